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
	// Key finds it by its type and name, and Loose by roughly its name alone. Both are nil if it has none.
	Key, Loose []byte
}

func (h Head) equal(other Head) bool {
	return h.ID == other.ID && h.Library == other.Library && h.EntityType == other.EntityType &&
		bytes.Equal(h.Key, other.Key) && bytes.Equal(h.Loose, other.Loose)
}

func (h Head) save(ctx context.Context, tx *store.Tx) error {
	return tx.Do(ctx, `INSERT INTO entities (id, library_id, entity_type, lookup_key, loose_key) VALUES (?, ?, ?, ?, ?)
		ON CONFLICT (id) DO UPDATE SET lookup_key = excluded.lookup_key, loose_key = excluded.loose_key`, h.ID, h.Library, h.EntityType, h.Key, h.Loose)
}

// FindHead returns the head of an entity in the scope, also of one that is deleted or in quarantine.
func FindHead(ctx context.Context, q store.Querier, scope iam.Scope, id string) (Head, error) {
	h := Head{ID: id}
	err := q.Row(ctx, `SELECT library_id, entity_type, lookup_key, loose_key FROM entities WHERE id = ?`, id).Scan(&h.Library, &h.EntityType, &h.Key, &h.Loose)
	if err == nil && !scope.Reads(h.Library, h.EntityType) {
		return Head{}, ErrMissing
	}
	return h, store.OrMissing(err, ErrMissing)
}

// snapshotRow is a view as it is stored.
type snapshotRow struct {
	low, high int
	// deleted is true of an absorbed view too.
	deleted    bool
	into       string
	seq, since int64
	updated    time.Time
	sealed     []byte
}

const snapshotColumns = `s.low, s.high, s.deleted, s.merged_into, s.seq, s.since_seq, s.updated_at, s.state_content`

func (r *snapshotRow) fields(before ...any) []any {
	return append(before, &r.low, &r.high, &r.deleted, &r.into, &r.seq, &r.since, &r.updated, &r.sealed)
}

func (r snapshotRow) equal(other snapshotRow) bool {
	return r.low == other.low && r.high == other.high && r.deleted == other.deleted && r.into == other.into && r.seq == other.seq &&
		r.since == other.since && r.updated.Equal(other.updated) && bytes.Equal(r.sealed, other.sealed)
}

// SnapshotID is the id of the view of an entity that begins at a rank.
func SnapshotID(entityID string, low int) string { return entityID + "." + strconv.Itoa(low) }

// entityOf returns the entity of a snapshot or of a page.
func entityOf(snapshotID string) string {
	id, _, _ := strings.Cut(snapshotID, ".")
	return id
}

// openView unseals a view. The full pages of its lists stay unread.
func (s *Service) openView(entityID string, r snapshotRow) (*snapshot.View, error) {
	plain, err := s.Vault.Open(stateColumn, SnapshotID(entityID, r.low), r.sealed)
	if err != nil {
		return nil, err
	}
	v := &snapshot.View{Low: r.low, High: r.high, Into: r.into, Seq: r.seq, Since: r.since, Updated: r.updated}
	v.Absorbed = r.into != "" && r.into != entityID
	v.Deleted = r.deleted && !v.Absorbed
	return v, json.Unmarshal(plain, &v.State)
}

// Stored is an entity as the database holds it. One that is wholly in quarantine has no snapshots.
type Stored struct {
	Head
	snapshots []snapshotRow
}

// Equal reports whether nothing changed between two reads of an entity. Its pages never change without a snapshot.
func (s Stored) Equal(other Stored) bool {
	return s.equal(other.Head) && slices.EqualFunc(s.snapshots, other.snapshots, snapshotRow.equal)
}

// Open unseals the views of a stored entity. The full pages of their lists stay unread.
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

