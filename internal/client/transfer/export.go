// Package transfer moves memory between a server and a file of JSON Lines. It
// reads its own exports, and the memory.jsonl of the reference memory server.
//
// It streams, and works through operations alone, so a data folder and a running
// server behave alike. Start with [Export] and [Import].
package transfer

import (
	"bufio"
	"context"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"io"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/escape"
	"github.com/colophon-mcp/colophon/internal/client/operator"
	"github.com/colophon-mcp/colophon/internal/memory/portable"
)

// The lines that are not records: an export's first and last, and one before each library's records.
const (
	firstLine   = "colophon-export"
	libraryLine = "library"
	lastLine    = "end"

	format = 1
)

// A frame is one of those lines.
type frame struct {
	Type     string `json:"type"`
	Format   int    `json:"format,omitzero"`
	ID       string `json:"id,omitzero"`
	Name     string `json:"name,omitzero"`
	Personal bool   `json:"personal,omitzero"`
}

// Written counts what an export holds.
type Written struct {
	Libraries     int `json:"libraries"`
	Observations  int `json:"observations"`
	Relationships int `json:"relationships"`
	Documents     int `json:"documents"`
}

func libraries(ctx context.Context, op operator.Operator, only string) ([]iam.Library, error) {
	list, err := operator.Call[struct {
		Libraries []iam.Library `json:"libraries"`
	}](ctx, op, "list_libraries", iam.Target{Library: only})
	return list.Libraries, err
}

// Export writes one library, or with "" all that the user reaches.
func Export(ctx context.Context, op operator.Operator, library string, to io.Writer) (n Written, err error) {
	all, err := libraries(ctx, op, library)
	out := bufio.NewWriter(escape.Writer(to))
	lines := jsontext.NewEncoder(out)
	write := func(line any) {
		if err == nil {
			err = json.MarshalEncode(lines, line, json.Deterministic(true))
		}
	}
	counts := map[string]int{}
	write(frame{Type: firstLine, Format: format})
	for _, lib := range all {
		write(frame{Type: libraryLine, ID: lib.UID, Name: lib.Name, Personal: lib.Personal})
		in := portable.ExportInput{Library: lib.UID}
		for err == nil {
			var page portable.Exported
			page, err = operator.Call[portable.Exported](ctx, op, "export-records", in)
			for _, r := range page.Records {
				write(r)
				counts[r.Type]++
			}
			if page.NextCursor == "" {
				break
			}
			in.Cursor = page.NextCursor
		}
	}
	write(frame{Type: lastLine})
	if err != nil {
		return n, err
	}
	return Written{len(all), counts[portable.ObservationRecord], counts[portable.RelationshipRecord], counts[portable.DocumentRecord]}, out.Flush()
}
