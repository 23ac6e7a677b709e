package documents

import (
	"context"
	"slices"

	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/chunk"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/search"
)

func (s *Service) check(ctx context.Context, q store.Querier, library, item string) error {
	seen, err := s.seenVersions(ctx, q, item)
	if err != nil {
		return err
	}
	views, err := viewsOf(ctx, q, item)
	if err != nil {
		return err
	}
	// While a job is unfinished, the chunks may stop short.
	unfinished, err := store.Exists(ctx, q, `SELECT 1 FROM documents d JOIN ingest_jobs j ON j.document_id = d.id WHERE d.item_id = ? AND j.status <> ?`, item, Completed)
	if err != nil || !slices.EqualFunc(views, seen, documentView.shows) {
		return core.OrMismatch(err, 0, "the versions shown of document %s are not those of the ledger", item)
	}
	for i, v := range seen {
		text, err := s.textOf(ctx, q, v)
		if err != nil || digest(text) != v.SHA256 {
			return core.OrMismatch(store.OrMissing(err, nil), v.seq, "document %s does not have the text that was stored", item)
		}
		want, dv := chunk.Split(text, v.Format).Chunks, views[i]
		if dv.total != len(want) || dv.indexed < 0 || dv.indexed > dv.total || dv.indexed < dv.total && !unfinished {
			return core.OrMismatch(nil, v.seq, "document %s lacks some of its chunks", item)
		}
		if same, err := s.holdsChunks(ctx, q, library, v, want[:dv.indexed]); err != nil || !same {
			return core.OrMismatch(err, v.seq, "the chunks of document %s are not those of its text", item)
		}
	}
	return nil
}

func (s *Service) holdsChunks(ctx context.Context, q store.Querier, library string, v Version, want []chunk.Chunk) (bool, error) {
	positions := make(map[string]int, len(want))
	for i := range want {
		positions[v.chunkID(i)] = i
	}
	var entries []search.Prepared
	same := true
	err := store.Each(ctx, q, func(row store.Scanner) error {
		var id string
		var sealed []byte
		if err := row.Scan(&id, &sealed); err != nil {
			return err
		}
		got, err := s.openChunk(id, sealed)
		i, known := positions[id]
		if same = same && known && err == nil && got.Text == want[i].Text && slices.Equal(got.Headings, want[i].Headings); same {
			entries = append(entries, s.chunkEntry(v, i, want[i]))
		}
		return nil
	}, `SELECT id, text_content FROM chunks WHERE document_id = ? ORDER BY id`, v.view)
	if err != nil || !same || len(entries) != len(want) {
		return false, err
	}
	return s.Index.Holds(ctx, q, library, v.view, entries)
}
