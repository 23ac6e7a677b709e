package snapshot

import (
	"cmp"
	"encoding/json/jsontext"
	"maps"
	"slices"
)

// PageItems is how many items of a long list are stored together. A write reads and
// stores only the items after the last full page, so its cost does not grow with the list.
const PageItems = 32

// Item is one item of a list, and the first observation that gave it.
type Item struct {
	Value       jsontext.Value `json:"v"`
	Observation string         `json:"o"`
	// Writer made it an item of a [List]. A filter by writer goes by it.
	Writer string `json:"w,omitzero"`
	// Event is its number among the dates of its observation, or 0 if it is no date.
	Event int `json:"e,omitzero"`
}

// List is a list whose items have come from different observations.
type List struct {
	// Number tells it from the other lists of its view.
	Number int `json:"n"`
	// Bytes is the size of all its items, and Unread counts those before Items that are still in their pages.
	Bytes  int    `json:"b"`
	Unread int    `json:"u,omitzero"`
	Items  []Item `json:"i"`

	// held has the identity of each of Items, and of the unread items that [List.Holds] has named.
	held map[string]bool
}

// Holds tells a list that a value is among its unread items, so that adding it again changes nothing.
func (l *List) Holds(value jsontext.Value) { l.identities()[Identity(value)] = true }

// Prepend gives a list its unread items.
func (l *List) Prepend(items []Item) {
	l.Items = append(items, l.Items...)
	l.Unread, l.held = 0, nil
}

func (l *List) identities() map[string]bool {
	if l.held == nil {
		l.held = make(map[string]bool, len(l.Items))
		for _, item := range l.Items {
			l.held[Identity(item.Value)] = true
		}
	}
	return l.held
}

// add appends the items that the list lacks, and reports whether there were any.
func (l *List) add(items []Item, writer string) (changed bool) {
	held := l.identities()
	for _, item := range items {
		if identity := Identity(item.Value); !held[identity] {
			held[identity], changed = true, true
			l.append(item, writer)
		}
	}
	return changed
}

func (l *List) append(item Item, writer string) {
	item.Writer = cmp.Or(item.Writer, writer)
	l.Items = append(l.Items, item)
	l.Bytes += len(item.Value) + len(",")
}

// remove takes out the items that match.
func (l *List) remove(matches func(jsontext.Value) bool) {
	l.Items = slices.DeleteFunc(l.Items, func(item Item) bool {
		gone := matches(item.Value)
		if gone {
			l.Bytes -= len(item.Value) + len(",")
		}
		return gone
	})
	l.held = nil
}

func (l *List) clone() *List {
	clone := *l
	clone.Items, clone.held = slices.Clone(l.Items), maps.Clone(l.held)
	return &clone
}

// itemsOf parts a list into its items. Any other value is one item. firstEvent numbers the first date among them.
func itemsOf(value jsontext.Value, observation string, firstEvent int) []Item {
	values := []jsontext.Value{value}
	if value.Kind() == '[' {
		values = SplitList(value)
	}
	items := make([]Item, len(values))
	event := firstEvent
	for i, v := range values {
		items[i] = Item{Value: v, Observation: observation}
		if firstEvent > 0 && isDate(v) {
			items[i].Event = event
			event++
		}
	}
	return items
}

// Page is [PageItems] items of a list.
type Page struct {
	Field string
	// List is the list's Number, and Index counts its pages from 0.
	List, Index int
	Items       []Item
}

// Paginate parts a view into the full pages of its lists, as far as they are in memory, and the rest.
func (v *View) Paginate() (rest State, pages []Page) {
	rest = v.State
	for _, field := range v.Cells.names() {
		cell := v.Cells[field]
		if cell.Items == nil || len(cell.Items.Items) < PageItems {
			continue
		}
		if pages == nil {
			rest.Cells = maps.Clone(v.Cells)
		}
		tail := *cell.Items
		for len(tail.Items) >= PageItems {
			pages = append(pages, Page{Field: field, List: tail.Number, Index: tail.Unread / PageItems, Items: tail.Items[:PageItems]})
			tail.Items = tail.Items[PageItems:]
			tail.Unread += PageItems
		}
		cell.Items = &tail
		rest.Cells[field] = cell
	}
	return rest, pages
}

// UnreadLists returns, by field, the lists that have items still in their pages.
func (v *View) UnreadLists() (lists map[string]*List) {
	for field, cell := range v.Cells {
		if cell.Items == nil || cell.Items.Unread == 0 {
			continue
		}
		if lists == nil {
			lists = map[string]*List{}
		}
		lists[field] = cell.Items
	}
	return lists
}
