package documents

import (
	"cmp"
	"context"
	"slices"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
)

// Version is a row of documents. As a view, it also has the ranks of the minimum tiers under which it is the current one.
type Version struct {
	documentBody
	ID, library, item, kind, writer string
	// source is what came in with the row, and textSource the source that holds its text.
	source, textSource string
	seq                int64
	// rank is the writer's, but no higher than a reader can ask for.
	rank   int
	Author ledger.Author

	// view is the id of the row of document_views, under which its chunks are filed.
	view      string
	low, high int
}

const (
	versionColumns = `d.id, d.library_id, d.item_id, d.kind, d.source_id, d.text_source_id, d.seq, w.writer, w.tier_rank, d.body_content, ` + ledger.AuthorColumns
	// joinViewed joins the views v to their versions d.
	joinViewed = ` JOIN documents d ON d.id = v.document_id AND d.item_id = v.item_id AND d.library_id = v.library_id`
	// isLive is the SQL condition that a reader without a minimum tier sees the item of the row d.
	isLive = `EXISTS (SELECT 1 FROM document_views l WHERE l.item_id = d.item_id AND l.low = 0)`
)

// scanVersion reads versionColumns, after any other columns.
func (s *Service) scanVersion(row store.Scanner, before ...any) (v Version, err error) {
	var sealed []byte
	columns := slices.Concat(before, []any{&v.ID, &v.library, &v.item, &v.kind, &v.source, &v.textSource, &v.seq, &v.writer, &v.rank, &sealed})
	if err := row.Scan(v.Author.Fields(columns...)...); err != nil {
		return v, err
	}
	v.view, v.textSource, v.rank = v.ID, cmp.Or(v.textSource, v.source), min(v.rank, topRank)
	v.documentBody, err = core.OpenBody[documentBody](s.Vault, "documents", v.ID, sealed)
	return v, err
}

// scanView reads the id of a view and then versionColumns, after any other columns.
func (s *Service) scanView(row store.Scanner, before ...any) (Version, error) {
	var view string
	v, err := s.scanVersion(row, append(before, &view)...)
	v.view = view
	return v, err
}

func (s *Service) textOf(ctx context.Context, q store.Querier, v Version) (string, error) {
	sealed, err := store.Value[[]byte](q.Row(ctx, `SELECT body_content FROM sources WHERE id = ?`, v.textSource))
	if err != nil {
		return "", err
	}
	text, err := ledger.OpenBody(s.Vault, "sources", v.textSource, sealed)
	return string(text), err
}

// EachCurrent calls fn, until it returns false, for a batch of the versions that a reader
// without a minimum tier sees, with their text. They come in order of id, from after.
func (s *Service) EachCurrent(ctx context.Context, q store.Querier, scope iam.Scope, after string, fn func(v Version, text string) bool) error {
	where, args := inScope(scope)
	versions, err := store.All(ctx, q, func(row store.Scanner) (Version, error) { return s.scanVersion(row) },
		`SELECT `+versionColumns+` FROM document_views v`+joinViewed+ledger.JoinEntry("d")+
			`WHERE `+where+` AND v.low = 0 AND v.id > ? ORDER BY v.id `+store.Limit, append(args, after, core.BatchSize)...)
	for _, v := range versions {
		text, err := s.textOf(ctx, q, v)
		if err != nil || !fn(v, text) {
			return err
		}
	}
	return err
}
