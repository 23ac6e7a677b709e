package browse

import (
	"context"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/moment"
	"github.com/colophon-mcp/colophon/internal/base/page"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
	"github.com/colophon-mcp/colophon/internal/memory/writers"
)

// ChangesInput is the input of list_changes.
type ChangesInput struct {
	Since    moment.Moment  `json:"since,omitzero" jsonschema:"A date or time."`
	Until    moment.Moment  `json:"until,omitzero"`
	Writer   writers.Writer `json:"writer,omitzero" jsonschema:"client:<name>, agent:<thumbprint> or credential:<id>."`
	SourceID string         `json:"source_id,omitzero" jsonschema:"Only what this call or document gave."`
	page.Request
	core.Read
}

// Change is what one row of the ledger did. Its Author wrote the row.
type Change struct {
	ChangeID string    `json:"change_id" jsonschema:"The id of the row."`
	At       time.Time `json:"at"`
	Kind     string    `json:"kind" jsonschema:"created, updated, corrected, deleted, restored, merged, unmerged, linked or unlinked."`
	Subject
	// ItemID is set in place of EntityID for a document.
	ItemID  string          `json:"item_id,omitzero"`
	Old     snapshot.Fields `json:"old,omitempty" jsonschema:"The values before. null is a field that was not there."`
	New     snapshot.Fields `json:"new,omitempty"`
	Added   snapshot.Fields `json:"added,omitempty" jsonschema:"For each list, the items that came."`
	Removed snapshot.Fields `json:"removed,omitempty" jsonschema:"For each list, the items that went."`

	RelationshipID   string  `json:"relationship_id,omitzero"`
	RelationshipType string  `json:"relationship_type,omitzero"`
	Target           Subject `json:"target,omitzero" jsonschema:"The other end of a link, or what the entity was merged into."`

	SourceID string `json:"source_id,omitzero"`
	Library  string `json:"library"`
	ledger.Author
	core.Origin
}

// Subject is the entity that a change is about.
type Subject struct {
	EntityID   string `json:"entity_id,omitzero"`
	EntityType string `json:"entity_type"`
	Name       string `json:"name,omitzero"`
}

// The kinds of change.
const (
	created   = "created"
	updated   = "updated"
	corrected = "corrected"
	deleted   = "deleted"
	restored  = "restored"
	merged    = "merged"
	unmerged  = "unmerged"
	linked    = "linked"
	unlinked  = "unlinked"
)

func (c *Change) bytes() (n int) {
	for _, fields := range []snapshot.Fields{c.Old, c.New, c.Added, c.Removed} {
		for _, value := range fields {
			n += len(value)
		}
	}
	return n
}

// Changes is the result of list_changes.
type Changes struct {
	Changes    []Change `json:"changes"`
	NextCursor string   `json:"next_cursor,omitzero"`
	core.Noted
}

// A Reader is who asks for changes.
type Reader struct {
	Scope iam.Scope
	// SeesDeleted is true for a caller who may list what is deleted. To others a deletion has no name.
	SeesDeleted bool
}

// Changes lists what changed, the newest first. Within a library that is the order of its ledger.
func (s *Service) Changes(ctx context.Context, reader Reader, in ChangesInput) (out Changes, err error) {
	// The cursor has the last row shown of each library. A place in the ledger would tell how much else was written.
	shown, err := page.After[[]string](in.Request, nil)
	if err != nil || len(shown) > len(reader.Scope.Libraries()) {
		return out, core.ErrCursor
	}
	err = s.DB.View(ctx, func(q store.Querier) error {
		logs, err := s.openLogs(ctx, q, reader, in, shown)
		if err != nil {
			return err
		}
		for size := 0; ; {
			newest, err := newestOf(ctx, logs)
			if err != nil || newest == nil {
				return err
			}
			if size += newest.head.bytes(); len(out.Changes) == in.Size() || len(out.Changes) > 0 && size > core.PageBytes {
				out.NextCursor = cursorOf(logs)
				return nil
			}
			out.Changes = append(out.Changes, newest.take())
		}
	})
	return out, err
}

// newestOf returns the log whose next change is the newest, or nil if all have ended.
func newestOf(ctx context.Context, logs []*changeLog) (newest *changeLog, err error) {
	for _, l := range logs {
		if err := l.advance(ctx); err != nil {
			return nil, err
		}
		if l.head != nil && (newest == nil || l.head.At.After(newest.head.At)) {
			newest = l
		}
	}
	return newest, nil
}

func cursorOf(logs []*changeLog) string {
	var shown []string
	for _, l := range logs {
		if l.lastShown != "" {
			shown = append(shown, l.lastShown)
		}
	}
	return page.Cursor(shown)
}
