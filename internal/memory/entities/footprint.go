package entities

import (
	"context"
	"slices"

	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

// Footprint is the small rows by which an entity is found: its head, its other names, its values
// and its dates. A write compares the footprints before and after, and touches only what differs.
type Footprint struct {
	Head
	// names are loose keys.
	names  set[string]
	values set[valueRow]
	events set[eventRow]
}

type set[T comparable] map[T]bool

// eachBut calls fn for the members that another set lacks.
func (s set[T]) eachBut(other set[T], fn func(T) error) error {
	for member := range s {
		if other[member] {
			continue
		}
		if err := fn(member); err != nil {
			return err
		}
	}
	return nil
}

// is reports whether the set has just these members, none of which comes twice.
func (s set[T]) is(members []T) bool {
	return len(s) == len(members) && !slices.ContainsFunc(members, func(member T) bool { return !s[member] })
}

// valueRow is a row of entity_values.
type valueRow struct{ key, snapshot string }

// eventRow is a row of timeline_events.
type eventRow struct {
	id, observation string
	low, high       int
	occursAt, day   int64
	wholeDay        bool
}

// Footprint works out an entity's footprint, as far as its lists are in memory.
func (s *Service) Footprint(h Head, vs snapshot.Views) Footprint {
	f := Footprint{Head: h, names: set[string]{}, values: set[valueRow]{}, events: set[eventRow]{}}
	for _, v := range vs {
		for _, name := range append(slices.Clone(v.Aliases), v.Name()) {
			if name != "" && !snapshot.SameName(name, vs[0].Name()) {
				f.names[string(s.LooseKey(h.Library, name))] = true
			}
		}
		if !v.Live() {
			continue
		}
		id := SnapshotID(h.ID, v.Low)
		for field, cell := range v.Cells {
			for _, item := range cell.List() {
				f.values[valueRow{string(s.ValueKey(h.Library, field, item.Value)), id}] = true
			}
		}
		for _, e := range v.Events() {
			when, _ := snapshot.DateOf(e.Value)
			f.events[eventRow{e.ID, e.Observation, v.Low, v.High, when.Time.UnixMicro(), when.Day(), when.Bare}] = true
		}
	}
	return f
}

// replace stores the footprint in place of an earlier one. An entity that awaits rebuilding
// may have other rows than its snapshots imply, so a row that is there already is no fault.
func (f Footprint) replace(ctx context.Context, tx *store.Tx, before Footprint) error {
	if err := before.remove(ctx, tx, f); err != nil {
		return err
	}
	err := f.names.eachBut(before.names, func(key string) error {
		return tx.Do(ctx, `INSERT INTO entity_names (entity_id, loose_key, library_id) VALUES (?, ?, ?) ON CONFLICT DO NOTHING`, f.ID, []byte(key), f.Library)
	})
	if err != nil {
		return err
	}
	err = f.values.eachBut(before.values, func(v valueRow) error {
		return tx.Do(ctx, `INSERT INTO entity_values (lookup_key, snapshot_id, library_id) VALUES (?, ?, ?) ON CONFLICT DO NOTHING`, []byte(v.key), v.snapshot, f.Library)
	})
	if err != nil {
		return err
	}
	return f.events.eachBut(before.events, func(e eventRow) error {
		return tx.Do(ctx, `INSERT INTO timeline_events (entity_id, low, id, high, library_id, entity_type, observation_id, occurs_at, day, whole_day)
			VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING`,
			f.ID, e.low, e.id, e.high, f.Library, f.EntityType, e.observation, e.occursAt, e.day, e.wholeDay)
	})
}

// remove deletes the footprint's rows, but for those that another has too.
func (f Footprint) remove(ctx context.Context, tx *store.Tx, keep Footprint) error {
	err := f.names.eachBut(keep.names, func(key string) error {
		return tx.Do(ctx, `DELETE FROM entity_names WHERE entity_id = ? AND loose_key = ?`, f.ID, []byte(key))
	})
	if err != nil {
		return err
	}
	err = f.values.eachBut(keep.values, func(v valueRow) error {
		return tx.Do(ctx, `DELETE FROM entity_values WHERE lookup_key = ? AND snapshot_id = ?`, []byte(v.key), v.snapshot)
	})
	if err != nil {
		return err
	}
	return f.events.eachBut(keep.events, func(e eventRow) error {
		return tx.Do(ctx, `DELETE FROM timeline_events WHERE entity_id = ? AND low = ? AND id = ?`, f.ID, e.low, e.id)
	})
}

// clearFootprint deletes the rows of an entity's footprint but for its head, whatever they are.
func (s *Service) clearFootprint(ctx context.Context, tx *store.Tx, id string) error {
	for _, table := range []string{"entity_names", "timeline_events"} {
		if err := tx.Do(ctx, `DELETE FROM `+table+` WHERE entity_id = ?`, id); err != nil {
			return err
		}
	}
	found, err := loadStored(ctx, tx, `e.id = ?`, id)
	if err != nil || len(found) == 0 {
		return err
	}
	// entity_values has no index by entity, which every write would pay for. The snapshots give its keys.
	vs, err := s.Open(found[0])
	if err == nil {
		err = s.ReadPages(ctx, tx, id, vs...)
	}
	if err != nil {
		return tx.Do(ctx, `DELETE FROM entity_values WHERE snapshot_id > ? AND snapshot_id < ?`, id+".", id+"/") // they are damaged
	}
	return Footprint{values: s.Footprint(found[0].Head, vs).values}.remove(ctx, tx, Footprint{})
}
