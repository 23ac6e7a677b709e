package portable

import (
	"cmp"
	"context"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"errors"
	"strings"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/page"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/documents"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
)

// ExportInput is the input of export-records.
type ExportInput struct {
	Library   string `json:"library" jsonschema:"A library's uid or name."`
	Workspace string `json:"workspace,omitzero" jsonschema:"Look for the library only in this workspace."`
	Cursor    string `json:"cursor,omitzero"`
}

// Place narrows the call to the workspace.
func (in ExportInput) Place() iam.Target { return iam.Target{Workspace: in.Workspace} }

// Exported is the result of export-records.
type Exported struct {
	Records    []Record `json:"records"`
	NextCursor string   `json:"next_cursor,omitzero"`

	size int
}

const exportRows = 1000

// add reports whether the page has room for more.
func (e *Exported) add(r Record, by ledger.Author, size int) bool {
	r.UserID = by.UserID
	r.Attribution, _ = json.Marshal(by.Attribution, jsontext.AllowInvalidUTF8(true)) // strings and a time
	e.Records, e.size = append(e.Records, r), e.size+size
	return len(e.Records) < exportRows && e.size < core.PageBytes
}

// exportPlace is a cursor: which of the three kinds of row is being read, and the last one given.
type exportPlace struct {
	Part  int    `json:"part"`
	After string `json:"after"`
}

// Export reads a page of what a library shows: each entity's history, then relationships, then documents.
// What is deleted or in quarantine is left out. A page may be empty and still have a next.
func (s *Service) Export(ctx context.Context, scope iam.Scope, in ExportInput) (out Exported, err error) {
	lib, err := scope.Find(in.Library)
	if err != nil {
		return out, err
	}
	parts := []func(context.Context, store.Querier, iam.Scope, string, *Exported) error{s.exportObservations, s.exportRelationships, s.exportDocuments}
	at, err := page.After(page.Request{Cursor: in.Cursor}, exportPlace{})
	if err != nil || at.Part < 0 || at.Part >= len(parts) {
		return out, core.ErrCursor
	}
	err = s.DB.View(ctx, func(q store.Querier) error { return parts[at.Part](ctx, q, core.Only(scope, lib), at.After, &out) })
	for i := range out.Records {
		out.Records[i].Library, at.After = lib.UID, out.Records[i].ID
	}
	if len(out.Records) == 0 {
		at = exportPlace{Part: at.Part + 1}
	}
	if at.Part < len(parts) {
		out.NextCursor = page.Cursor(at)
	}
	return out, store.OrMissing(err, core.ErrCursor)
}

// exportObservations goes through the live entities in order of id. after is the last observation given.
func (s *Service) exportObservations(ctx context.Context, q store.Querier, scope iam.Scope, after string, out *Exported) error {
	// With the concatenation, both planners walk the index that is in the order wanted.
	where, args := scope.Where("s.library_id || ''", "s.entity_type")
	from, seq, ordinal, err := placeOf(ctx, q, scope, after)
	if err != nil {
		return err
	}
	ids, err := store.All(ctx, q, store.Value[string], `SELECT s.id FROM snapshots s WHERE `+where+` AND s.id >= ? AND s.low = 0 AND NOT s.deleted
		ORDER BY s.id `+store.Limit, append(args, from, exportRows)...)
	if err != nil {
		return err
	}
	for _, id := range ids {
		e, err := s.Entities.Glimpse(ctx, q, scope, 0, strings.TrimSuffix(id, ".0"))
		if err != nil {
			return err
		}
		h, err := s.historyOf(ctx, q, e)
		if err != nil {
			return err
		}
		for _, o := range h.observations {
			given := id == from && cmp.Or(cmp.Compare(o.Seq, seq), cmp.Compare(o.Ordinal, ordinal)) <= 0
			if !given && !out.add(observationRecord(o, h.names[o.EntityID]), o.Author, o.Size) {
				return nil
			}
		}
	}
	return nil
}

