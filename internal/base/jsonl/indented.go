package jsonl

import (
	"bufio"
	"bytes"
	"encoding/json/jsontext"
	"errors"
	"fmt"
	"io"
	"iter"
	"regexp"
	"unicode/utf8"
)

// indentedStart is how an array of objects begins, or an object that was spread over lines.
var indentedStart = regexp.MustCompile(`^\s*(\[\s*\{|\{[ \t]*\n\s*")`)

func isIndented(src *bufio.Reader) bool {
	// An error here comes again with the next read.
	start, _ := src.Peek(256)
	return indentedStart.Match(start)
}

// readIndented yields the objects of a file as an editor or jq leaves it: spread over lines, or
// in an array. As no line marks where the next one starts, a fault ends it.
func readIndented(src io.Reader, limit int, lenient bool) iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		file, err := io.ReadAll(io.LimitReader(src, int64(limit)+1))
		if err == nil && len(file) > limit {
			err = fmt.Errorf("the file is above the limit of %d bytes for JSON that is not one object a line", limit)
		}
		if err != nil {
			yield(Record{}, err)
			return
		}
		line, counted := 1, 0
		lineAt := func(offset int) int {
			offset = min(max(offset, counted), len(file))
			line, counted = line+bytes.Count(file[counted:offset], []byte("\n")), offset
			return line
		}
		var mended []int
		if lenient {
			blankTrailingCommas(file)
			mended = mendSurrogates(file)
		}
		for _, offset := range mended {
			if !yield(Record{Line: lineAt(offset), Warning: halfCharacter}, nil) {
				return
			}
		}
		line, counted = 1, 0
		for decoder := jsontext.NewDecoder(bytes.NewReader(file)); ; {
			var value jsontext.Value
			if kind := decoder.PeekKind(); kind == '[' || kind == ']' {
				_, err = decoder.ReadToken()
			} else {
				value, err = decoder.ReadValue()
			}
			end := int(decoder.InputOffset())
			record := Record{Line: lineAt(end - len(value))}
			switch syntax, invalid := errors.AsType[*jsontext.SyntacticError](err); {
			case invalid:
				at, why := min(int(syntax.ByteOffset), len(file)), "the JSON is not valid here"
				r, size := utf8.DecodeRune(file[at:])
				ofEncoding := r == utf8.RuneError && size == 1
				if ofEncoding {
					why = undecodable
				}
				yield(Record{Line: lineAt(at), Fault: why + ", so the rest of the file was not read", OfEncoding: ofEncoding}, nil)
				return
			case err != nil:
				return
			case value == nil:
				continue
			case value.Kind() == '{':
				record.Value = value.Clone()
			default:
				record.Fault = notAnObject
			}
			if !yield(record, nil) {
				return
			}
		}
	}
}
