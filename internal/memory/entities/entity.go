package memory

import (
	"context"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
)

// Entity is what is known of one thing. Its Author made the last change.
type Entity struct {
	EntityID   string `json:"entity_id"`
	EntityType string `json:"entity_type"`
	Name       string `json:"name,omitzero"`
	Library    string `json:"library"`
	Snapshot   Fields `json:"snapshot"`
	// Provenance is set by Snapshot only.
	Provenance       map[string]string `json:"provenance,omitzero" jsonschema:"For each field, the observation that gave its value."`
	ObservationCount int               `json:"observation_count"`
	CreatedAt        time.Time         `json:"created_at"`
	UpdatedAt        time.Time         `json:"updated_at"`
	ledger.Author
	Origin
}

// seen is an entity as one reader sees it.
type seen struct {
	head
	*view
	author ledger.Author
}

func (e seen) entity() Entity {
	count := e.Observations
	if !e.deleted {
		count -= e.Earlier
	}
	return Entity{
		EntityID: e.id, EntityType: e.entityType, Name: e.name(), Library: e.library, Snapshot: e.fields(),
		ObservationCount: count, CreatedAt: time.UnixMicro(e.CreatedAt).UTC(), UpdatedAt: e.updated, Author: e.author,
	}
}

var selectSeen = `SELECT s.id, s.library_id, s.entity_type, ` + snapshotColumns + `, ` + ledger.AuthorColumns + ` FROM snapshots s` + ledger.JoinEntry("s")

func (k Keyed) scanSeen(s store.Scanner) (e seen, err error) {
	var r snapshotRow
	if err := s.Scan(e.author.Fields(r.fields(&e.id, &e.library, &e.entityType)...)...); err != nil {
		return e, err
	}
	e.id = entityOf(e.id)
	e.view, err = k.openView(e.id, r)
	return e, err
}

// see returns a live entity under a reader's minimum tier, in one indexed read.
func (s *Service) see(ctx context.Context, q store.Querier, scope iam.Scope, r Read, id string) (seen, error) {
	if err := r.CheckSource(); err != nil {
		return seen{}, err
	}
	id, rank := strings.TrimSpace(id), r.MinTier.Rank()
	e, err := s.scanSeen(q.Row(ctx, selectSeen+`WHERE s.id BETWEEN ? AND ? AND s.high >= ?`, snapshotID(id, 0), snapshotID(id, rank), rank))
	if err == nil && (e.id != id || e.deleted || !scope.Reads(e.library, e.entityType)) {
		return seen{}, errNoEntity
	}
	return e, store.OrMissing(err, errNoEntity)
}

// joinLive joins, as alias, the live snapshot under a rank of the entity whose id is in a column.
func joinLive(alias, column string, rank int) string {
	ids := make([]string, rank+1)
	for low := range ids {
		ids[low] = column + ` || '.` + strconv.Itoa(low) + `'`
	}
	return ` JOIN snapshots ` + alias + ` ON ` + alias + `.id IN (` + strings.Join(ids, ", ") + `) AND ` +
		alias + `.high >= ` + strconv.Itoa(rank) + ` AND NOT ` + alias + `.deleted `
}

// pageBytes is how much content a page holds before it ends early.
const pageBytes = 1 << 20

// eachSnapshot calls fn for the snapshots with these ids, in order, until it returns false.
// It reads a few at a time, so that a page of large ones costs little more than it shows.
func (k Keyed) eachSnapshot(ctx context.Context, q store.Querier, ids []string, fn func(i int, e seen) bool) error {
	const atOnce = 16
	for start := 0; start < len(ids); start += atOnce {
		some := ids[start:min(start+atOnce, len(ids))]
		list, args := store.In(some)
		found, err := store.All(ctx, q, k.scanSeen, selectSeen+`WHERE s.id IN `+list, args...)
		if err != nil {
			return err
		}
		for i, id := range some {
			j := slices.IndexFunc(found, func(e seen) bool { return snapshotID(e.id, e.low) == id })
			if j >= 0 && !fn(start+i, found[j]) {
				return nil
			}
		}
	}
	return nil
}

// entities returns the first of the snapshots with these ids, as many as fit a page, and how many ids that took.
func (k Keyed) entities(ctx context.Context, q store.Querier, ids []string) (all []Entity, used int, err error) {
	used, size := len(ids), 0
	err = k.eachSnapshot(ctx, q, ids, func(i int, e seen) bool {
		if size += (views{e.view}).extent().bytes; size > pageBytes && len(all) > 0 {
			used = i
			return false
		}
		all = append(all, e.entity())
		return true
	})
	return all, used, err
}

// SnapshotInput is the input of retrieve_entity_snapshot.
type SnapshotInput struct {
	EntityID string    `json:"entity_id"`
	At       time.Time `json:"at,omitzero" jsonschema:"Show the entity as it was at this time."`
	Read
}

// Snapshot is the result of retrieve_entity_snapshot.
type Snapshot struct {
	Entity
	Noted
}

// Snapshot returns an entity's fields, and the observation behind each.
func (s *Service) Snapshot(ctx context.Context, scope iam.Scope, in SnapshotInput) (Snapshot, error) {
	e, err := s.see(ctx, s.db, scope, in.Read, in.EntityID)
	if err == nil && !in.At.IsZero() && in.At.Before(e.updated) {
		e, err = s.asOf(ctx, e, in.MinTier.Rank(), in.At)
	}
	if err != nil {
		return Snapshot{}, err
	}
	out := Snapshot{Entity: e.entity()}
	out.Provenance = make(map[string]string, len(out.Snapshot))
	for name := range out.Snapshot {
		out.Provenance[name] = e.Cells[name].Observation
	}
	return out, nil
}

// asOf replays an entity up to a time. What has been deleted stays hidden, however early the time.
func (s *Service) asOf(ctx context.Context, e seen, rank int, at time.Time) (seen, error) {
	var past views
	err := s.eachObservation(ctx, s.db, func(o observed) bool {
		past, e.author = past.apply(o.fact(rank)), o.Author
		return true
	}, `o.entity_id = ? AND o.seq > ? AND w.at <= ? AND w.tier_rank >= ? AND `+shown("o")+` ORDER BY o.seq, o.ordinal`, e.id, e.since, at, rank)
	if err != nil {
		return e, err
	}
	if !past.live() {
		return e, errNoEntity.WithHint("It was not there at that time.")
	}
	e.view = past[0]
	return e, nil
}
