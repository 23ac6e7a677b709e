package browse

import (
	"context"
	"encoding/json/jsontext"
	"slices"
	"strconv"

	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

var null = jsontext.Value("null")

// entityChange replays an observation's entity. One replay also serves the entity's other rows that come soon.
func (l *changeLog) entityChange(ctx context.Context, row logRow) (*Change, error) {
	const lookAhead = 64
	if change, known := l.replayed[row.id]; known || !l.Scope.Reads(l.library, row.entityType) {
		return change, nil
	}
	lineage, err := l.Entities.Lineage(ctx, l.q, row.subject)
	if err != nil {
		return nil, err
	}
	r := replay{Reader: l.Reader, Lineage: lineage, rank: l.rank, group: snapshot.Group{}}
	wanted := map[string]bool{}
	for _, soon := range l.queue[:min(len(l.queue), lookAhead)] {
		if _, ours := lineage.Heads[soon.subject]; ours {
			wanted[soon.id] = true
		}
	}
	changes := r.changes(wanted)
	for id := range wanted {
		l.replayed[id] = changes[id]
	}
	return changes[row.id], nil
}

// A replay follows the entities of a lineage through their history, as one reader sees it.
type replay struct {
	Reader
	entities.Lineage
	rank  int
	group snapshot.Group
	// merges are those that have been replayed.
	merges []snapshot.Fact
}

// changes returns what the wanted observations did, as far as the reader may know of it today.
func (r *replay) changes(wanted map[string]bool) map[string]*Change {
	seen := slices.DeleteFunc(r.Shown, func(o entities.Logged) bool { return o.Rank < r.rank })
	facts, changes := snapshot.MarkUndone(entities.FactsOf(seen)), map[string]*Change{}
	for i, f := range facts {
		if !wanted[f.ID] {
			r.group.Apply(f)
		} else if c := r.apply(f); c != nil {
			c.SourceID, c.Author, changes[f.ID] = seen[i].SourceID, seen[i].Author, c
		}
		if f.Kind == snapshot.Merged {
			r.merges = append(r.merges, f)
		}
	}
	for _, f := range facts {
		if c := changes[f.ID]; c != nil && !r.reveal(c, f) {
			delete(changes, f.ID)
		}
	}
	return changes
}

// apply replays a fact, and returns the difference that it made, or nil.
func (r *replay) apply(f snapshot.Fact) *Change {
	_, view := r.group.Whole(f.Entity, r.rank)
	wasLive, hadBuried := view.Live(), view != nil && view.Since > 0
	c, before := &Change{Kind: updated}, map[string]formerValue{}
	if wasLive {
		c.Name = view.Name()
		for field := range f.Fields {
			before[field] = formerOf(view.Cells[field], f.Kind)
		}
	}
	r.group.Apply(f)
	_, view = r.group.Whole(f.Entity, r.rank)
	undoes := func(merge snapshot.Fact) bool { return merge.Entity == f.Entity && merge.Into == f.Into }

	switch {
	case f.Kind == snapshot.Deleted && wasLive:
		c.Kind = deleted
	case f.Kind == snapshot.Restored && hadBuried:
		c.Kind = restored
	case f.Kind == snapshot.Merged && wasLive:
		c.Kind = merged
	case f.Kind == snapshot.Parted && slices.ContainsFunc(r.merges, undoes):
		c.Kind = unmerged
	case !view.Live():
		return nil
	case !wasLive && f.Kind.Describes():
		c.Kind, c.New = created, view.Fields()
	default:
		if f.Kind == snapshot.Corrected {
			c.Kind = corrected
		}
		if c.compare(before, view.Cells); c.bytes() == 0 {
			return nil
		}
	}
	return c
}

// reveal names what a change is about, and reports whether the reader may see it. A deletion hides all before it.
func (r *replay) reveal(c *Change, f snapshot.Fact) bool {
	formerName := c.Name
	subject, live := r.subject(f.Entity)
	if subject.EntityID == "" {
		return false
	}
	c.Subject = subject
	lastDeletion := r.group[f.Entity].At(r.rank).Since
	switch {
	case c.Kind == deleted && f.Seq == lastDeletion:
		if c.Name = ""; r.SeesDeleted {
			c.Name = formerName
		}
		return true
	case !live || f.Seq <= lastDeletion:
		return false
	case f.Into != "":
		c.Subject = Subject{f.Entity, r.Heads[f.Entity].EntityType, formerName}
		c.Target, live = r.subject(f.Into)
	}
	return live
}

// subject returns the entity that an id leads to today. It is zero if the reader may not know of it.
func (r *replay) subject(id string) (s Subject, live bool) {
	whole, view := r.group.Whole(id, r.rank)
	part, head := r.Heads[id], r.Heads[whole]
	if view == nil || !r.Scope.Reads(part.Library, part.EntityType) || !r.Scope.Reads(head.Library, head.EntityType) {
		return s, false
	}
	return Subject{whole, head.EntityType, view.Name()}, view.Live()
}

// formerValue is a field before a fact. Of a list that can only grow, the length is enough.
type formerValue struct {
	value  jsontext.Value
	grows  bool
	length int
}

func formerOf(cell snapshot.Cell, by snapshot.Kind) formerValue {
	if by == snapshot.Added && cell.Items != nil {
		return formerValue{grows: true, length: len(cell.List())}
	}
	return formerValue{value: valueOrNull(cell)}
}

func valueOrNull(cell snapshot.Cell) jsontext.Value {
	if value := cell.JSON(); value != nil {
		return value
	}
	return null
}

// compare records how some fields differ from what they were.
func (c *Change) compare(before map[string]formerValue, cells snapshot.Cells) {
	c.Old, c.New, c.Added, c.Removed = snapshot.Fields{}, snapshot.Fields{}, snapshot.Fields{}, snapshot.Fields{}
	isList := func(v jsontext.Value) bool { return v.Kind() == '[' || snapshot.IsNull(v) }
	for field, former := range before {
		if former.grows {
			var came []jsontext.Value
			for _, item := range cells[field].List()[former.length:] {
				came = append(came, item.Value)
			}
			setList(c.Added, field, came)
			continue
		}
		switch was, is := former.value, valueOrNull(cells[field]); {
		case isList(was) && isList(is):
			setList(c.Added, field, lacking(is, was))
			setList(c.Removed, field, lacking(was, is))
		case snapshot.Identity(was) != snapshot.Identity(is):
			c.Old[field], c.New[field] = was, is
		}
	}
}

func setList(fields snapshot.Fields, field string, items []jsontext.Value) {
	if len(items) > 0 {
		fields[field] = snapshot.JoinList(items)
	}
}

// lacking returns the items of a list that another lacks.
func lacking(list, other jsontext.Value) []jsontext.Value {
	held := map[string]bool{}
	for _, item := range snapshot.SplitList(other) {
		held[snapshot.Identity(item)] = true
	}
	return slices.DeleteFunc(snapshot.SplitList(list), func(item jsontext.Value) bool { return held[snapshot.Identity(item)] })
}

func (l *changeLog) linkChange(ctx context.Context, row logRow) (*Change, error) {
	link, err := l.Entities.LinkChange(ctx, l.q, l.Scope, l.rank, row.id)
	if err != nil || link == nil {
		return nil, err
	}
	end := func(e entities.Seen) Subject { return Subject{e.ID, e.EntityType, e.Name()} }
	c := &Change{
		Kind: linked, Subject: end(link.From), Target: end(link.To),
		RelationshipID: link.RelationshipID, RelationshipType: link.Type, New: link.Metadata, Author: link.Author,
	}
	if link.Removed {
		c.Kind = unlinked
	}
	return c, nil
}

// documentChange gives sizes for old and new, as no read shows a text that has been replaced.
func (l *changeLog) documentChange(ctx context.Context, row logRow) (*Change, error) {
	if !l.Scope.Reads(l.library, documentType) {
		return nil, nil
	}
	d, err := l.Documents.Change(ctx, l.q, row.subject, row.id, l.rank)
	if err != nil || d == nil {
		return nil, err
	}
	size := func(bytes int) snapshot.Fields { return snapshot.Fields{"size": jsontext.Value(strconv.Itoa(bytes))} }
	c := &Change{ItemID: row.subject, Subject: Subject{EntityType: documentType}, SourceID: d.SourceID, Author: d.Author}
	if !d.Hidden || l.SeesDeleted {
		c.Name = d.Title
	}
	switch {
	case !d.IsLive:
		c.Kind = deleted
	case d.SourceID == "":
		c.Kind = restored
	case !d.WasLive:
		c.Kind, c.New = created, size(d.Size)
	default:
		c.Kind, c.Old, c.New = updated, size(d.FormerSize), size(d.Size)
	}
	return c, nil
}
