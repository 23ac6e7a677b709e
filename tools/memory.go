package tools

import (
	"context"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/memory/core"
)

var (
	readsMemory  = iam.Need{Capability: iam.MemoryRead}
	writesMemory = iam.Need{Capability: iam.MemoryWrite}
	// changePaths are those of deleting, restoring, erasing and quarantine.
	changePaths = []attribution.Path{attribution.Observations, attribution.Corrections}
)

// scoped makes a handler of a method that reads within the call's scope.
func scoped[In, Out any](read func(context.Context, iam.Scope, In) (Out, error)) handler[In, Out] {
	return func(ctx context.Context, c *call, in In) (Out, error) { return read(ctx, c.scope, in) }
}

// stamped makes a handler of a method that writes within the call's scope, under the policy.
func stamped[In, Out any](write func(context.Context, iam.Scope, core.Stamper, In) (Out, error)) handler[In, Out] {
	return func(ctx context.Context, c *call, in In) (Out, error) { return write(ctx, c.scope, c.stamp, in) }
}

func (r *Registry) declareMemory() {
	r.declareMemoryWrites()
	r.declareMemoryReads()
	r.declareMemoryManagement()
}

func (r *Registry) declareMemoryWrites() {
	m := r.s.Memory
	declareTool(r, Operation{
		Name: "store", Title: "Remember", need: writesMemory,
		paths: []attribution.Path{
			attribution.Observations, attribution.Sources, attribution.Relationships, attribution.Interpretations, attribution.TimelineEvents,
		},
		Description: "Save facts about people, projects, tasks, notes or anything else. Each entity is an entity_type and any fields, such as " +
			`{"entity_type": "person", "name": "Ada Lovelace", "born": "1815-12-10"}. The same type and name (or title), or an entity_id, ` +
			"adds to the entity that exists: send only the fields that changed, and null to remove one. Without any of these, the entity is new. " +
			"Earlier values stay in its history. A call is saved whole or not at all.",
	}, stamped(m.Writes.Store))

	declareTool(r, Operation{
		Name: "correct", Title: "Correct a field", need: writesMemory, Idempotent: true,
		paths: []attribution.Path{attribution.Corrections, attribution.TimelineEvents},
		Description: "Put one field of an entity right. A correction outranks every value from store, later ones too, until it is corrected again. " +
			"Use it when a value was wrong; use store when it has merely changed.",
	}, stamped(m.Writes.Correct))

	declareTool(r, Operation{
		Name: "delete_entity", Title: "Delete an entity", need: writesMemory, paths: changePaths, Destructive: true, Idempotent: true,
		Description: "Hide an entity, with its relationships and dates, from every read. The user can restore it. Storing its name again starts it afresh.",
	}, stamped(m.Writes.Delete))

	declareTool(r, Operation{
		Name: "create_relationship", Title: "Link two entities", need: writesMemory, Idempotent: true,
		paths: []attribution.Path{attribution.Relationships},
		Description: "Link two entities of one library. It reads as source, type, target: a person works_at a company. " +
			"A link that is made twice is listed once. To link entities as you save them, use the relationships of store.",
	}, stamped(m.Writes.Relate))
}

func (r *Registry) declareMemoryManagement() {
	m, reads, writes := r.s.Memory, manage(iam.MemoryRead), manage(iam.MemoryWrite)
	declare(r, Operation{
		Name: "list-deleted-entities", need: reads, ReadOnly: true, Description: "List the deleted entities, the last deleted first, each with who deleted it.",
	}, scoped(m.Entities.Deleted))

	declare(r, Operation{
		Name: "restore-entity", need: writes, paths: changePaths, Description: "Bring back a deleted entity, with its relationships and dates.",
	}, stamped(m.Writes.Restore))

	declare(r, Operation{
		Name: "erase-entity", need: writes, paths: changePaths, Destructive: true,
		Description: "Destroy an entity's content for good: its history, name, dates and relationships, and the signed requests that held them.",
	}, stamped(m.Quarantine.Erase))

	declare(r, Operation{
		Name: "preview-quarantine", need: writes, ReadOnly: true, Description: "Count what quarantine would hide, and show some of the entities.",
	}, scoped(m.Quarantine.PreviewQuarantine))

	declare(r, Operation{
		Name: "quarantine", need: writes, paths: changePaths,
		Description: "Hide all that an agent, connection or client has written so far, as if it had never written. It does not stop further writes.",
	}, stamped(m.Quarantine.Quarantine))

	declare(r, Operation{
		Name: "undo-quarantine", need: writes, paths: changePaths, Description: "Show again what a quarantine hid.",
	}, stamped(m.Quarantine.UndoQuarantine))

	declare(r, Operation{
		Name: "list-quarantines", need: reads, ReadOnly: true, Description: "List the quarantines, undone ones too, newest first.",
	}, scoped(m.Quarantine.Quarantines))

	declare(r, Operation{
		Name: "get-write-stats", need: reads, ReadOnly: true, Description: "Count the writes of each day by tier, and list the busiest writers.",
	}, scoped(m.Writers.Stats))

	declare(r, Operation{
		Name: "list-writers", need: reads, ReadOnly: true,
		Description: "List each distinct stamp that has written, by workspace, with its number of writes and the first and last time.",
	}, scoped(m.Writers.Writers))
}
