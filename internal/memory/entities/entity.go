package entities

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/moment"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

// Entity is what is known of one thing. Its Author made the last change.
type Entity struct {
	EntityID   string          `json:"entity_id"`
	EntityType string          `json:"entity_type"`
	Name       string          `json:"name,omitzero"`
	Aliases    []string        `json:"aliases,omitempty" jsonschema:"Former names, which still lead to it."`
	Library    string          `json:"library"`
	Snapshot   snapshot.Fields `json:"snapshot"`
	// Provenance is set by Snapshot only.
	Provenance       map[string]string `json:"provenance,omitzero" jsonschema:"For each field, the observation that gave its value."`
	ObservationCount int               `json:"observation_count"`
	CreatedAt        time.Time         `json:"created_at"`
	UpdatedAt        time.Time         `json:"updated_at"`
	ledger.Author
	core.Origin
}

// Seen is an entity as one reader sees it.
type Seen struct {
	Head
	*snapshot.View
	Author ledger.Author
}

// Entity is what a reply says of it.
func (e Seen) Entity() Entity {
	count := e.Observations
	if !e.Deleted {
		count -= e.Earlier
	}
	return Entity{
		EntityID: e.ID, EntityType: e.EntityType, Name: e.Name(), Aliases: e.Aliases, Library: e.Library, Snapshot: e.Fields(),
		ObservationCount: count, CreatedAt: time.UnixMicro(e.CreatedAt).UTC(), UpdatedAt: e.Updated, Author: e.Author,
	}
}

var selectSeen = `SELECT s.id, s.library_id, s.entity_type, ` + snapshotColumns + `, ` + ledger.AuthorColumns + ` FROM snapshots s` + ledger.JoinEntry("s")

func (s *Service) scanSeen(row store.Scanner) (e Seen, err error) {
	var r snapshotRow
	if err := row.Scan(e.Author.Fields(r.fields(&e.ID, &e.Library, &e.EntityType)...)...); err != nil {
		return e, err
	}
	e.ID = entityOf(e.ID)
	e.View, err = s.openView(e.ID, r)
	return e, err
}

// See returns the live entity that an id leads to under a reader's minimum tier. For most that takes one indexed read.
func (s *Service) See(ctx context.Context, q store.Querier, scope iam.Scope, r core.Read, id string) (Seen, error) {
	if err := r.CheckSource(); err != nil {
		return Seen{}, err
	}
	e, err := s.Glimpse(ctx, q, scope, r.MinTier.Rank(), id)
	if err != nil || e.UnreadLists() == nil {
		return e, err
	}
	// The pages must be of the same instant as the snapshot.
	if db, unguarded := q.(*store.DB); unguarded {
		err = db.View(ctx, func(q store.Querier) (err error) {
			e, err = s.See(ctx, q, scope, r, id)
			return err
		})
		return e, err
	}
	return e, s.ReadPages(ctx, q, e.ID, e.View)
}

// Glimpse is See without the full pages of long lists, for callers that need no fields.
func (s *Service) Glimpse(ctx context.Context, q store.Querier, scope iam.Scope, rank int, id string) (Seen, error) {
	e, err := s.ownView(ctx, q, scope, rank, strings.TrimSpace(id))
	if err == nil && e.Absorbed {
		e, err = s.ownView(ctx, q, scope, rank, e.Into)
	}
	if err == nil && !e.Live() {
		return Seen{}, ErrMissing
	}
	return e, err
}

func (s *Service) ownView(ctx context.Context, q store.Querier, scope iam.Scope, rank int, id string) (Seen, error) {
	e, err := s.scanSeen(q.Row(ctx, selectSeen+`WHERE s.id BETWEEN ? AND ? AND s.high >= ?`, SnapshotID(id, 0), SnapshotID(id, rank), rank))
	if err == nil && (e.ID != id || !scope.Reads(e.Library, e.EntityType)) {
		return Seen{}, ErrMissing
	}
	return e, store.OrMissing(err, ErrMissing)
}

// JoinLive joins, as alias, the live snapshot under a rank of the entity whose id is in a column.
func JoinLive(alias, column string, rank int) string {
	return joinAt(alias, column, rank) + `AND NOT ` + alias + `.deleted `
}

// joinAt is JoinLive for deleted and absorbed snapshots too.
func joinAt(alias, column string, rank int) string {
	ids := make([]string, rank+1)
	for low := range ids {
		ids[low] = column + ` || '.` + strconv.Itoa(low) + `'`
	}
	return ` JOIN snapshots ` + alias + ` ON ` + alias + `.id IN (` + strings.Join(ids, ", ") + `) AND ` + alias + `.high >= ` + strconv.Itoa(rank) + ` `
}

// SnapshotOf returns the id of the snapshot that a search entry belongs to. That of a page goes on from it.
func SnapshotOf(entryID string) string {
	id, rest, _ := strings.Cut(entryID, ".")
	low, _, _ := strings.Cut(rest, ".")
	return id + "." + low
}

