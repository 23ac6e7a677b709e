package entities

import (
	"cmp"
	"context"
	"encoding/json/jsontext"
	"errors"
	"strconv"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/page"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

// LinkKind is what a row of relationships does to its link.
type LinkKind string

// The kinds of row. An assertion has no name, as it was the only kind once.
const (
	Asserted LinkKind = ""
	Unlinked LinkKind = "removal"
	Relinked LinkKind = "restoration"
)

// linkRow is a row of relationships without its content, and its two ends as one reader sees them.
type linkRow struct {
	id             string
	kind           LinkKind
	typeKey        []byte
	source, target linkEnd
}

// linkEnd is an entity that a row names, and the snapshot that the reader has of it.
type linkEnd struct {
	id, snapshot, entityType, into string
	deleted                        bool
}

// whole is the entity that the end leads to.
func (e linkEnd) whole() string { return cmp.Or(e.into, e.id) }

// linkRows reads the rows, called r, that meet a condition and count for a reader of some rank, in the order of the ledger.
func linkRows(ctx context.Context, q store.Querier, rank int, where string, args ...any) ([]linkRow, error) {
	return store.All(ctx, q, func(row store.Scanner) (r linkRow, err error) {
		a, b := &r.source, &r.target
		err = row.Scan(&r.id, &r.kind, &r.typeKey, &a.id, &a.snapshot, &a.entityType, &a.into, &a.deleted, &b.id, &b.snapshot, &b.entityType, &b.into, &b.deleted)
		return r, err
	}, `SELECT r.id, r.kind, r.lookup_key, r.source_entity_id, a.id, a.entity_type, a.merged_into, a.deleted, r.target_entity_id, b.id, b.entity_type, b.merged_into, b.deleted
		FROM relationships r`+ledger.JoinEntry("r")+joinAt("a", "r.source_entity_id", rank)+joinAt("b", "r.target_entity_id", rank)+`
		WHERE `+where+` AND r.seq > a.since_seq AND r.seq > b.since_seq AND w.tier_rank >= `+strconv.Itoa(rank)+`
		AND r.body_content IS NOT NULL AND `+core.Shown("r")+` ORDER BY r.seq, r.ordinal`, args...)
}

// Link is one type of link from one entity to another, after all that has been said of it.
type Link struct {
	// Listed is the first assertion since the last removal, under whose id the link is listed. It is "" if the link is removed.
	Listed string
	// Removal is the row that removed the link, if it is removed, and WasListed the id that it had.
	Removal, WasListed string
	// Assertions are all the rows that say it, since its last removal that stands.
	Assertions []string
	// SourceID and TargetID are the entities that its ends lead to.
	SourceID, TargetID string

	typeKey []byte
	// removed is what Assertions was before the removal.
	removed []string
}

// foldLinks works out the links between two entities from the rows between their parts, which are in the order of the ledger.
func foldLinks(rows []linkRow) (links []Link) {
	places := map[string]int{}
	for _, r := range rows {
		// Two entities that were linked and then merged are not linked to themselves.
		if r.source.id != r.target.id && r.source.whole() == r.target.whole() {
			continue
		}
		i, known := places[string(r.typeKey)]
		if !known {
			i = len(links)
			places[string(r.typeKey)] = i
			links = append(links, Link{SourceID: r.source.whole(), TargetID: r.target.whole(), typeKey: r.typeKey})
		}
		links[i].apply(r)
	}
	return links
}

func (l *Link) apply(r linkRow) {
	listed := l.Listed != ""
	switch {
	case r.kind == Asserted:
		l.Assertions, l.Removal = append(l.Assertions, r.id), ""
	case r.kind == Unlinked && listed:
		l.Assertions, l.removed, l.Removal = nil, l.Assertions, r.id
	case r.kind == Relinked && !listed:
		l.Assertions, l.Removal = l.removed, ""
	}
	l.Listed, l.WasListed = "", ""
	if len(l.Assertions) > 0 {
		l.Listed = l.Assertions[0]
	} else if l.Removal != "" {
		l.WasListed = l.removed[0]
	}
}

// rowsBetween reads the rows from any of some entities to any of others. typeKey, if not nil, keeps to one type.
func rowsBetween(ctx context.Context, q store.Querier, rank int, sources, targets []string, typeKey []byte) ([]linkRow, error) {
	from, args := store.In(sources)
	to, more := store.In(targets)
	where, args := `r.source_entity_id IN `+from+` AND r.target_entity_id IN `+to, append(args, more...)
	if typeKey != nil {
		where, args = where+` AND r.lookup_key = ?`, append(args, typeKey)
	}
	return linkRows(ctx, q, rank, where, args...)
}

// MergedWith lists an entity and all that is one with it under a rank, in order of id.
func MergedWith(ctx context.Context, q store.Querier, id string, rank int) ([]string, error) {
	ids, err := store.All(ctx, q, store.Value[string], `SELECT substr(p.id, 1, length(p.id) - 2) FROM snapshots s
		JOIN snapshots p ON p.merged_into = s.merged_into AND p.merged_into <> '' AND p.low <= ? AND p.high >= ?
		WHERE s.id BETWEEN ? AND ? AND s.high >= ? AND s.merged_into <> '' ORDER BY 1`, rank, rank, SnapshotID(id, 0), SnapshotID(id, rank), rank)
	if len(ids) == 0 {
		return []string{id}, err
	}
	return ids, err
}

// LinkBetween returns the link of one type between two entities, as a reader of some rank sees it. It is zero if nobody has asserted it.
func LinkBetween(ctx context.Context, q store.Querier, rank int, source, target string, typeKey []byte) (Link, error) {
	sources, err := MergedWith(ctx, q, source, rank)
	if err != nil {
		return Link{}, err
	}
	targets, err := MergedWith(ctx, q, target, rank)
	if err != nil {
		return Link{}, err
	}
	rows, err := rowsBetween(ctx, q, rank, sources, targets, typeKey)
	if links := foldLinks(rows); len(links) > 0 {
		return links[0], err
	}
	return Link{}, err
}

// RelationshipKey is what a link is found by: its blinded type.
func (s *Service) RelationshipKey(library, relationshipType string) []byte {
	return s.Blind("relationship type", library, snapshot.NormalType(relationshipType))
}

// RelationshipBody is the body of a row of relationships.
type RelationshipBody struct {
	Type     string          `json:"relationship_type"`
	Metadata snapshot.Fields `json:"metadata,omitempty"`
	Imported jsontext.Value  `json:"imported,omitzero"`
	// About is the id by which a removal or a restoration named the link.
	About string `json:"about,omitzero"`
}

// assertion is a row of relationships with its content. Its ends are those that it was written with.
type assertion struct {
	Relationship
	library string
	kind    LinkKind
	size    int
}

// assertions reads rows of relationships by id. Those that are erased or in quarantine are left out.
func (s *Service) assertions(ctx context.Context, q store.Querier, ids ...string) (map[string]assertion, error) {
	found := make(map[string]assertion, len(ids))
	list, args := store.In(ids)
	return found, store.Each(ctx, q, func(row store.Scanner) error {
		var a assertion
		var sealed []byte
		if err := row.Scan(a.Fields(&a.RelationshipID, &a.library, &a.kind, &a.SourceID, &a.TargetID, &sealed)...); err != nil {
			return err
		}
		body, err := core.OpenBody[RelationshipBody](s.Vault, "relationships", a.RelationshipID, sealed)
		a.Type, a.Metadata, a.Imported, a.size = body.Type, body.Metadata, body.Imported, len(sealed)
		found[a.RelationshipID] = a
		return err
	}, `SELECT r.id, r.library_id, r.kind, r.source_entity_id, r.target_entity_id, r.body_content, `+ledger.AuthorColumns+`
		FROM relationships r`+ledger.JoinEntry("r")+`WHERE r.id IN `+list+` AND r.body_content IS NOT NULL AND `+core.Shown("r"), args...)
}

// ErrNoLink is the answer for a relationship that is not there, or that the caller may not see.
var ErrNoLink = fault.Missing("relationship").WithHint("list_relationships gives the ids of an entity's links.")

// Assertion returns a row of relationships as it was written. The caller checks the scope.
func (s *Service) Assertion(ctx context.Context, q store.Querier, id string) (Relationship, error) {
	found, err := s.assertions(ctx, q, id)
	return found[id].Relationship, err
}

// FindLink returns a row of relationships as it was written, and the state of its link, if the scope sees both of its ends.
func (s *Service) FindLink(ctx context.Context, q store.Querier, scope iam.Scope, id string) (Relationship, Link, error) {
	found, err := s.assertions(ctx, q, id)
	a, there := found[id]
	if err != nil || !there {
		return Relationship{}, Link{}, cmp.Or[error](err, ErrNoLink)
	}
	for _, end := range []string{a.SourceID, a.TargetID} {
		if _, err := s.Glimpse(ctx, q, scope, 0, end); errors.Is(err, ErrMissing) {
			return Relationship{}, Link{}, ErrNoLink
		} else if err != nil {
			return Relationship{}, Link{}, err
		}
	}
	link, err := LinkBetween(ctx, q, 0, a.SourceID, a.TargetID, s.RelationshipKey(a.library, a.Type))
	if err == nil && link.Listed == "" && link.Removal == "" {
		err = ErrNoLink
	}
	return a.Relationship, link, err
}

// DeletedLinksInput is the input of list-deleted-relationships.
type DeletedLinksInput struct {
	page.Request
	iam.Target
}

// DeletedLinks lists the removed links that the caller could restore, the last removed first. The Author of each removed it.
func (s *Service) DeletedLinks(ctx context.Context, scope iam.Scope, in DeletedLinksInput) (out Relationships, err error) {
	const afterEveryID = "~"
	before, err := page.After(in.Request, afterEveryID)
	if err != nil {
		return out, err
	}
	scope = scope.Narrow(func(lib iam.Library) (iam.Types, bool) { return iam.Types{}, lib.Writable })
	var libraries []string
	for _, lib := range scope.Libraries() {
		libraries = append(libraries, lib.UID)
	}
	list, args := store.In(libraries)
	removals, err := store.All(ctx, s.DB, store.Value[string],
		`SELECT id FROM relationships WHERE kind = 'removal' AND library_id IN `+list+` AND id < ? ORDER BY id DESC`, append(args, before)...)
	for _, id := range removals {
		r, link, err := s.FindLink(ctx, s.DB, scope, id)
		switch {
		case errors.Is(err, ErrNoLink) || err == nil && link.Removal != id:
			continue
		case err != nil:
			return out, err
		case len(out.Relationships) == in.Size():
			out.NextCursor = page.Cursor(before)
			return out, nil
		}
		r.RelationshipID, r.SourceID, r.TargetID = link.WasListed, link.SourceID, link.TargetID
		out.Relationships, before = append(out.Relationships, r), id
	}
	return out, err
}