// placeOf returns the snapshot in whose history an observation is, and its place in the ledger.
func placeOf(ctx context.Context, q store.Querier, scope iam.Scope, observation string) (snapshotID string, seq, ordinal int64, err error) {
	if observation == "" {
		return "", 0, 0, nil
	}
	var entity string
	err = q.Row(ctx, `SELECT COALESCE(NULLIF(s.merged_into, ''), o.entity_id), o.seq, o.ordinal FROM observations o
		LEFT JOIN snapshots s ON s.id = o.entity_id || '.0' WHERE o.id = ? AND o.library_id || '' = ?`, observation, scope.Libraries()[0].UID).Scan(&entity, &seq, &ordinal)
	return entities.SnapshotID(entity, 0), seq, ordinal, err
}

func observationRecord(o entities.Logged, name string) Record {
	return Record{
		Type: ObservationRecord, ID: o.ObservationID, EntityID: o.EntityID, EntityType: o.EntityType, Name: name,
		Kind: o.Kind, Fields: o.Fields, ByName: o.ByName, IntoID: o.IntoEntityID, Imported: o.Imported,
	}
}

// exportRelationships gives the assertions of the links that are listed now.
func (s *Service) exportRelationships(ctx context.Context, q store.Querier, scope iam.Scope, after string, out *Exported) error {
	library := scope.Libraries()[0].UID
	var seq, ordinal int64
	if after != "" {
		if err := q.Row(ctx, `SELECT seq, ordinal FROM relationships WHERE id = ? AND library_id = ?`, after, library).Scan(&seq, &ordinal); err != nil {
			return err
		}
	}
	// listed has the assertions of the links that have been met, so that one which is asserted often is worked out once.
	listed := map[string]bool{}
	// An empty page would end the links, so this reads on until it has one to give.
	for len(out.Records) == 0 {
		ids, err := store.All(ctx, q, func(row store.Scanner) (id string, err error) {
			err = row.Scan(&id, &seq, &ordinal)
			return id, err
		}, `SELECT id, seq, ordinal FROM relationships WHERE library_id = ? AND seq >= ? AND (seq > ? OR ordinal > ?) AND kind = ''
			ORDER BY seq, ordinal `+store.Limit, library, seq, seq, ordinal, exportRows)
		if err != nil || len(ids) == 0 {
			return err
		}
		for _, id := range ids {
			if room, err := s.exportRelationship(ctx, q, scope, id, listed, out); err != nil || !room {
				return err
			}
		}
	}
	return nil
}

func (s *Service) exportRelationship(ctx context.Context, q store.Querier, scope iam.Scope, id string, listed map[string]bool, out *Exported) (room bool, err error) {
	if !listed[id] {
		_, state, err := s.Entities.FindLink(ctx, q, scope, id)
		if err != nil && !errors.Is(err, entities.ErrNoLink) {
			return false, err
		}
		for _, assertion := range state.Assertions {
			listed[assertion] = true
		}
		if !listed[id] {
			return true, nil
		}
	}
	link, err := s.Entities.Assertion(ctx, q, id)
	if err != nil {
		return false, err
	}
	r := Record{Type: RelationshipRecord, ID: id, RelationshipType: link.Type, SourceID: link.SourceID, TargetID: link.TargetID, Metadata: link.Metadata, Imported: link.Imported}
	for _, end := range []*string{&r.SourceID, &r.TargetID} {
		if *end, err = s.exportedAs(ctx, q, scope, *end); err != nil {
			return false, err
		}
	}
	size := len(link.Imported)
	for name, value := range link.Metadata {
		size += len(name) + len(value)
	}
	return out.add(r, link.Author, size), nil
}

func (s *Service) exportDocuments(ctx context.Context, q store.Querier, scope iam.Scope, after string, out *Exported) error {
	return s.Documents.EachCurrent(ctx, q, scope, after, func(v documents.Version, text string) bool {
		r := Record{Type: DocumentRecord, ID: v.ID, SourceRef: v.SourceRef, Title: v.Title, ContentType: string(v.Format), Content: text}
		return out.add(r, v.Author, len(text))
	})
}
