package writes

import (
	"cmp"
	"context"
	"encoding/json/jsontext"
	"errors"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

// MergeInput is the input of merge_entities.
type MergeInput struct {
	FromID string `json:"from_entity_id" jsonschema:"The twin. Its name becomes an alias."`
	IntoID string `json:"into_entity_id" jsonschema:"The one whose name and type stay."`
	iam.Target
}

// AuditTarget is what the audit trail records of the input.
func (in MergeInput) AuditTarget() string { return in.FromID }

// Batch returns what a merge writes.
func (in MergeInput) Batch() (Batch, error) {
	o := NewObservation{EntityID: strings.TrimSpace(in.FromID), Kind: snapshot.Merged, Into: strings.TrimSpace(in.IntoID)}
	if o.EntityID == o.Into {
		return Batch{}, fault.Invalid("from_entity_id and into_entity_id are the same").WithHint("Give the ids of the two twins.")
	}
	return Batch{Action: "merge_entities", Observations: []NewObservation{o}}, nil
}

// MergeResult is the result of merge_entities and of undo-merge.
type MergeResult struct {
	MergeID string `json:"merge_id"`
	FromID  string `json:"from_entity_id"`
	IntoID  string `json:"into_entity_id"`
	Changed
}

// Merge makes one entity of two. Both ids and both names lead to it.
func (s *Service) Merge(ctx context.Context, scope iam.Scope, stamper core.Stamper, in MergeInput) (MergeResult, error) {
	b, err := in.Batch()
	if err != nil {
		return MergeResult{}, err
	}
	changed, err := s.change(ctx, scope, stamper, b)
	return MergeResult{changed.ObservationID, b.Observations[0].EntityID, b.Observations[0].Into, changed}, err
}

// UndoMergeInput is the input of undo-merge. Any one of its ids is enough if it fits only one merge.
type UndoMergeInput struct {
	MergeID  string `json:"merge_id,omitzero" jsonschema:"As merge_entities gave it. It is the id of the merge's observation."`
	FromID   string `json:"from_entity_id,omitzero" jsonschema:"In place of merge_id: the entity that was merged away."`
	IntoID   string `json:"into_entity_id,omitzero"`
	EntityID string `json:"entity_id,omitzero" jsonschema:"In place of merge_id: either of the two entities."`
	iam.Target
}

func (in UndoMergeInput) fits(merge snapshot.Fact) bool {
	is := func(given string, ids ...string) bool { return given == "" || slices.Contains(ids, given) }
	return is(in.MergeID, merge.ID) && is(in.FromID, merge.Entity) && is(in.IntoID, merge.Into) && is(in.EntityID, merge.Entity, merge.Into)
}

var errNoMerge = fault.Missing("merge").WithHint("list_observations shows the merges in an entity's history. One that was undone cannot be undone again.")

// UndoMerge parts two entities again. What was written since stays with the name or id that it was written under.
func (s *Service) UndoMerge(ctx context.Context, scope iam.Scope, stamper core.Stamper, in UndoMergeInput) (MergeResult, error) {
	for _, id := range []*string{&in.MergeID, &in.FromID, &in.IntoID, &in.EntityID} {
		*id = strings.TrimSpace(*id)
	}
	merge, err := s.findMerge(ctx, scope, in)
	if err != nil {
		return MergeResult{}, err
	}
	o := NewObservation{EntityID: merge.Entity, Kind: snapshot.Parted, Into: merge.Into}
	changed, err := s.change(ctx, scope, stamper, Batch{Action: "undo-merge", Observations: []NewObservation{o}})
	return MergeResult{merge.ID, merge.Entity, merge.Into, changed}, err
}

func (s *Service) findMerge(ctx context.Context, scope iam.Scope, in UndoMergeInput) (merge snapshot.Fact, err error) {
	entity := cmp.Or(in.FromID, in.IntoID, in.EntityID)
	switch {
	case in.MergeID != "":
		entity, err = store.Value[string](s.DB.Row(ctx, `SELECT entity_id FROM observations WHERE id = ?`, in.MergeID))
	case entity == "":
		return merge, fault.Invalid("give merge_id, or from_entity_id")
	}
	if err == nil {
		_, err = entities.FindHead(ctx, s.DB, scope, entity)
	}
	if errors.Is(err, store.ErrNoRow) || errors.Is(err, entities.ErrMissing) {
		return merge, errNoMerge
	}
	if err != nil {
		return merge, err
	}
	facts, err := s.Entities.Facts(ctx, s.DB, entity)
	if err != nil {
		return merge, err
	}
	for _, f := range snapshot.MarkUndone(facts) {
		if !f.Stands(0) || !in.fits(f) {
			continue
		}
		if merge.ID != "" && (merge.Entity != f.Entity || merge.Into != f.Into) {
			return merge, fault.Invalid("the entity has been in more than one merge").WithHint("Give the merge_id of one, such as %s or %s.", merge.ID, f.ID)
		}
		merge = f
	}
	if merge.ID == "" {
		return merge, errNoMerge
	}
	return merge, nil
}

// LinkRef names a link.
type LinkRef struct {
	RelationshipID string `json:"relationship_id"`
	iam.Target
}

// AuditTarget is what the audit trail records of the input.
func (r LinkRef) AuditTarget() string { return r.RelationshipID }

// Unlink removes a link, whoever has asserted it. Asserting it again brings it back.
func (s *Service) Unlink(ctx context.Context, scope iam.Scope, stamper core.Stamper, in LinkRef) (Related, error) {
	r, _, err := s.Entities.FindLink(ctx, s.DB, scope, strings.TrimSpace(in.RelationshipID))
	if err != nil {
		return Related{}, err
	}
	// A link that is removed already is removed again, as this writer's word may count where the first one's does not.
	return s.changeLink(ctx, scope, stamper, "delete_relationship", entities.Unlinked, r)
}

// Relink takes a link's removal back.
func (s *Service) Relink(ctx context.Context, scope iam.Scope, stamper core.Stamper, in LinkRef) (Related, error) {
	r, link, err := s.Entities.FindLink(ctx, s.DB, scope, strings.TrimSpace(in.RelationshipID))
	if err != nil {
		return Related{}, err
	}
	if link.Listed != "" {
		return Related{}, fault.New(fault.Conflict, "the relationship has not been deleted")
	}
	return s.changeLink(ctx, scope, stamper, "restore-relationship", entities.Relinked, r)
}

func (s *Service) changeLink(ctx context.Context, scope iam.Scope, stamper core.Stamper, action string, kind entities.LinkKind, r entities.Relationship) (Related, error) {
	link := NewRelationship{Type: r.Type, SourceID: r.SourceID, TargetID: r.TargetID, Kind: kind, About: r.RelationshipID}
	return s.relate(ctx, scope, stamper, Batch{Action: action, Relationships: []NewRelationship{link}})
}

// ReleaseInput is the input of release-correction.
type ReleaseInput struct {
	EntityRef
	Field string `json:"field"`
}

// Batch returns what a release writes.
func (in ReleaseInput) Batch() Batch {
	return in.observes("release-correction", snapshot.Released, snapshot.Fields{in.Field: jsontext.Value("null")})
}

// Release lets a corrected field be changed like any other. It keeps its value until then.
func (s *Service) Release(ctx context.Context, scope iam.Scope, stamper core.Stamper, in ReleaseInput) (Changed, error) {
	e, err := s.Entities.Glimpse(ctx, s.DB, scope, 0, in.EntityID)
	if err != nil {
		return Changed{}, err
	}
	if !e.Cells[in.Field].Corrected {
		return Changed{}, fault.New(fault.Conflict, "the field %s has no correction", fault.Quote(in.Field))
	}
	return s.change(ctx, scope, stamper, in.Batch())
}
