package entities

import (
	"bytes"
	"context"
	"encoding/json/v2"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

const stateColumn keys.Column = "snapshots.state_content"

// Head is a row of entities.
type Head struct {
	ID, Library, EntityType string
	Key                     []byte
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

func (s *Service) openView(entityID string, r snapshotRow) (*snapshot.View, error) {
	plain, err := s.Vault.Open(stateColumn, snapshotID(entityID, r.low), r.sealed)
	if err != nil {
		return nil, err
	}
	v := &snapshot.View{Low: r.low, High: r.high, Deleted: r.deleted, Seq: r.seq, Since: r.since, Updated: r.updated}
	return v, json.Unmarshal(plain, &v.State)
}

// Save stores a new head, or an old one's new name.
func (h Head) Save(ctx context.Context, tx *store.Tx) error {
	return tx.Do(ctx, `INSERT INTO entities (id, library_id, entity_type, lookup_key) VALUES (?, ?, ?, ?)
		ON CONFLICT (id) DO UPDATE SET lookup_key = excluded.lookup_key`, h.ID, h.Library, h.EntityType, h.Key)
}

// Stored is an entity as the database holds it. One that is wholly in quarantine has no snapshots.
type Stored struct {
	Head
	snapshots []snapshotRow
}

// Equal reports whether nothing changed between two reads of an entity.
func (s Stored) Equal(other Stored) bool {
	return s.ID == other.ID && bytes.Equal(s.Key, other.Key) && slices.EqualFunc(s.snapshots, other.snapshots, snapshotRow.equal)
}

// LoadStored reads the entities, called e, that meet a SQL condition. The caller checks the scope.
func LoadStored(ctx context.Context, q store.Querier, where string, args ...any) (all []Stored, err error) {
	err = store.Each(ctx, q, func(row store.Scanner) error {
		var h Head
		var r snapshotRow
		if err := row.Scan(r.fields(&h.ID, &h.Library, &h.EntityType, &h.Key)...); err != nil {
			return err
		}
		if len(all) == 0 || all[len(all)-1].ID != h.ID {
			all = append(all, Stored{Head: h})
		}
		if last := &all[len(all)-1]; r.sealed != nil {
			last.snapshots = append(last.snapshots, r)
		}
		return nil
	}, `SELECT e.id, e.library_id, e.entity_type, e.lookup_key, COALESCE(s.low, 0), COALESCE(s.high, 0), COALESCE(s.deleted, FALSE),
			COALESCE(s.seq, 0), COALESCE(s.since_seq, 0), s.updated_at, s.state_content
		FROM entities e LEFT JOIN snapshots s ON s.id BETWEEN e.id || '.0' AND e.id || '.3'
		WHERE `+where+` ORDER BY e.id, s.id`, args...)
	return all, err
}

// FindHead returns the head of an entity in the scope, also of one that is deleted or in quarantine.
func FindHead(ctx context.Context, q store.Querier, scope iam.Scope, id string) (Head, error) {
	h := Head{ID: id}
	err := q.Row(ctx, `SELECT library_id, entity_type, lookup_key FROM entities WHERE id = ?`, id).Scan(&h.Library, &h.EntityType, &h.Key)
	if err == nil && !scope.Reads(h.Library, h.EntityType) {
		return Head{}, ErrMissing
	}
	return h, store.OrMissing(err, ErrMissing)
}

// Open unseals the views of a stored entity.
func (s *Service) Open(e Stored) (vs snapshot.Views, err error) {
	for _, row := range e.snapshots {
		v, err := s.openView(e.ID, row)
		if err != nil {
			return nil, err
		}
		vs = append(vs, v)
	}
	return vs, nil
}
