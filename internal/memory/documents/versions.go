package documents

import (
	"context"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
)

// Version is a row of documents, and the ranks of the minimum tiers under which it is the current one.
type Version struct {
	documentBody
	ID, library, item, source, writer string
	seq                               int64
	low, high                         int
	Author                            ledger.Author
}

const versionColumns = `d.id, d.library_id, d.item_id, d.source_id, d.seq, w.writer, d.body_content, ` + ledger.AuthorColumns

// scanVersion reads versionColumns, after any other columns.
func (s *Service) scanVersion(row store.Scanner, before ...any) (v Version, err error) {
	var sealed []byte
	if err := row.Scan(v.Author.Fields(append(before, &v.ID, &v.library, &v.item, &v.source, &v.seq, &v.writer, &sealed)...)...); err != nil {
		return v, err
	}
	v.documentBody, err = core.OpenBody[documentBody](s.Vault, "documents", v.ID, sealed)
	return v, err
}

// seenVersions returns the versions of an item that some reader sees, from rank 0 up: under each rank, the newest of at least that.
func (s *Service) seenVersions(ctx context.Context, q store.Querier, item string) (seen []Version, err error) {
	for low := 0; low <= topRank; {
		var rank int
		v, err := s.scanVersion(q.Row(ctx, `SELECT w.tier_rank, `+versionColumns+` FROM documents d`+ledger.JoinEntry("d")+
			`WHERE d.item_id = ? AND d.body_content IS NOT NULL AND w.tier_rank >= ? AND `+core.Shown("d")+` ORDER BY d.seq DESC LIMIT 1`, item, low), &rank)
		if err != nil {
			return seen, store.OrMissing(err, nil)
		}
		v.low, v.high = low, min(rank, topRank)
		seen, low = append(seen, v), v.high+1
	}
	return seen, nil
}

func (s *Service) textOf(ctx context.Context, q store.Querier, v Version) (string, error) {
	sealed, err := store.Value[[]byte](q.Row(ctx, `SELECT body_content FROM sources WHERE id = ?`, v.source))
	if err != nil {
		return "", err
	}
	text, err := ledger.OpenBody(s.Vault, "sources", v.source, sealed)
	return string(text), err
}

// EachCurrent calls fn, until it returns false, for a batch of the versions that a reader
// without a minimum tier sees, with their text. They come in order of id, from after.
func (s *Service) EachCurrent(ctx context.Context, q store.Querier, scope iam.Scope, after string, fn func(v Version, text string) bool) error {
	where, args := inScope(scope)
	versions, err := store.All(ctx, q, func(row store.Scanner) (Version, error) { return s.scanVersion(row) },
		`SELECT `+versionColumns+` FROM document_views v JOIN documents d ON d.id = v.id`+ledger.JoinEntry("d")+
			`WHERE `+where+` AND v.low = 0 AND v.id > ? ORDER BY v.id `+store.Limit, append(args, after, core.BatchSize)...)
	for _, v := range versions {
		text, err := s.textOf(ctx, q, v)
		if err != nil || !fn(v, text) {
			return err
		}
	}
	return err
}
