package memory

import (
	"encoding/json/jsontext"
	"maps"
	"slices"
	"time"

	"github.com/colophon-mcp/colophon/internal/memory/search"
)

// Kind is what an observation does to its entity.
type Kind string

// The kinds of observation.
const (
	Observed  Kind = "observation"
	Corrected Kind = "correction"
	Deleted   Kind = "deletion"
	Restored  Kind = "restoration"
)

// fact is an observation, as far as snapshots depend on it.
type fact struct {
	id, writer string
	kind       Kind
	fields     Fields
	seq        int64
	rank       int
	at         time.Time
}

// cell is a field's value and where it came from. A null is kept only for a correction, which goes on outranking.
type cell struct {
	Value       jsontext.Value `json:"v"`
	Observation string         `json:"o"`
	Corrected   bool           `json:"c,omitzero"`
	// Event numbers the date fields of one observation, from 1.
	Event int `json:"e,omitzero"`
}

type cells map[string]cell

// set applies the rule of precedence: the newer value wins, unless only the older is a correction.
func (c cells) set(name string, newer cell) {
	switch {
	case c[name].Corrected && !newer.Corrected:
	case isNull(newer.Value) && !newer.Corrected:
		delete(c, name)
	default:
		c[name] = newer
	}
}

// under returns c with newer laid over it.
func (c cells) under(newer cells) cells {
	if c == nil {
		return newer
	}
	for name, value := range newer {
		c.set(name, value)
	}
	return c
}

// state is the sealed part of a snapshot.
type state struct {
	Cells cells `json:"fields"`
	// Buried is what the entity held when it was deleted, if it has been stored afresh since.
	Buried  cells    `json:"buried,omitempty"`
	Writers []string `json:"writers"`
	// Observations counts them all, and Earlier those that a deletion hides.
	Observations int   `json:"observations"`
	Earlier      int   `json:"earlier,omitzero"`
	CreatedAt    int64 `json:"created_at"`
}

// view is an entity as readers see it whose minimum tier ranks from low to high.
type view struct {
	state
	low, high int
	deleted   bool
	// seq is the last entry that changed the view, or 0 for the one being written.
	// since is the entry of the last deletion that has not been taken back.
	seq, since int64
	updated    time.Time
}

func (v *view) apply(f fact) {
	switch f.kind {
	case Deleted:
		v.deleted, v.since, v.Earlier = true, f.seq, v.Observations+1
	case Restored:
		v.Cells, v.Buried = v.Buried.under(v.Cells), nil
		v.deleted, v.since, v.Earlier = false, 0, 0
	default:
		if v.deleted {
			v.Cells, v.Buried, v.deleted = cells{}, v.Buried.under(v.Cells), false
		}
		dates := f.fields.dates()
		for name, value := range f.fields {
			c := cell{Value: value, Observation: f.id, Corrected: f.kind == Corrected}
			if i, ok := slices.BinarySearch(dates, name); ok {
				c.Event = i + 1
			}
			v.Cells.set(name, c)
		}
	}
	if i, known := slices.BinarySearch(v.Writers, f.writer); !known {
		v.Writers = slices.Insert(v.Writers, i, f.writer)
	}
	if v.Observations++; f.at.After(v.updated) {
		v.updated = f.at
	}
	v.seq = f.seq
}

func (v *view) clone() *view {
	c := *v
	c.Cells, c.Buried, c.Writers = maps.Clone(v.Cells), maps.Clone(v.Buried), slices.Clone(v.Writers)
	return &c
}

func (v *view) name() string {
	return nameOf(func(field string) jsontext.Value { return v.Cells[field].Value })
}

func (v *view) fields() Fields {
	fields := make(Fields, len(v.Cells))
	for name, c := range v.Cells {
		if !isNull(c.Value) {
			fields[name] = c.Value
		}
	}
	return fields
}

// views are all the ways in which one entity is seen, from rank 0 up without a gap.
type views []*view

// apply is the one step from which snapshots are made, by writes and by replays alike.
func (vs views) apply(f fact) views {
	rank, covered := min(f.rank, search.TopRank), -1
	for i := 0; i < len(vs) && vs[i].low <= rank; i++ {
		v := vs[i]
		if v.high > rank {
			above := v.clone()
			v.high, above.low = rank, rank+1
			vs = slices.Insert(vs, i+1, above)
		}
		v.apply(f)
		covered = v.high
	}
	if covered < rank && (f.kind == Observed || f.kind == Corrected) {
		v := &view{low: covered + 1, high: rank, state: state{Cells: cells{}, CreatedAt: f.at.UnixMicro()}}
		v.apply(f)
		vs = append(vs, v)
	}
	return vs
}

// live reports whether a reader without a minimum tier sees the entity.
func (vs views) live() bool { return len(vs) > 0 && !vs[0].deleted }
