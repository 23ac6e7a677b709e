package memory

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json/v2"
	"strconv"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/memory/search"
)

const stateColumn keys.Column = "snapshots.state_content"

const entityKind = "entity"

// head is a row of entities.
type head struct {
	id, library, entityType string
	key                     []byte
}

// snapshotRow is a view as it is stored.
type snapshotRow struct {
	low, high  int
	deleted    bool
	seq, since int64
	updated    time.Time
	sealed     []byte
}

const snapshotColumns = `s.low, s.high, s.deleted, s.seq, s.since_seq, s.updated_at, s.state_content`

func (r *snapshotRow) fields(before ...any) []any {
	return append(before, &r.low, &r.high, &r.deleted, &r.seq, &r.since, &r.updated, &r.sealed)
}

func (r snapshotRow) equal(other snapshotRow) bool {
	return r.low == other.low && r.high == other.high && r.deleted == other.deleted && r.seq == other.seq &&
		r.since == other.since && r.updated.Equal(other.updated) && bytes.Equal(r.sealed, other.sealed)
}

func snapshotID(entityID string, low int) string { return entityID + "." + strconv.Itoa(low) }

func entityOf(snapshotID string) string {
	id, _, _ := strings.Cut(snapshotID, ".")
	return id
}

func (k Keyed) openView(entityID string, r snapshotRow) (*view, error) {
	plain, err := k.Vault.Open(stateColumn, snapshotID(entityID, r.low), r.sealed)
	if err != nil {
		return nil, err
	}
	v := &view{low: r.low, high: r.high, deleted: r.deleted, seq: r.seq, since: r.since, updated: r.updated}
	return v, json.Unmarshal(plain, &v.state)
}

// nameKey is what an entity is found by, or nil if it has no name.
func (k Keyed) nameKey(library, entityType, name string) []byte {
	if name == "" {
		return nil
	}
	return k.blind("entity name", library, entityType, text.NameKey(name))
}

type eventRow struct {
	id, observation string
	low, high       int
	occursAt        int64
}

func (c cell) eventID() string {
	return "evt_" + strings.TrimPrefix(c.Observation, "obs_") + "_" + strconv.Itoa(c.Event)
}

func (v *view) events() (events []eventRow) {
	for _, c := range v.Cells {
		if c.Event > 0 && !v.deleted {
			at, _ := dateOf(c.Value)
			events = append(events, eventRow{c.eventID(), c.Observation, v.low, v.high, at.UnixMicro()})
		}
	}
	return events
}

// derived is every row that follows from one entity's views, ready to insert.
type derived struct {
	head
	snapshots []snapshotRow
	events    []eventRow
	entries   []search.Prepared
}

func (k Keyed) derive(h head, vs views) (derived, error) {
	d := derived{head: h}
	for _, v := range vs {
		plain, err := json.Marshal(v.state, json.Deterministic(true))
		if err != nil {
			return d, err
		}
		id := snapshotID(h.id, v.low)
		d.snapshots = append(d.snapshots, snapshotRow{v.low, v.high, v.deleted, v.seq, v.since, v.updated, k.Vault.Seal(stateColumn, id, plain)})
		if v.deleted {
			continue
		}
		d.events = append(d.events, v.events()...)
		d.entries = append(d.entries, k.Index.Prepare(search.Entry{
			Library: h.library, Owner: h.id, ID: id, Kind: entityKind, Type: h.entityType, Low: v.low, High: v.high,
			At: v.updated, Writers: v.Writers, Title: v.name(), Text: h.entityType + "\n" + v.fields().prose(),
		}))
	}
	return d, nil
}

// put writes all but the head, in place of what was there unless the entity is new. seq is the entry being written.
func (k Keyed) put(ctx context.Context, tx *store.Tx, d derived, isNew bool, seq int64) error {
	if !isNew {
		err := tx.Do(ctx, `DELETE FROM snapshots WHERE id BETWEEN ? AND ?`, snapshotID(d.id, 0), snapshotID(d.id, search.TopRank))
		if err == nil {
			err = tx.Do(ctx, `DELETE FROM timeline_events WHERE entity_id = ?`, d.id)
		}
		if err != nil {
			return err
		}
	}
	for _, s := range d.snapshots {
		err := tx.Do(ctx, `INSERT INTO snapshots (id, library_id, entity_type, low, high, deleted, seq, since_seq, updated_at, state_content)
			VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
			snapshotID(d.id, s.low), d.library, d.entityType, s.low, s.high, s.deleted, cmp.Or(s.seq, seq), s.since, s.updated, s.sealed)
		if err != nil {
			return err
		}
	}
	for _, e := range d.events {
		err := tx.Do(ctx, `INSERT INTO timeline_events (entity_id, low, id, high, library_id, entity_type, observation_id, occurs_at)
			VALUES (?, ?, ?, ?, ?, ?, ?, ?)`, d.id, e.low, e.id, e.high, d.library, d.entityType, e.observation, e.occursAt)
		if err != nil {
			return err
		}
	}
	if isNew {
		return k.Index.Add(ctx, tx, d.entries...)
	}
	return k.Index.Replace(ctx, tx, d.library, d.id, d.entries...)
}

func (h head) save(ctx context.Context, tx *store.Tx) error {
	return tx.Do(ctx, `INSERT INTO entities (id, library_id, entity_type, lookup_key) VALUES (?, ?, ?, ?)
		ON CONFLICT (id) DO UPDATE SET lookup_key = excluded.lookup_key`, h.id, h.library, h.entityType, h.key)
}
