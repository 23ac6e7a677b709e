package snapshot

import "encoding/json/jsontext"

// Cell is a field's value and where it came from. A null is kept only for a correction, which goes on outranking.
type Cell struct {
	Value       jsontext.Value `json:"v"`
	Observation string         `json:"o"`
	Corrected   bool           `json:"c,omitzero"`
	// Event numbers the date fields of one observation, from 1.
	Event int `json:"e,omitzero"`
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

// under returns c with newer laid over it.
func (c Cells) under(newer Cells) Cells {
	if c == nil {
		return newer
	}
	for name, value := range newer {
		c.set(name, value)
	}
	return c
}
