package memory

import (
	"context"
	"encoding/json/v2"
	"slices"
	"strconv"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/chunk"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/memory/search"
)

const (
	chunkColumn keys.Column = "chunks.text_content"
	chunkKind               = "chunk"
	topRank                 = search.TopRank
	// chunksAtOnce keeps a transaction short, so that other writers get their turns.
	chunksAtOnce = 50
)

// version is a row of documents, and the ranks of the minimum tiers under which it is the current one.
type version struct {
	documentBody
	id, library, item, source, writer string
	seq                               int64
	low, high                         int
	author                            ledger.Author
}

const versionColumns = `d.id, d.library_id, d.item_id, d.source_id, d.seq, w.writer, d.body_content, ` + ledger.AuthorColumns

// scanVersion reads versionColumns, after any other columns.
func (k Keyed) scanVersion(s store.Scanner, before ...any) (v version, err error) {
	var sealed []byte
	if err := s.Scan(v.author.Fields(append(before, &v.id, &v.library, &v.item, &v.source, &v.seq, &v.writer, &sealed)...)...); err != nil {
		return v, err
	}
	v.documentBody, err = openBody[documentBody](k, "documents", v.id, sealed)
	return v, err
}

// seenVersions returns the versions of an item that some reader sees, from rank 0 up: under each rank, the newest of at least that.
func (k Keyed) seenVersions(ctx context.Context, q store.Querier, item string) (seen []version, err error) {
	for low := 0; low <= topRank; {
		var rank int
		v, err := k.scanVersion(q.Row(ctx, `SELECT w.tier_rank, `+versionColumns+` FROM documents d`+ledger.JoinEntry("d")+
			`WHERE d.item_id = ? AND d.body_content IS NOT NULL AND w.tier_rank >= ? AND `+shown("d")+` ORDER BY d.seq DESC LIMIT 1`, item, low), &rank)
		if err != nil {
			return seen, store.OrMissing(err, nil)
		}
		v.low, v.high = low, min(rank, topRank)
		seen, low = append(seen, v), v.high+1
	}
	return seen, nil
}

func (k Keyed) textOf(ctx context.Context, q store.Querier, v version) (string, error) {
	sealed, err := store.Value[[]byte](q.Row(ctx, `SELECT body_content FROM sources WHERE id = ?`, v.source))
	if err != nil {
		return "", err
	}
	text, err := ledger.OpenBody(k.Vault, "sources", v.source, sealed)
	return string(text), err
}

// splits keeps the chunks of versions, by id, from one transaction of a job to the next.
type splits map[string][]chunk.Chunk

func (known splits) of(ctx context.Context, q store.Querier, k Keyed, v version) ([]chunk.Chunk, error) {
	if known[v.id] == nil {
		text, err := k.textOf(ctx, q, v)
		if err != nil {
			return nil, err
		}
		known[v.id] = chunk.Split(text, v.Format).Chunks
	}
	return known[v.id], nil
}

// chunkBody is the sealed part of a row of chunks.
type chunkBody struct {
	Headings []string `json:"headings" jsonschema:"The headings that it is under, outermost first."`
	Text     string   `json:"text"`
}

func (v version) chunkID(position int) string {
	return "chk_" + strings.TrimPrefix(v.id, "doc_") + "_" + strconv.Itoa(position)
}

func (k Keyed) chunkEntry(v version, position int, c chunk.Chunk) search.Prepared {
	return k.Index.Prepare(search.Entry{
		Library: v.library, Owner: v.id, ID: v.chunkID(position), Kind: chunkKind, Type: documentType, Low: v.low, High: v.high,
		At: v.author.Attribution.AttributedAt, Writers: []string{v.writer}, Title: v.heading(c.Headings), Text: c.Text,
	})
}

// heading is what a chunk is shown under: the document's title, and its own headings.
func (v version) heading(headings []string) string {
	return strings.Join(slices.Compact(append([]string{v.Title}, headings...)), " › ")
}

// documentView is a row of document_views.
type documentView struct {
	id                        string
	low, high, indexed, total int
}

func (dv documentView) shows(v version) bool {
	return dv.id == v.id && dv.low == v.low && dv.high == v.high
}

func viewsOf(ctx context.Context, q store.Querier, item string) ([]documentView, error) {
	return store.All(ctx, q, func(s store.Scanner) (dv documentView, err error) {
		err = s.Scan(&dv.id, &dv.low, &dv.high, &dv.indexed, &dv.total)
		return dv, err
	}, `SELECT v.id, v.low, v.high, v.indexed, v.total FROM documents d JOIN document_views v ON v.id = d.id WHERE d.item_id = ? ORDER BY v.low`, item)
}

// dropViews removes what is derived from an item, but for the views that show one of keep, which it returns.
func (k Keyed) dropViews(ctx context.Context, tx *store.Tx, library, item string, keep []version) (kept []documentView, err error) {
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
		if err := k.Index.Remove(ctx, tx, library, dv.id); err != nil {
			return nil, err
		}
	}
	return kept, err
}

