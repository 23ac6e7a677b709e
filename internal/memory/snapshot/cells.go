package snapshot

import (
	"encoding/json/jsontext"
	"maps"
	"slices"
)

// Cell is a field's value and where it came from. A null is kept only for a correction, which goes on outranking.
type Cell struct {
	// Value is the value, unless the cell has Items.
	Value jsontext.Value `json:"v,omitzero"`
	// Items takes the place of Value in a list that has been added to or removed from.
	Items *List `json:"l,omitzero"`
	// Observation is the last one that changed the cell.
	Observation string `json:"o"`
	Corrected   bool   `json:"c,omitzero"`
	// Event is the number of the first date in Value, among the dates of its observation, from 1.
	Event int `json:"e,omitzero"`
}

// JSON is the cell's value as a reader gets it.
func (c Cell) JSON() jsontext.Value {
	if c.Items == nil {
		return c.Value
	}
	values := make([]jsontext.Value, len(c.Items.Items))
	for i, item := range c.Items.Items {
		values[i] = item.Value
	}
	return JoinList(values)
}

// IsList reports whether the value is a list.
func (c Cell) IsList() bool { return c.Items != nil || c.Value.Kind() == '[' }

// IsMap reports whether the value is an object.
func (c Cell) IsMap() bool { return c.Value.Kind() == '{' }

// List returns the items of a list, each with the observation that gave it. Any other value is a list of itself.
func (c Cell) List() []Item {
	if c.Items != nil {
		return c.Items.Items
	}
	if c.Value == nil || IsNull(c.Value) {
		return nil
	}
	return itemsOf(c.Value, c.Observation, c.Event)
}

func (c Cell) size() int {
	if c.Items != nil {
		return c.Items.Bytes
	}
	return len(c.Value)
}

// Cells are an entity's cells, by the name of their field.
type Cells map[string]Cell

// set applies the rule of precedence: the newer value wins, unless only the older is a correction.
func (c Cells) set(name string, newer Cell) {
	outranked := c[name].Corrected && !newer.Corrected
	switch {
	case outranked:
	case IsNull(newer.Value) && !newer.Corrected:
		delete(c, name)
	default:
		c[name] = newer
	}
}

// release makes a corrected cell an ordinary one.
func (c Cells) release(name string) {
	cell, there := c[name]
	if !there {
		return
	}
	delete(c, name)
	cell.Corrected = false
	c.set(name, cell)
}

func (c Cells) clone() Cells {
	clone := maps.Clone(c)
	for name, cell := range clone {
		if cell.Items != nil {
			cell.Items = cell.Items.clone()
			clone[name] = cell
		}
	}
	return clone
}

// names lists the fields in order. What numbers or appends must go by it, or two replays would differ.
func (c Cells) names() []string { return slices.Sorted(maps.Keys(c)) }