// EachSnapshot calls fn for the snapshots with these ids, or those of these search entries, in order, until it returns false.
// It reads a few at a time, so that a page of large ones costs little more than it shows.
func (s *Service) EachSnapshot(ctx context.Context, q store.Querier, ids []string, fn func(i int, e Seen) bool) error {
	const atOnce = 16
	for start := 0; start < len(ids); start += atOnce {
		var some []string
		for _, id := range ids[start:min(start+atOnce, len(ids))] {
			some = append(some, SnapshotOf(id))
		}
		list, args := store.In(some)
		found, err := store.All(ctx, q, s.scanSeen, selectSeen+`WHERE s.id IN `+list, args...)
		if err != nil {
			return err
		}
		for i, id := range some {
			j := slices.IndexFunc(found, func(e Seen) bool { return SnapshotID(e.ID, e.Low) == id })
			if j < 0 {
				continue
			}
			if err := s.ReadPages(ctx, q, found[j].ID, found[j].View); err != nil || !fn(start+i, found[j]) {
				return err
			}
		}
	}
	return nil
}

// Page returns the first of the snapshots with these ids, as many as fit a page, and how many ids that took.
func (s *Service) Page(ctx context.Context, q store.Querier, ids []string) (all []Entity, used int, err error) {
	used, size := len(ids), 0
	err = s.EachSnapshot(ctx, q, ids, func(i int, e Seen) bool {
		if size += (snapshot.Views{e.View}).Extent().Bytes; size > core.PageBytes && len(all) > 0 {
			used = i
			return false
		}
		all = append(all, e.Entity())
		return true
	})
	return all, used, err
}

// SnapshotInput is the input of retrieve_entity_snapshot.
type SnapshotInput struct {
	EntityID string        `json:"entity_id"`
	At       moment.Moment `json:"at,omitzero" jsonschema:"As it was at this time, or at the end of this date."`
	core.Read
}

// Snapshot is the result of retrieve_entity_snapshot.
type Snapshot struct {
	Entity
	Corrected []string `json:"corrected_fields,omitzero" jsonschema:"Fields that only a correction changes, also those that one removed."`
	core.Noted
}

// Snapshot returns an entity's fields, and the observation behind each.
func (s *Service) Snapshot(ctx context.Context, scope iam.Scope, in SnapshotInput) (Snapshot, error) {
	e, err := s.See(ctx, s.DB, scope, in.Read, in.EntityID)
	if err == nil && !in.At.IsZero() && in.At.Last().Before(e.Updated) {
		e, err = s.asOf(ctx, e, in.MinTier.Rank(), in.At.Last())
	}
	if err != nil {
		return Snapshot{}, err
	}
	out := Snapshot{Entity: e.Entity()}
	out.Provenance = make(map[string]string, len(out.Snapshot))
	for name := range out.Snapshot {
		out.Provenance[name] = e.Cells[name].Observation
	}
	for name, cell := range e.Cells {
		if cell.Corrected {
			out.Corrected = append(out.Corrected, name)
		}
	}
	slices.Sort(out.Corrected)
	return out, nil
}

// asOf replays an entity up to a time. What has been deleted stays hidden, however early the time.
func (s *Service) asOf(ctx context.Context, e Seen, rank int, at time.Time) (Seen, error) {
	parts, err := Parts(ctx, s.DB, e)
	if err != nil {
		return e, err
	}
	ofParts, args := OfParts(parts)
	var facts []snapshot.Fact
	authors := map[int64]ledger.Author{}
	err = s.EachObservation(ctx, s.DB, func(o Logged) bool {
		if o.IntoEntityID == "" || slices.Contains(PartIDs(parts), o.IntoEntityID) {
			facts, authors[o.Seq] = append(facts, o.Fact()), o.Author
		}
		return true
	}, ofParts+` AND w.at <= ? AND w.tier_rank >= ? AND `+core.Shown("o")+` ORDER BY o.seq, o.ordinal`, append(args, at, rank)...)
	if err != nil {
		return e, err
	}
	_, past := snapshot.Replay(facts).Whole(e.ID, rank)
	if !past.Live() {
		return e, ErrMissing.WithHint("It was not there at that time.")
	}
	e.View, e.Author = past, authors[past.Seq]
	return e, nil
}

// ErrMissing is the answer for an entity that is not there, or that the caller may not see.
var ErrMissing = fault.Missing("entity").WithHint("recall, search and retrieve_entities give the ids of entities.")

// EachLive calls fn for every entity that a reader without a minimum tier sees, as [Service.Glimpse] gives it. fn must not use the database.
func (s *Service) EachLive(ctx context.Context, q store.Querier, scope iam.Scope, fn func(Seen)) error {
	where, args := scope.Where("s.library_id", "s.entity_type")
	return store.Each(ctx, q, func(row store.Scanner) error {
		e, err := s.scanSeen(row)
		if err == nil {
			fn(e)
		}
		return cmp.Or(err, ctx.Err())
	}, selectSeen+`WHERE `+where+` AND s.low = 0 AND NOT s.deleted`, args...)
}
