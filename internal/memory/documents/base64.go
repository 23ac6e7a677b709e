package documents

import (
	"encoding/base64"
	"errors"
	"net/url"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/fault"
)

// Base64 is a file's bytes as tools write them: in either alphabet, padded or not, wrapped into lines, or as a data: URL.
type Base64 string

// EncodeBase64 returns a file's bytes as an [Upload] takes them.
func EncodeBase64(data []byte) Base64 { return Base64(base64.StdEncoding.EncodeToString(data)) }

// JSONSchema describes Base64.
func (Base64) JSONSchema() string { return `{"type":"string","contentEncoding":"base64"}` }

// decode returns the bytes, and the media type if a data: URL names one.
func (b Base64) decode() (data []byte, mediaType string, err error) {
	const scheme, marker = "data:", ";base64"
	s := strings.TrimSpace(string(b))
	if len(s) < len(scheme) || !strings.EqualFold(s[:len(scheme)], scheme) {
		data, err = decodeBase64(s)
		return data, "", err
	}
	header, payload, found := strings.Cut(s[len(scheme):], ",")
	payload, err = url.PathUnescape(payload)
	if !found || err != nil {
		return nil, "", fault.Invalid("content_base64 is not a valid data: URL").WithHint("It has the form data:text/plain;base64,SGVsbG8=")
	}
	mediaType, isBase64 := strings.CutSuffix(strings.ToLower(header), marker)
	if strings.HasPrefix(mediaType, ";") {
		mediaType = "application/octet-stream" + mediaType // a charset alone
	}
	if !isBase64 {
		return []byte(payload), mediaType, nil
	}
	data, err = decodeBase64(payload)
	return data, mediaType, err
}

func decodeBase64(s string) ([]byte, error) {
	notBase64 := func(why string, args ...any) error {
		return fault.Invalid("content_base64 is not valid base64: "+why, args...).WithHint("Encode the file's bytes again, or put plain text in content.")
	}
	// Without its spaces, much plain text would pass for base64. No tool wraps lines this short.
	const shortestLine = 16
	lines := strings.Fields(s)
	for i, line := range lines {
		if i < len(lines)-1 && len(line) < shortestLine && strings.ContainsAny(s, " \t") {
			return nil, notBase64("it has words with spaces between them")
		}
	}
	s = strings.TrimRight(strings.Join(lines, ""), "=")
	alphabet := base64.RawStdEncoding
	if strings.ContainsAny(s, "-_") {
		alphabet = base64.RawURLEncoding
	}
	data, err := alphabet.DecodeString(s)
	if at, corrupt := errors.AsType[base64.CorruptInputError](err); corrupt {
		return nil, notBase64("it is cut short, or has a stray character, at position %d", at+1)
	}
	return data, err
}
