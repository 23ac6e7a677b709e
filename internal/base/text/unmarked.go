package text

import "bytes"

// Unmarked returns JSON that starts with a byte-order mark as plain UTF-8, so
// that a file saved on Windows can be posted as it is. Other bytes are returned unchanged.
func Unmarked(b []byte) []byte {
	for _, mark := range [...]string{"\xef\xbb\xbf", "\xff\xfe", "\xfe\xff"} {
		if !bytes.HasPrefix(b, []byte(mark)) {
			continue
		}
		if decoded, err := Decode(b, ""); err == nil {
			return []byte(decoded)
		}
	}
	return b
}
