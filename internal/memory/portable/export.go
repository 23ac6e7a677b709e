package portable

import (
	"context"
	"encoding/json/jsontext"
	"encoding/json/v2"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/page"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/documents"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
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

func (s *Service) exportObservations(ctx context.Context, q store.Querier, scope iam.Scope, after string, out *Exported) error {
	var entity string
	var seq, ordinal int64
	// With the concatenation, both planners walk the index that is in the order wanted.
	where, args := scope.Where("o.library_id || ''", "o.entity_type")
	if after != "" {
		err := q.Row(ctx, `SELECT entity_id, seq, ordinal FROM observations o WHERE `+where+` AND id = ?`, append(args, after)...).Scan(&entity, &seq, &ordinal)
		if err != nil {
			return err
		}
	}
	err := s.Entities.EachObservation(ctx, q, func(o entities.Logged) bool {
		return out.add(Record{
			Type: ObservationRecord, ID: o.ObservationID, EntityID: o.EntityID, EntityType: o.EntityType, Kind: o.Kind, Fields: o.Fields, Imported: o.Imported,
		}, o.Author, o.Size)
	}, where+` AND (o.entity_id, o.seq, o.ordinal) > (?, ?, ?) AND `+core.Shown("o")+` AND EXISTS (
		SELECT 1 FROM snapshots s WHERE s.id = o.entity_id || '.0' AND NOT s.deleted AND o.seq > s.since_seq
		AND (o.kind IN ('`+string(snapshot.Observed)+`', '`+string(snapshot.Corrected)+`') OR EXISTS (SELECT 1 FROM observations e
			WHERE e.entity_id = o.entity_id AND e.seq < o.seq AND e.kind IN ('`+string(snapshot.Observed)+`', '`+string(snapshot.Corrected)+`') AND `+core.Shown("e")+`)))
		ORDER BY o.entity_id, o.seq, o.ordinal `+store.Limit, append(args, entity, seq, ordinal, exportRows)...)
	var e entities.Seen
	for i, r := range out.Records {
		if err == nil && e.ID != r.EntityID {
			e, err = s.Entities.See(ctx, q, scope, core.Read{}, r.EntityID)
		}
		if err != nil {
			return err
		}
		out.Records[i].Name = e.Name()
	}
	return err
}

func (s *Service) exportRelationships(ctx context.Context, q store.Querier, scope iam.Scope, after string, out *Exported) error {
	library := scope.Libraries()[0].UID
	var seq, ordinal int64
	if after != "" {
		if err := q.Row(ctx, `SELECT seq, ordinal FROM relationships WHERE id = ? AND library_id = ?`, after, library).Scan(&seq, &ordinal); err != nil {
			return err
		}
	}
	from, args := scope.Where("a.library_id || ''", "a.entity_type")
	to, more := scope.Where("b.library_id || ''", "b.entity_type")
	room := true
	return store.Each(ctx, q, func(row store.Scanner) error {
		r := Record{Type: RelationshipRecord}
		var by ledger.Author
		var sealed []byte
		if err := row.Scan(by.Fields(&r.ID, &r.SourceID, &r.TargetID, &sealed)...); err != nil || !room {
			return err
		}
		body, err := core.OpenBody[entities.RelationshipBody](s.Vault, "relationships", r.ID, sealed)
		r.RelationshipType, r.Metadata, r.Imported = body.Type, body.Metadata, body.Imported
		room = out.add(r, by, len(sealed))
		return err
	}, `SELECT r.id, r.source_entity_id, r.target_entity_id, r.body_content, `+ledger.AuthorColumns+` FROM relationships r`+ledger.JoinEntry("r")+
		entities.JoinLive("a", "r.source_entity_id", 0)+entities.JoinLive("b", "r.target_entity_id", 0)+`WHERE `+from+` AND `+to+`
		AND r.library_id = ? AND r.seq >= ? AND (r.seq > ? OR r.ordinal > ?) AND r.seq > a.since_seq AND r.seq > b.since_seq
		AND r.body_content IS NOT NULL AND `+core.Shown("r")+` ORDER BY r.seq, r.ordinal `+store.Limit,
		append(append(args, more...), library, seq, seq, ordinal, exportRows)...)
}

func (s *Service) exportDocuments(ctx context.Context, q store.Querier, scope iam.Scope, after string, out *Exported) error {
	return s.Documents.EachCurrent(ctx, q, scope, after, func(v documents.Version, text string) bool {
		r := Record{Type: DocumentRecord, ID: v.ID, SourceRef: v.SourceRef, Title: v.Title, ContentType: string(v.Format), Content: text}
		return out.add(r, v.Author, len(text))
	})
}