// advance takes an item's chunks one batch closer to its ledger rows. The library must be locked.
func (k Keyed) advance(ctx context.Context, tx *store.Tx, item string, texts splits) (done bool, err error) {
	seen, err := k.seenVersions(ctx, tx, item)
	if err != nil || len(seen) == 0 {
		return true, err
	}
	kept, err := k.dropViews(ctx, tx, seen[0].library, item, seen)
	if err != nil {
		return false, err
	}
	done = true
	for _, v := range seen {
		from := 0
		if i := slices.IndexFunc(kept, func(dv documentView) bool { return dv.id == v.id }); i >= 0 {
			if from = kept[i].indexed; from == kept[i].total {
				continue
			}
		}
		chunks, err := texts.of(ctx, tx, k, v)
		if err != nil {
			return false, err
		}
		to := min(from+chunksAtOnce, len(chunks))
		for i := from; i < to; i++ {
			if err := k.addChunk(ctx, tx, v, i, chunks[i]); err != nil {
				return false, err
			}
		}
		err = tx.Do(ctx, `INSERT INTO document_views (id, library_id, low, high, indexed, total) VALUES (?, ?, ?, ?, ?, ?)
			ON CONFLICT (id) DO UPDATE SET indexed = excluded.indexed, total = excluded.total`, v.id, v.library, v.low, v.high, to, len(chunks))
		if err != nil {
			return false, err
		}
		done = done && to == len(chunks)
	}
	return done, nil
}

func (k Keyed) addChunk(ctx context.Context, tx *store.Tx, v version, position int, c chunk.Chunk) error {
	id := v.chunkID(position)
	plain, err := json.Marshal(chunkBody(c))
	if err == nil {
		err = tx.Do(ctx, `INSERT INTO chunks (id, library_id, document_id, text_content) VALUES (?, ?, ?, ?)`, id, v.library, v.id, k.Vault.Seal(chunkColumn, id, plain))
	}
	if err != nil {
		return err
	}
	return k.Index.Add(ctx, tx, k.chunkEntry(v, position, c))
}

func (k Keyed) openChunk(id string, sealed []byte) (c chunkBody, err error) {
	plain, err := k.Vault.Open(chunkColumn, id, sealed)
	if err == nil {
		err = json.Unmarshal(plain, &c)
	}
	return c, err
}

func rebuildItem(ctx context.Context, tx *store.Tx, k Keyed, library, item string) error {
	_, err := k.dropViews(ctx, tx, library, item, nil)
	for texts, done := (splits{}), false; err == nil && !done; {
		done, err = k.advance(ctx, tx, item, texts)
	}
	return err
}

func checkItem(ctx context.Context, q store.Querier, k Keyed, library, item string) error {
	seen, err := k.seenVersions(ctx, q, item)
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
		return orMismatch(err, 0, "the versions shown of document %s are not those of the ledger", item)
	}
	for i, v := range seen {
		want, err := splits{}.of(ctx, q, k, v)
		dv := views[i]
		if err != nil || dv.total != len(want) || dv.indexed < 0 || dv.indexed > dv.total || dv.indexed < dv.total && !unfinished {
			return orMismatch(err, v.seq, "document %s lacks some of its chunks", item)
		}
		if same, err := k.holdsChunks(ctx, q, library, v, want[:dv.indexed]); err != nil || !same {
			return orMismatch(err, v.seq, "the chunks of document %s are not those of its text", item)
		}
	}
	return nil
}

func (k Keyed) holdsChunks(ctx context.Context, q store.Querier, library string, v version, want []chunk.Chunk) (bool, error) {
	positions := make(map[string]int, len(want))
	for i := range want {
		positions[v.chunkID(i)] = i
	}
	var entries []search.Prepared
	same := true
	err := store.Each(ctx, q, func(s store.Scanner) error {
		var id string
		var sealed []byte
		if err := s.Scan(&id, &sealed); err != nil {
			return err
		}
		got, err := k.openChunk(id, sealed)
		i, known := positions[id]
		if same = same && known && err == nil && got.Text == want[i].Text && slices.Equal(got.Headings, want[i].Headings); same {
			entries = append(entries, k.chunkEntry(v, i, want[i]))
		}
		return nil
	}, `SELECT id, text_content FROM chunks WHERE document_id = ? ORDER BY id`, v.id)
	if err != nil || !same || len(entries) != len(want) {
		return false, err
	}
	return k.Index.Holds(ctx, q, library, v.id, entries)
}

func showChunks(ctx context.Context, q store.Querier, k Keyed, ids []string, show func(id string, r Result, body string)) error {
	for _, id := range ids {
		c, err := k.chunk(ctx, q, id, 0)
		if err := store.OrMissing(err, nil); err != nil {
			return err
		} else if c.ChunkID != "" {
			show(id, Result{
				ChunkID: id, ItemID: c.ItemID, SourceID: c.SourceID, SourceRef: c.SourceRef, Title: c.heading, Library: c.Library, Author: c.Author,
			}, c.Text)
		}
	}
	return nil
}
