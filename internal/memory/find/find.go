package find

import (
	"context"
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

// Search ranks the entities and document chunks that have any of the query's words.
func (s *Service) Search(ctx context.Context, scope iam.Scope, in SearchInput) (out Results, err error) {
	if err := in.CheckSource(); err != nil || strings.TrimSpace(in.Query) == "" {
		return out, err
	}
	query := search.Query{Scope: scope, Text: in.Query, Rank: in.MinTier.Rank()}
	out.NextCursor, err = Page(ctx, s.Base, query, in.Filter, in.Request, func(q store.Querier, hits []search.Hit) (int, error) {
		matcher, byKind := text.NewMatcher(in.Query), map[string][]string{}
		for _, hit := range hits {
			byKind[hit.Kind] = append(byKind[hit.Kind], hit.ID)
		}
		byID := make(map[string]Result, len(hits))
		for kind, owner := range s.Kinds {
			err := owner.Show(ctx, q, byKind[kind], func(id string, r Result, body string) {
				r.Kind, r.Snippet = kind, matcher.Snippet(body, SnippetRunes)
				r.Title = matcher.Snippet(r.Title, SnippetRunes)
				byID[id] = r
			})
			if err != nil {
				return 0, err
			}
		}
		for _, hit := range hits {
			if r, ok := byID[hit.ID]; ok {
				r.Score = hit.Score
				out.Results = append(out.Results, r)
			}
		}
		return len(hits), nil
	})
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
	err = s.DB.View(ctx, func(q store.Querier) (err error) {
		if filter.Writer != "" {
			if query.Writers, err = filter.Writer.Resolve(ctx, q, query.Scope); err != nil {
				return err
			}
		}
		hits, err := ranked(ctx, s, q, query)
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

// ranked returns a query's page of hits, best first. Every search goes through it, so it is where rankings are fused.
func ranked(ctx context.Context, s *core.Base, q store.Querier, query search.Query) ([]search.Hit, error) {
	return s.Index.Find(ctx, q, query)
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
