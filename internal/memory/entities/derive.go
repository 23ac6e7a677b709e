package entities

import (
	"cmp"
	"context"
	"encoding/json/v2"
	"strconv"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/memory/search"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

// SearchKind is the kind of an entity's search entries.
const SearchKind = "entity"

// NameKey is what an entity is found by, or nil if it has no name.
func (s *Service) NameKey(library, entityType, name string) []byte {
	if name == "" {
		return nil
	}
	return s.Blind("entity name", library, entityType, text.NameKey(name))
}

type eventRow struct {
	id, observation string
	low, high       int
	occursAt        int64
}

func eventID(c snapshot.Cell) string {
	return "evt_" + strings.TrimPrefix(c.Observation, "obs_") + "_" + strconv.Itoa(c.Event)
}

func eventsOf(v *snapshot.View) (events []eventRow) {
	for _, c := range v.Cells {
		if c.Event > 0 && !v.Deleted {
			at, _ := snapshot.DateOf(c.Value)
			events = append(events, eventRow{eventID(c), c.Observation, v.Low, v.High, at.UnixMicro()})
		}
	}
	return events
}

// Derived is every row that follows from one entity's views, ready to insert.
type Derived struct {
	Head
	snapshots []snapshotRow
	events    []eventRow
	entries   []search.Prepared
}

// Derive works out the rows of an entity. It needs no database, so call it before the transaction where you can.
func (s *Service) Derive(h Head, vs snapshot.Views) (Derived, error) {
	d := Derived{Head: h}
	for _, v := range vs {
		plain, err := json.Marshal(v.State, json.Deterministic(true))
		if err != nil {
			return d, err
		}
		id := snapshotID(h.ID, v.Low)
		d.snapshots = append(d.snapshots, snapshotRow{v.Low, v.High, v.Deleted, v.Seq, v.Since, v.Updated, s.Vault.Seal(stateColumn, id, plain)})
		if v.Deleted {
			continue
		}
		d.events = append(d.events, eventsOf(v)...)
		d.entries = append(d.entries, s.Index.Prepare(search.Entry{
			Library: h.Library, Owner: h.ID, ID: id, Kind: SearchKind, Type: h.EntityType, Low: v.Low, High: v.High,
			At: v.Updated, Writers: v.Writers, Title: v.Name(), Text: h.EntityType + "\n" + v.Fields().Prose(),
		}))
	}
	return d, nil
}

// Put writes all but the head, in place of what was there unless the entity is new. seq is the entry being written.
func (s *Service) Put(ctx context.Context, tx *store.Tx, d Derived, isNew bool, seq int64) error {
	if !isNew {
		err := tx.Do(ctx, `DELETE FROM snapshots WHERE id BETWEEN ? AND ?`, snapshotID(d.ID, 0), snapshotID(d.ID, search.TopRank))
		if err == nil {
			err = tx.Do(ctx, `DELETE FROM timeline_events WHERE entity_id = ?`, d.ID)
		}
		if err != nil {
			return err
		}
	}
	for _, s := range d.snapshots {
		err := tx.Do(ctx, `INSERT INTO snapshots (id, library_id, entity_type, low, high, deleted, seq, since_seq, updated_at, state_content)
			VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
			snapshotID(d.ID, s.low), d.Library, d.EntityType, s.low, s.high, s.deleted, cmp.Or(s.seq, seq), s.since, s.updated, s.sealed)
		if err != nil {
			return err
		}
	}
	for _, e := range d.events {
		err := tx.Do(ctx, `INSERT INTO timeline_events (entity_id, low, id, high, library_id, entity_type, observation_id, occurs_at)
			VALUES (?, ?, ?, ?, ?, ?, ?, ?)`, d.ID, e.low, e.id, e.high, d.Library, d.EntityType, e.observation, e.occursAt)
		if err != nil {
			return err
		}
	}
	if isNew {
		return s.Index.Add(ctx, tx, d.entries...)
	}
	return s.Index.Replace(ctx, tx, d.Library, d.ID, d.entries...)
}
