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
func readIndented(src io.Reader, limit int) iter.Seq2[Record, error] {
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
				yield(Record{Line: lineAt(int(syntax.ByteOffset)), Fault: "the JSON is not valid here, so the rest of the file was not read"}, nil)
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