// loadStored reads the entities, called e, that meet a SQL condition.
func loadStored(ctx context.Context, q store.Querier, where string, args ...any) (all []Stored, err error) {
	err = store.Each(ctx, q, func(row store.Scanner) error {
		var h Head
		var r snapshotRow
		if err := row.Scan(r.fields(&h.ID, &h.Library, &h.EntityType, &h.Key, &h.Loose)...); err != nil {
			return err
		}
		if len(all) == 0 || all[len(all)-1].ID != h.ID {
			all = append(all, Stored{Head: h})
		}
		if last := &all[len(all)-1]; r.sealed != nil {
			last.snapshots = append(last.snapshots, r)
		}
		return nil
	}, `SELECT e.id, e.library_id, e.entity_type, e.lookup_key, e.loose_key, COALESCE(s.low, 0), COALESCE(s.high, 0), COALESCE(s.deleted, FALSE),
			COALESCE(s.merged_into, ''), COALESCE(s.seq, 0), COALESCE(s.since_seq, 0), s.updated_at, s.state_content
		FROM entities e LEFT JOIN snapshots s ON s.id BETWEEN e.id || '.0' AND e.id || '.3'
		WHERE `+where+` ORDER BY e.id, s.id`, args...)
	return all, err
}

// Wanted is a name to load entities by. Without a type, those of every type are wanted.
type Wanted struct{ EntityType, Name string }

// Load reads, once each, the entities with these ids, those that may have one of the names under
// some tier, and all that are merged with any of them. The caller checks the scope and the names.
func (s *Service) Load(ctx context.Context, q store.Querier, library string, ids []string, names []Wanted) ([]Stored, error) {
	var all []Stored
	loaded := map[string]bool{}
	load := func(where string, args ...any) error {
		found, err := loadStored(ctx, q, where, args...)
		for _, e := range found {
			if !loaded[e.ID] {
				loaded[e.ID], all = true, append(all, e)
			}
		}
		return err
	}
	for _, id := range ids {
		if err := load(`e.id = ?`, id); err != nil {
			return nil, err
		}
	}
	for _, n := range names {
		loose := s.LooseKey(library, n.Name)
		column, key := "loose_key", loose
		if n.EntityType != "" {
			column, key = "lookup_key", s.NameKey(library, n.EntityType, n.Name)
		}
		err := load(`e.id IN (SELECT id FROM entities WHERE library_id = ? AND `+column+` = ? UNION ALL SELECT entity_id FROM entity_names WHERE loose_key = ?)`,
			library, key, loose)
		if err != nil {
			return nil, err
		}
	}
	followed := map[string]bool{"": true}
	for i := 0; i < len(all); i++ { // all grows meanwhile
		for _, row := range all[i].snapshots {
			if followed[row.into] {
				continue
			}
			followed[row.into] = true
			if err := load(`e.id IN (SELECT substr(id, 1, length(id) - 2) FROM snapshots WHERE merged_into = ? AND merged_into <> '')`, row.into); err != nil {
				return nil, err
			}
		}
	}
	return all, nil
}

// Part is one of the entities that make up a whole. What was written to it up to Since has been deleted.
type Part struct {
	ID    string
	Since int64
}

// Parts lists the entities that make up what a reader sees: itself, and all that is merged into it.
func Parts(ctx context.Context, q store.Querier, e Seen) ([]Part, error) {
	if e.Into == "" {
		return []Part{{e.ID, e.Since}}, nil
	}
	return store.All(ctx, q, func(row store.Scanner) (p Part, err error) {
		err = row.Scan(&p.ID, &p.Since)
		p.ID = entityOf(p.ID)
		return p, err
	}, `SELECT id, since_seq FROM snapshots WHERE merged_into = ? AND merged_into <> '' AND low <= ? AND high >= ? ORDER BY id`, e.Into, e.Low, e.Low)
}

// PartIDs lists the ids of parts.
func PartIDs(parts []Part) []string {
	ids := make([]string, len(parts))
	for i, p := range parts {
		ids[i] = p.ID
	}
	return ids
}

// OfParts is the SQL condition, with its arguments, that the observation o is of one of the parts and not deleted.
func OfParts(parts []Part) (string, []any) {
	var args []any
	for _, p := range parts {
		args = append(args, p.ID, p.Since)
	}
	const one = `o.entity_id = ? AND o.seq > ?`
	return `(` + one + strings.Repeat(` OR `+one, max(len(parts)-1, 0)) + `)`, args
}
