// Package recall answers a model's question within a budget of tokens.
//
// Package find ranks what matches, or without a query the briefing picks what matters now (briefing.go).
// Each entity becomes a draft: its facts in the order in which they are wanted, each with its writer,
// and its links (draft.go, facts.go). A sheet takes the drafts, best first, each with as much as its share
// of the budget holds, and then spends what is left on links and further facts (sheet.go).
//
// Stored text appears only as JSON strings and under a result's fields, so it cannot pose as a byline
// or as another result. Start with [Service.Recall].
package recall

import (
	"cmp"
	"context"
	"strings"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/moment"
	"github.com/colophon-mcp/colophon/internal/base/page"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/browse"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/documents"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/find"
	"github.com/colophon-mcp/colophon/internal/memory/search"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

const (
	// BytesPerToken is what a token counts as.
	BytesPerToken = 3
	// DefaultTokens is the budget of a call that names none, and mostTokens that of the largest.
	DefaultTokens = 1500
	mostTokens    = 30_000
	mostResults   = 200
	// documentType is the type of a passage, and of a document.
	documentType = "document"
)

// Service recalls from every library.
type Service struct {
	*core.Base
	Entities  *entities.Service
	Documents *documents.Service
	Browse    *browse.Service
}

// Input is the input of recall.
type Input struct {
	Query      string        `json:"query,omitzero" jsonschema:"A question, a name or a few words."`
	EntityType string        `json:"entity_type,omitzero"`
	Where      browse.Where  `json:"where,omitempty" jsonschema:"Exact: {field: value}, or {field: {gte, lte, contains}}."`
	Since      moment.Moment `json:"since,omitzero" jsonschema:"Last changed from this date or time."`
	MaxTokens  int           `json:"max_tokens,omitzero" jsonschema:"Default 1500."`
	Limit      int           `json:"limit,omitzero" jsonschema:"Most results. Default: as many as fit."`
	core.Read
}

// Question is what the input asks of entities.
func (in Input) Question() browse.Question {
	return browse.Question{EntityType: in.EntityType, Where: in.Where, Since: in.Since, Read: in.Read}
}

// Tokens is the budget of the reply.
func (in Input) Tokens() int { return min(cmp.Or(in.MaxTokens, DefaultTokens), mostTokens) }

// Output is the result of recall.
type Output struct {
	Today   string   `json:"today,omitzero" jsonschema:"In a briefing, the date in UTC."`
	Results []Result `json:"results"`
	Writers []Writer `json:"writers,omitempty"`
	More    bool     `json:"more,omitzero" jsonschema:"True if there are more results. Narrow the question, or raise max_tokens."`
	core.Noted
}

// Result is an entity, a passage of a document, or in a briefing a document.
type Result struct {
	ID      string `json:"id" jsonschema:"An entity_id, a chunk_id or an item_id."`
	Type    string `json:"type"`
	Name    string `json:"name,omitzero"`
	Alias   string `json:"former_name,omitzero" jsonschema:"An alias that the query matches."`
	Why     string `json:"why,omitzero" jsonschema:"In a briefing: pinned, overdue, due, upcoming or changed."`
	Library string `json:"library,omitzero" jsonschema:"The name of a shared library."`
	Changed string `json:"changed" jsonschema:"The date of the last change, in UTC."`
	// Said is by the writer of the name, or of the first fact if there is no name.
	Said
	Also      []Said `json:"also,omitempty" jsonschema:"The facts that other writers gave."`
	MoreFacts int    `json:"more_facts,omitzero" jsonschema:"How many are left out. retrieve_entity_snapshot gives all."`
	Text      string `json:"text,omitzero" jsonschema:"A passage."`
	ItemID    string `json:"item_id,omitzero" jsonschema:"The document of a passage."`
	Cut       bool   `json:"cut,omitzero" jsonschema:"True if a text was too long, and only its best part is shown."`
	Links     []Link `json:"links,omitempty"`
	MoreLinks bool   `json:"more_links,omitzero"`
	core.Origin
}

// Said is some facts of an entity, all by one writer.
type Said struct {
	By     string          `json:"by" jsonschema:"The id of one of the writers."`
	Fields snapshot.Fields `json:"fields,omitempty" jsonschema:"Of a list or a map, perhaps only a part."`
}

// Link names the entity at the other end of a link, or gives its id if it has no name.
type Link struct {
	From string `json:"from,omitzero"`
	Type string `json:"type"`
	To   string `json:"to,omitzero"`
	By   string `json:"by,omitzero" jsonschema:"Set if another writer than the result's made the link."`
}

// Recall gives what best answers a query, or without one a briefing.
func (s *Service) Recall(ctx context.Context, scope iam.Scope, in Input) (Output, error) {
	if in.MaxTokens < 0 || in.Limit < 0 {
		return Output{}, fault.Invalid("max_tokens and limit cannot be negative").WithHint("Leave them out for about %d tokens.", DefaultTokens)
	}
	sel, err := browse.Select(scope, in.Question())
	if err != nil {
		return Output{}, err
	}
	r := &recalling{Service: s, Selection: sel, sheet: newSheet(in)}
	// Some models write a star for "anything".
	if query := strings.TrimSpace(in.Query); query != "" && query != "*" {
		r.topic = newTopic(query)
		err = r.search(ctx, query)
	} else {
		err = r.brief(ctx, in)
	}
	out := r.finish()
	if r.topic != nil {
		out.Notices = append(out.Notices, s.Meaning.Notices()...)
	}
	return out, err
}

// recalling is one call.
type recalling struct {
	*Service
	browse.Selection
	*sheet
	// topic is nil in a briefing.
	topic *topic
}

func (r *recalling) search(ctx context.Context, query string) error {
	const firstHits = 24
	_, err := r.Browse.EachHit(ctx, r.Selection, search.Query{Text: query}, find.Filter{}, page.Request{Limit: firstHits},
		func(q store.Querier, hits []search.Hit) (int, error) {
			for i, hit := range hits {
				if err := r.offerHit(ctx, q, hit); err != nil || r.full() {
					return i, err
				}
			}
			return len(hits), nil
		})
	return err
}

func (r *recalling) offerHit(ctx context.Context, q store.Querier, hit search.Hit) error {
	if hit.Kind == documents.SearchKind {
		return r.Documents.Show(ctx, q, []string{hit.ID}, func(_ string, found find.Result, body string) {
			if r.Covers(found.Attribution.AttributedAt.UnixMicro()) {
				r.offer(r.passage(found, body))
			}
		})
	}
	var seen entities.Seen
	err := r.Entities.EachSnapshot(ctx, q, []string{hit.ID}, func(_ int, e entities.Seen) bool {
		seen = e
		return true
	})
	if err != nil || !r.Admits(seen) {
		return err
	}
	p := pick{Seen: seen}
	if hit.Meant {
		p.meant = find.Meant(hit, seen.EntryText(hit.ID))
	}
	return r.offerEntity(ctx, q, p)
}

func (r *recalling) offerEntity(ctx context.Context, q store.Querier, p pick) error {
	if r.shown[p.ID] {
		return nil
	}
	d, err := r.entity(ctx, q, p)
	if err == nil {
		r.offer(d)
	}
	return err
}
