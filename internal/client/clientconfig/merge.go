package clientconfig

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime"
	"strconv"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"

	"github.com/colophon-mcp/colophon/internal/client/userfile"
)

// Result says what a merge did.
type Result struct {
	File    string `json:"file"`
	Changed bool   `json:"changed"`
	Backup  string `json:"backup,omitempty"` // the file as it was, if there was one and it changed
	// Exposed is true if the file holds a token and other users can read it.
	Exposed bool `json:"exposed,omitzero"`
}

// Merge adds the server to the client's file, or updates it there. It saves a
// backup first, keeps the file's encoding, line ends and mode, and does nothing
// if the file is already right. After an error the file is as it was.
func (c Client) Merge(file string, o Options) (Result, error) {
	old, mode, err := readFile(file)
	exists := err == nil
	if !exists && !errors.Is(err, fs.ErrNotExist) {
		return Result{}, err
	}
	merged, err := c.mergeBytes(old, o)
	if err != nil {
		return Result{}, fmt.Errorf("%s: %w", file, err)
	}
	const othersRead, ownerWrites = 0o044, 0o200
	result := Result{
		File:    file,
		Changed: !bytes.Equal(old, merged),
		Exposed: o.Token != "" && mode&othersRead != 0 && runtime.GOOS != "windows",
	}
	if !result.Changed {
		return result, nil
	}
	if mode&ownerWrites == 0 {
		return Result{}, fmt.Errorf("%s is read-only", file)
	}
	if exists {
		if result.Backup, err = backUp(file, old); err != nil {
			return Result{}, fmt.Errorf("back up %s: %w", file, err)
		}
	}
	return result, userfile.Replace(file, merged, mode)
}

// readFile gives a missing file the mode that a new one should have.
func readFile(file string) ([]byte, fs.FileMode, error) {
	info, err := os.Stat(file)
	if err != nil {
		return nil, 0o600, err
	}
	if !info.Mode().IsRegular() {
		return nil, 0, fmt.Errorf("%s is not a regular file", file)
	}
	data, err := os.ReadFile(file)
	return data, info.Mode().Perm(), err
}

func (c Client) mergeBytes(old []byte, o Options) ([]byte, error) {
	enc := encodingOf(old)
	text, err := enc.NewDecoder().String(string(old))
	if err != nil {
		return nil, err
	}
	// Decoding replaces what it cannot read, and writing that back would lose it.
	if back, err := enc.NewEncoder().String(text); err != nil || back != string(old) {
		firstReplaced := max(0, strings.IndexRune(text, '\uFFFD'))
		line := 1 + strings.Count(text[:firstReplaced], "\n")
		return nil, fmt.Errorf("line %d is neither UTF-8 nor UTF-16; save the file as UTF-8", line)
	}
	if text, err = c.apply(text, o); err != nil {
		return nil, err
	}
	return enc.NewEncoder().Bytes([]byte(text))
}

// encodingOf returns an encoding that writes data back as it is. These files
// begin with an ASCII character, so a zero byte gives unmarked UTF-16 away.
func encodingOf(data []byte) encoding.Encoding {
	switch {
	case bytes.HasPrefix(data, []byte("\xef\xbb\xbf")):
		return unicode.UTF8BOM
	case bytes.HasPrefix(data, []byte("\xff\xfe")):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case bytes.HasPrefix(data, []byte("\xfe\xff")):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case len(data) > 1 && data[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case len(data) > 1 && data[0] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	default:
		return unicode.UTF8
	}
}

// backUp never overwrites an earlier backup.
func backUp(file string, data []byte) (string, error) {
	name := file + ".bak"
	for n := 2; ; n++ {
		if err := userfile.Create(name, data); !errors.Is(err, fs.ErrExist) {
			return name, err
		}
		name = file + ".bak" + strconv.Itoa(n)
	}
}
