package entities

import (
	"cmp"
	"context"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"slices"
	"strings"
	"time"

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

// LooseKey finds the entities of any type whose name is much like this one. It is nil for no name.
func (s *Service) LooseKey(library, name string) []byte {
	if name == "" {
		return nil
	}
	return s.shortBlind("loose name", library, text.LooseName(name))
}

// ValueKey finds, in entity_values, the snapshots in which a field has a value, or a list has it as an item.
func (s *Service) ValueKey(library, field string, value jsontext.Value) []byte {
	return s.shortBlind("field value", library, field, snapshot.Identity(value))
}

// shortBlind is for keys of which there are many, and whose hits are confirmed.
func (s *Service) shortBlind(parts ...string) []byte {
	const size = 8
	return s.Blind(parts...)[:size]
}

// Derived is every row that follows from one entity's views, ready to store.
type Derived struct {
	Footprint
	snapshots []snapshotRow
	pages     []pageRow
	entries   []search.Prepared
}

// Derive works out the rows of an entity. It needs no database, so call it before the transaction where you can.
// Of lists with unread pages, it gives only the rows that follow from the items in memory.
func (s *Service) Derive(h Head, vs snapshot.Views) (Derived, error) {
	if len(vs) > 0 {
		h = s.named(h, vs[0].Name())
	}
	d := Derived{Footprint: s.Footprint(h, vs)}
	var entries []search.Entry
	for _, v := range vs {
		some, err := s.deriveView(&d, v)
		if err != nil {
			return d, err
		}
		if v.Live() {
			entries = append(entries, some...)
		}
	}
	slices.SortFunc(d.pages, func(a, b pageRow) int { return strings.Compare(a.id, b.id) })
	slices.SortFunc(entries, func(a, b search.Entry) int { return strings.Compare(a.ID, b.ID) })
	for _, e := range entries {
		d.entries = append(d.entries, s.Index.Prepare(e))
	}
	return d, nil
}

func (s *Service) named(h Head, name string) Head {
	h.Key, h.Loose = s.NameKey(h.Library, h.EntityType, name), s.LooseKey(h.Library, name)
	return h
}

// deriveView adds a view's snapshot and pages to d, and returns their search entries.
func (s *Service) deriveView(d *Derived, v *snapshot.View) (entries []search.Entry, err error) {
	id := SnapshotID(d.ID, v.Low)
	rest, pages := v.Paginate()
	plain, err := json.Marshal(rest, json.Deterministic(true))
	if err != nil {
		return nil, err
	}
	d.snapshots = append(d.snapshots, snapshotRow{v.Low, v.High, !v.Live(), v.Into, v.Seq, v.Since, v.Updated, s.Vault.Seal(stateColumn, id, plain)})

	index := func(id string, at time.Time, writers []string, text string) {
		entries = append(entries, search.Entry{
			Library: d.Library, Owner: d.ID, ID: id, Kind: SearchKind, Type: d.EntityType, Low: v.Low, High: v.High,
			At: at, Writers: writers, Title: v.Name(), Text: text,
		})
	}
	index(id, v.Updated, v.Writers, d.EntityType+"\n"+restProse(rest))
	for _, page := range pages {
		plain, err := json.Marshal(page.Items)
		if err != nil {
			return nil, err
		}
		id := pageID(id, page.List, page.Index)
		d.pages = append(d.pages, pageRow{id, s.Vault.Seal(pageColumn, id, plain)})
		// A page is not written again when its entity changes, so it cannot have the time of that.
		index(id, time.UnixMicro(v.CreatedAt), pageWriters(page), pageProse(page))
	}
	return entries, nil
}

// restProse is the text of an entity's own search entry: all but its name and its pages.
func restProse(rest snapshot.State) string {
	prose := rest.Fields().Prose()
	if len(rest.Aliases) > 0 {
		prose += snapshot.AliasesField + ": " + strings.Join(rest.Aliases, "\n ") + "\n"
	}
	return prose
}

func pageProse(page snapshot.Page) string {
	list := snapshot.Cell{Items: &snapshot.List{Items: page.Items}}
	return snapshot.Fields{page.Field: list.JSON()}.Prose()
}

func pageWriters(page snapshot.Page) (writers []string) {
	for _, item := range page.Items {
		if item.Writer != "" && !slices.Contains(writers, item.Writer) {
			writers = append(writers, item.Writer)
		}
	}
	return writers
}

// Change is what a write makes of one entity.
type Change struct {
	Before Footprint
	After  Derived
	IsNew  bool
	// KeepsPages is true if the entity's stored pages were not read, and stay as they are.
	KeepsPages bool
}

// Put stores a change. seq is the entry being written.
func (s *Service) Put(ctx context.Context, tx *store.Tx, c Change, seq int64) error {
	d := c.After
	if c.IsNew || !d.equal(c.Before.Head) {
		if err := d.save(ctx, tx); err != nil {
			return err
		}
	}
	if !c.IsNew {
		if err := dropSnapshots(ctx, tx, d.ID, c.KeepsPages); err != nil {
			return err
		}
	}
	if err := d.insertSnapshots(ctx, tx, seq); err != nil {
		return err
	}
	if err := d.replace(ctx, tx, c.Before); err != nil {
		return err
	}
	switch {
	case c.IsNew:
		return s.Index.Add(ctx, tx, d.entries...)
	case c.KeepsPages:
		return s.Index.Put(ctx, tx, d.entries...)
	}
	return s.Index.Replace(ctx, tx, d.Library, d.ID, d.entries...)
}

func dropSnapshots(ctx context.Context, tx *store.Tx, id string, keepPages bool) error {
	err := tx.Do(ctx, `DELETE FROM snapshots WHERE id BETWEEN ? AND ?`, SnapshotID(id, 0), SnapshotID(id, snapshot.TopRank))
	if err != nil || keepPages {
		return err
	}
	return tx.Do(ctx, `DELETE FROM snapshot_pages WHERE id > ? AND id < ?`, id+".", id+"/")
}

func (d Derived) insertSnapshots(ctx context.Context, tx *store.Tx, seq int64) error {
	for _, r := range d.snapshots {
		err := tx.Do(ctx, `INSERT INTO snapshots (id, library_id, entity_type, low, high, deleted, merged_into, seq, since_seq, updated_at, state_content)
			VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
			SnapshotID(d.ID, r.low), d.Library, d.EntityType, r.low, r.high, r.deleted, r.into, cmp.Or(r.seq, seq), r.since, r.updated, r.sealed)
		if err != nil {
			return err
		}
	}
	for _, p := range d.pages {
		if err := tx.Do(ctx, `INSERT INTO snapshot_pages (id, library_id, items_content) VALUES (?, ?, ?)`, p.id, d.Library, p.sealed); err != nil {
			return err
		}
	}
	return nil
}
