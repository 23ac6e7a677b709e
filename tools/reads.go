package tools

import (
	"context"
	"strings"

	"github.com/colophon-mcp/colophon/internal/federation"
	"github.com/colophon-mcp/colophon/internal/memory/browse"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/find"
	"github.com/colophon-mcp/colophon/internal/memory/recall"
)

// A model reads every description with every request, so each is as short as it can be.
func (r *Registry) declareMemoryReads() {
	m := r.s.Memory
	declareTool(r, Operation{
		Name: "recall", Title: "Recall", need: readsMemory, ReadOnly: true, unlisted: []string{"limit"},
		Description: "Call this before you answer about the user's people, projects, preferences or past decisions, and call remember when you learn more. " +
			"It gives the best facts and passages of their long-term memory. With no query it gives a briefing: what is pinned, due and new.",
	}, scoped(m.Recall.Recall))

	declareTool(r, Operation{
		Name: "search", Title: "Search the memory", need: readsMemory, ReadOnly: true,
		Description: "Page through ranked snippets, each with its writer's full stamp. To answer a question, use recall.",
	}, scoped(m.Find.Search))

	declareTool(r, Operation{
		Name: "retrieve_entities", Title: "List entities", need: readsMemory, ReadOnly: true,
		Description: "List whole entities, the last changed first, filtered and sorted by their fields.",
	}, scoped(m.Browse.List))

	declareTool(r, Operation{
		Name: "list_entity_types", Title: "List the types", need: readsMemory, ReadOnly: true, unlisted: []string{"limit"},
		Description: "List the entity types in use, with their counts and fields.",
	}, scoped(m.Browse.Types))

	declareTool(r, Operation{
		Name: "list_changes", Title: "List changes", need: readsMemory, ReadOnly: true,
		Description: "List what changed, newest first, with the old and new values and the writer.",
	}, func(ctx context.Context, c *call, in browse.ChangesInput) (browse.Changes, error) {
		seesDeleted := c.May(r.byName["list-deleted-entities"]) == nil
		return m.Browse.Changes(ctx, browse.Reader{Scope: c.scope, SeesDeleted: seesDeleted}, in)
	})

	declareTool(r, Operation{
		Name: "retrieve_entity_snapshot", Title: "Read an entity", need: readsMemory, ReadOnly: true,
		Description: "Get all of an entity's fields, now or at an earlier time.",
	}, scoped(m.Entities.Snapshot))

	declareTool(r, Operation{
		Name: "list_observations", Title: "Read an entity's history", need: readsMemory, ReadOnly: true,
		Description: "List every write to an entity, newest first.",
	}, scoped(m.Entities.ListObservations))

	declareTool(r, Operation{
		Name: "retrieve_field_provenance", Title: "Who said this", need: readsMemory, ReadOnly: true,
		Description: "Show who wrote a field's value, and from what source.",
	}, scoped(m.Entities.Provenance))

	declareTool(r, Operation{
		Name: "list_relationships", Title: "List an entity's links", need: readsMemory, ReadOnly: true,
		Description: "List an entity's links, with their ids.",
	}, scoped(m.Entities.ListRelationships))

	declareTool(r, Operation{
		Name: "retrieve_graph_neighborhood", Title: "Explore around an entity", need: readsMemory, ReadOnly: true,
		Description: "Get an entity, its links and the entities at their other ends.",
	}, scoped(m.Entities.Neighborhood))

	declareTool(r, Operation{
		Name: "list_timeline_events", Title: "List dates", need: readsMemory, ReadOnly: true,
		Description: "List the dates in entities' fields, such as due dates, earliest first.",
	}, scoped(m.Entities.Timeline))
}

// adviseReads has each read that takes a type say what to ask instead when it finds nothing.
// It must follow declareFederation, so that it sees the answer of every source.
func (r *Registry) adviseReads() {
	advise(r, "recall", func(in recall.Input, out *recall.Output) (browse.Question, bool) {
		return in.Question(), len(out.Results) == 0 && !out.More
	})
	advise(r, "search", func(in find.SearchInput, out *find.Results) (browse.Question, bool) {
		return browse.Question{EntityType: in.EntityType, Read: in.Read}, len(out.Results) == 0
	})
	advise(r, "retrieve_entities", func(in browse.Input, out *entities.Entities) (browse.Question, bool) {
		return in.Question(), len(out.Entities) == 0 && in.Cursor == ""
	})
	advise(r, "list_timeline_events", func(in entities.TimelineInput, out *entities.Timeline) (browse.Question, bool) {
		return browse.Question{EntityType: in.EntityType, Read: in.Read}, len(out.Events) == 0
	})
	around(r, "recall", shareBudget)
}

func advise[In, Out any](r *Registry, tool string, asked func(In, *Out) (question browse.Question, foundNothing bool)) {
	around(r, tool, func(ctx context.Context, c *call, in In, next handler[In, Out]) (Out, error) {
		out, err := next(ctx, c, in)
		question, foundNothing := asked(in, &out)
		if onlyPeer := question.CheckSource() != nil; err != nil || !foundNothing || onlyPeer {
			return out, err
		}
		notices, err := r.s.Memory.Browse.WhyNone(ctx, c.scope, question)
		for _, notice := range notices {
			any(&out).(interface{ Note(core.Notice) }).Note(notice)
		}
		return out, err
	})
}

// shareBudget asks each source of a recall for a part of the budget, as their results are joined and marked.
func shareBudget(ctx context.Context, c *call, in recall.Input, next handler[recall.Input, recall.Output]) (recall.Output, error) {
	source := strings.ToLower(strings.TrimSpace(in.Source))
	if source == "" || source == federation.Local || in.MaxTokens < 0 {
		return next(ctx, c, in)
	}
	hasPeers, err := c.r.s.FederationPeers.AnyFor(ctx, c.asker())
	if err != nil {
		return recall.Output{}, err
	}
	each := in
	if each.MaxTokens = in.Tokens()*4/5 + 1; hasPeers && source == "all" {
		each.MaxTokens = in.Tokens()/2 + 1
	}
	out, err := next(ctx, c, each)
	return out.Within(in), err
}
