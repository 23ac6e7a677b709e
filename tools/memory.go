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
	changePaths     = []attribution.Path{attribution.Observations, attribution.Corrections}
	linkChangePaths = []attribution.Path{attribution.Relationships, attribution.Corrections}
	storePaths      = []attribution.Path{
		attribution.Observations, attribution.Sources, attribution.Relationships, attribution.Interpretations, attribution.TimelineEvents,
	}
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
	r.declareMending()
}

func (r *Registry) declareMemoryWrites() {
	m := r.s.Memory
	declareTool(r, Operation{
		Name: "remember", Title: "Remember", need: writesMemory, paths: storePaths,
		Description: "Call this whenever you learn something that will matter in a later conversation: a fact about the user, a preference, a decision, " +
			"a person, a project or a task. Use recall to get it back. It only adds: a list gains items, a map gains keys, a plain value is replaced, " +
			`and blanks are ignored. Example: {"entities": [{"entity_type": "person", "name": "Ada", "facts": ["Prefers tea"]}]}. ` +
			"Write dates as 2030-01-31. If the reply names a similar entity that is the same thing, call merge_entities.",
	}, stamped(m.Writes.Remember))

	declareTool(r, Operation{
		Name: "store", Title: "Replace fields", need: writesMemory, paths: storePaths, wholeReply: true,
		Description: "Set fields of entities exactly. Unlike remember, it replaces a whole list or map, and null removes a field. " +
			"The same type and name (or title), or an entity_id, is the same entity.",
	}, stamped(m.Writes.Store))

	declareTool(r, Operation{
		Name: "correct", Title: "Correct a field", need: writesMemory, Idempotent: true,
		paths: []attribution.Path{attribution.Corrections, attribution.TimelineEvents},
		Description: "Put right a field that the user says is wrong. The value then outranks all that is remembered or stored, later too. " +
			"If it has merely changed, use remember.",
	}, stamped(m.Writes.Correct))

	declareTool(r, Operation{
		Name: "merge_entities", Title: "Merge two entities", need: writesMemory, paths: changePaths, Destructive: true, Idempotent: true,
		Description: "Make one entity of two that are the same thing. Both ids and names then lead to it, with all facts, links and history. The user can undo it.",
	}, stamped(m.Writes.Merge))

	declareTool(r, Operation{
		Name: "delete_entity", Title: "Delete an entity", need: writesMemory, paths: changePaths, Destructive: true, Idempotent: true,
		Description: "Hide an entity, with its relationships and dates, from every read. The user can restore it. Storing its name again starts it afresh.",
	}, stamped(m.Writes.Delete))

	declareTool(r, Operation{
		Name: "create_relationship", Title: "Link two entities", need: writesMemory, Idempotent: true,
		paths:       []attribution.Path{attribution.Relationships},
		Description: "Link two entities by their ids. It reads as source, type, target: a person works_at a company. remember links by name.",
	}, stamped(m.Writes.Relate))

	declareTool(r, Operation{
		Name: "delete_relationship", Title: "Remove a link", need: writesMemory, paths: linkChangePaths, Destructive: true, Idempotent: true,
		Description: "Remove a link that is wrong or no longer true, by its id from list_relationships. The user can restore it.",
	}, stamped(m.Writes.Unlink))
}

// declareMending has the ways in which a user takes a change back, or tidies up.
func (r *Registry) declareMending() {
	m, reads, writes := r.s.Memory, manage(iam.MemoryRead), manage(iam.MemoryWrite)
	declare(r, Operation{
		Name: "list-duplicates", need: reads, ReadOnly: true, Description: "List pairs of entities that are probably one thing, the surest first.",
	}, scoped(m.Twins.Duplicates))

	declare(r, Operation{
		Name: "undo-merge", need: writes, paths: changePaths,
		Description: "Part two merged entities. What was written since stays with the name or id that it was written under.",
	}, stamped(m.Writes.UndoMerge))

	declare(r, Operation{
		Name: "move-entity", need: writes, paths: changePaths, Destructive: true,
		Description: "Move an entity to another library, with its history and stamps. It gets a new id, and loses its links.",
	}, stamped(m.Portable.Move))

	declare(r, Operation{
		Name: "list-deleted-relationships", need: reads, ReadOnly: true, Description: "List the removed links, the last removed first, each with who removed it.",
	}, scoped(m.Entities.DeletedLinks))

	declare(r, Operation{
		Name: "restore-relationship", need: writes, paths: linkChangePaths, Description: "Bring back a removed link.",
	}, stamped(m.Writes.Relink))

	declare(r, Operation{
		Name: "release-correction", need: writes, paths: changePaths, Description: "Let a corrected field be changed like any other. It keeps its value until then.",
	}, stamped(m.Writes.Release))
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
