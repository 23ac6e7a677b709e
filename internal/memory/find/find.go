package find

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/page"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/memory/search"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
	"github.com/colophon-mcp/colophon/internal/memory/writers"
)

const (
	SnippetRunes = 240
	// maxQueryBytes is far more than the terms that a query keeps take up.
	maxQueryBytes = 16 << 10
	maxOffset     = 100_000
)

// SearchInput is the input of search.
type SearchInput struct {
	Query string `json:"query" jsonschema:"Words, a name or a question, in any language. There are no operators."`
	Filter
	page.Request
	core.Read
}

// Result is an entity, or a chunk of a document, that a search found.
type Result struct {
	Kind       string  `json:"kind" jsonschema:"entity or chunk."`
	EntityID   string  `json:"entity_id,omitzero"`
	EntityType string  `json:"entity_type,omitzero"`
	ChunkID    string  `json:"chunk_id,omitzero"`
	ItemID     string  `json:"item_id,omitzero"`
	SourceID   string  `json:"source_id,omitzero"`
	SourceRef  string  `json:"source_ref,omitzero"`
	Title      string  `json:"title,omitzero"`
	Snippet    string  `json:"snippet"`
	Score      float64 `json:"score" jsonschema:"Higher is better, within one search."`
	Library    string  `json:"library"`
	ledger.Author
	core.Origin
}

// Results is the result of search.
type Results struct {
	Results    []Result `json:"results"`
	NextCursor string   `json:"next_cursor,omitzero"`
	core.Noted
}

// Search ranks the entities and document chunks that have any of the query's words or, with a model, its meaning.
func (s *Service) Search(ctx context.Context, scope iam.Scope, in SearchInput) (out Results, err error) {
	if err := in.CheckSource(); err != nil || strings.TrimSpace(in.Query) == "" {
		return out, err
	}
	query := search.Query{Scope: scope, Text: in.Query, Rank: in.MinTier.Rank()}
	out.NextCursor, err = Page(ctx, s.Base, query, in.Filter, in.Request, func(q store.Querier, hits []search.Hit) (int, error) {
		found, bodies := make(map[string]Result, len(hits)), make(map[string]string, len(hits))
		if err := Show(ctx, q, s.Kinds, hits, func(id string, r Result, body string) { found[id], bodies[id] = r, body }); err != nil {
			return 0, err
		}
		matcher := text.NewMatcher(in.Query)
		for _, hit := range hits {
			r, there := found[hit.ID]
			if !there {
				continue
			}
			body := bodies[hit.ID]
			if hit.Meant && matcher.Score(body) == 0 {
				body = cmp.Or(Meant(hit, body), body)
			}
			r.Title, r.Snippet, r.Score = matcher.Snippet(r.Title, SnippetRunes), matcher.Snippet(body, SnippetRunes), hit.Score
			out.Results = append(out.Results, r)
		}
		return len(hits), nil
	})
	out.Notices = s.Meaning.Notices()
	return out, err
}

// Page gives a page of hits to use, which says how many it took, and returns the next cursor.
func Page(ctx context.Context, s *core.Base, query search.Query, filter Filter, paging page.Request,
	use func(q store.Querier, hits []search.Hit) (int, error),
) (next string, err error) {
	if len(query.Text) > maxQueryBytes {
		return "", fault.New(fault.TooLarge, "the query is longer than the limit of %d bytes", maxQueryBytes).WithHint("Search for the words that matter.")
	}
	if query.Offset, err = page.After(paging, 0); err != nil || query.Offset < 0 || query.Offset > maxOffset {
		return "", core.ErrCursor
	}
	query.Type, query.Limit = snapshot.NormalType(filter.EntityType), paging.Size()+1
	if filter.Writer != "" {
		if query.Writers, err = filter.Writer.Resolve(ctx, s.DB, query.Scope); err != nil {
			return "", err
		}
	}
	// A model works before the transaction, so that it holds no connection.
	var hits []search.Hit
	var fused bool
	if query.Text != "" {
		if hits, fused, err = s.Meaning.Fuse(ctx, query); err != nil {
			return "", err
		}
	}
	err = s.DB.View(ctx, func(q store.Querier) (err error) {
		if fused {
			hits, err = stillThere(ctx, q, query.Scope, hits)
		} else {
			hits, err = s.Index.Find(ctx, q, query)
		}
		if err != nil {
			return err
		}
		used, err := use(q, hits[:min(len(hits), paging.Size())])
		if used < len(hits) && query.Offset+used <= maxOffset {
			next = page.Cursor(query.Offset + used)
		}
		return err
	})
	return next, err
}

// stillThere leaves out the hits that were changed, hidden or erased while a model judged them.
func stillThere(ctx context.Context, q store.Querier, scope iam.Scope, hits []search.Hit) ([]search.Hit, error) {
	docs := make([]int64, len(hits))
	for i, hit := range hits {
		docs[i] = hit.Doc
	}
	there, err := search.Identify(ctx, q, scope, docs)
	return slices.DeleteFunc(hits, func(hit search.Hit) bool { return there[hit.Doc].ID == "" }), err
}

// Show has the owner of each kind of hit say what to show of it.
func Show(ctx context.Context, q store.Querier, kinds map[string]Owner, hits []search.Hit, show Shower) error {
	byKind := map[string][]string{}
	for _, hit := range hits {
		byKind[hit.Kind] = append(byKind[hit.Kind], hit.ID)
	}
	for kind, ids := range byKind {
		err := kinds[kind].Show(ctx, q, ids, func(id string, r Result, body string) {
			r.Kind = kind
			show(id, r, body)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// Meant returns the piece of a hit's text that a model takes for the answer, or "".
func Meant(hit search.Hit, body string) string {
	if pieces := search.Pieces(hit.Kind, body); hit.Meant && hit.Piece < len(pieces) {
		return pieces[hit.Piece]
	}
	return ""
}

// HitIDs lists the ids of hits, in their order.
func HitIDs(hits []search.Hit) []string {
	ids := make([]string, len(hits))
	for i, hit := range hits {
		ids[i] = hit.ID
	}
	return ids
}

// Filter narrows a list or a search.
type Filter struct {
	EntityType string         `json:"entity_type,omitzero" jsonschema:"Only entities of this type."`
	Writer     writers.Writer `json:"writer,omitzero" jsonschema:"Only what this writer had a hand in: agent:<thumbprint>, credential:<id>, connection:<id>, client:<name>, or a writer_id."`
}
