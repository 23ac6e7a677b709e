package documents

import (
	"context"
	"encoding/json/v2"
	"slices"
	"strconv"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/chunk"
	"github.com/colophon-mcp/colophon/internal/memory/find"
	"github.com/colophon-mcp/colophon/internal/memory/search"
)

const (
	chunkColumn keys.Column = "chunks.text_content"
	SearchKind              = "chunk"
	topRank                 = search.TopRank
	// chunksAtOnce keeps a transaction short, so that other writers get their turns.
	chunksAtOnce = 50
)

// splits keeps the chunks of texts from one transaction of a job to the next.
type splits map[splitKey][]chunk.Chunk

type splitKey struct {
	sha256 string
	format chunk.Format
}

func (b documentBody) splitKey() splitKey { return splitKey{b.SHA256, b.Format} }

func (known splits) of(ctx context.Context, q store.Querier, s *Service, v Version) ([]chunk.Chunk, error) {
	key := v.splitKey()
	if known[key] == nil {
		text, err := s.textOf(ctx, q, v)
		if err != nil {
			return nil, err
		}
		known[key] = chunk.Split(text, v.Format).Chunks
	}
	return known[key], nil
}

// chunkBody is the sealed part of a row of chunks.
type chunkBody struct {
	Headings []string `json:"headings" jsonschema:"The headings that it is under, outermost first."`
	Text     string   `json:"text"`
}

func (v Version) chunkID(position int) string {
	return "chk_" + strings.TrimPrefix(v.view, "doc_") + "_" + strconv.Itoa(position)
}

func (s *Service) chunkEntry(v Version, position int, c chunk.Chunk) search.Prepared {
	return s.Index.Prepare(search.Entry{
		Library: v.library, Owner: v.view, ID: v.chunkID(position), Kind: SearchKind, Type: documentType, Low: v.low, High: v.high,
		At: v.Author.Attribution.AttributedAt, Writers: []string{v.writer}, Title: v.heading(c.Headings), Text: c.Text,
	})
}

// heading is what a chunk is shown under: the document's title, and its own headings.
func (v Version) heading(headings []string) string {
	return strings.Join(slices.Compact(append([]string{v.Title}, headings...)), " › ")
}

// documentView is a row of document_views.
type documentView struct {
	id, version               string
	low, high, indexed, total int
}

func (dv documentView) shows(v Version) bool {
	return dv.id == v.view && dv.version == v.ID && dv.low == v.low && dv.high == v.high
}

func viewsOf(ctx context.Context, q store.Querier, item string) ([]documentView, error) {
	return store.All(ctx, q, func(row store.Scanner) (dv documentView, err error) {
		err = row.Scan(&dv.id, &dv.version, &dv.low, &dv.high, &dv.indexed, &dv.total)
		return dv, err
	}, `SELECT id, document_id, low, high, indexed, total FROM document_views WHERE item_id = ? ORDER BY low`, item)
}

// dropViews removes what is derived from an item, but for the views that show one of keep, which it returns.
func (s *Service) dropViews(ctx context.Context, tx *store.Tx, library, item string, keep []Version) (kept []documentView, err error) {
	all, err := viewsOf(ctx, tx, item)
	for _, dv := range all {
		if slices.ContainsFunc(keep, dv.shows) {
			kept = append(kept, dv)
			continue
		}
		for _, statement := range []string{`DELETE FROM document_views WHERE id = ?`, `DELETE FROM chunks WHERE document_id = ?`} {
			if err := tx.Do(ctx, statement, dv.id); err != nil {
				return nil, err
			}
		}
		if err := s.Index.Remove(ctx, tx, library, dv.id); err != nil {
			return nil, err
		}
	}
	return kept, err
}

// advance takes an item's chunks one batch closer to its ledger rows. The library must be locked.
func (s *Service) advance(ctx context.Context, tx *store.Tx, library, item string, texts splits) (done bool, err error) {
	seen, err := s.seenVersions(ctx, tx, item)
	if err != nil {
		return false, err
	}
	kept, err := s.dropViews(ctx, tx, library, item, seen)
	if err != nil {
		return false, err
	}
	done = true
	for _, v := range seen {
		from := 0
		if i := slices.IndexFunc(kept, func(dv documentView) bool { return dv.id == v.view }); i >= 0 {
			if from = kept[i].indexed; from == kept[i].total {
				continue
			}
		}
		chunks, err := texts.of(ctx, tx, s, v)
		if err != nil {
			return false, err
		}
		to := min(from+chunksAtOnce, len(chunks))
		for i := from; i < to; i++ {
			if err := s.addChunk(ctx, tx, v, i, chunks[i]); err != nil {
				return false, err
			}
		}
		err = tx.Do(ctx, `INSERT INTO document_views (id, library_id, document_id, item_id, low, high, indexed, total) VALUES (?, ?, ?, ?, ?, ?, ?, ?)
			ON CONFLICT (id) DO UPDATE SET indexed = excluded.indexed, total = excluded.total`, v.view, v.library, v.ID, item, v.low, v.high, to, len(chunks))
		if err != nil {
			return false, err
		}
		done = done && to == len(chunks)
	}
	return done, nil
}

func (s *Service) addChunk(ctx context.Context, tx *store.Tx, v Version, position int, c chunk.Chunk) error {
	id := v.chunkID(position)
	plain, err := json.Marshal(chunkBody(c))
	if err == nil {
		err = tx.Do(ctx, `INSERT INTO chunks (id, library_id, document_id, text_content) VALUES (?, ?, ?, ?)`, id, v.library, v.view, s.Vault.Seal(chunkColumn, id, plain))
	}
	if err != nil {
		return err
	}
	return s.Index.Add(ctx, tx, s.chunkEntry(v, position, c))
}

func (s *Service) openChunk(id string, sealed []byte) (c chunkBody, err error) {
	plain, err := s.Vault.Open(chunkColumn, id, sealed)
	if err == nil {
		err = json.Unmarshal(plain, &c)
	}
	return c, err
}

func (s *Service) rebuild(ctx context.Context, tx *store.Tx, library, item string) error {
	_, err := s.dropViews(ctx, tx, library, item, nil)
	for texts, done := (splits{}), false; err == nil && !done; {
		done, err = s.advance(ctx, tx, library, item, texts)
	}
	return err
}

// Show tells a search what to show of the entries with these ids.
func (s *Service) Show(ctx context.Context, q store.Querier, ids []string, show find.Shower) error {
	for _, id := range ids {
		c, err := s.chunk(ctx, q, id, 0)
		if err := store.OrMissing(err, nil); err != nil {
			return err
		} else if c.ChunkID != "" {
			show(id, find.Result{
				ChunkID: id, ItemID: c.ItemID, SourceID: c.SourceID, SourceRef: c.SourceRef, Title: c.heading, Library: c.Library, Author: c.Author,
			}, c.Text)
		}
	}
	return nil
}
