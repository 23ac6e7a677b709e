package snapshot

import (
	"encoding/json/jsontext"
	"maps"
	"slices"
	"time"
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

// Describes reports whether an observation of this kind carries fields, and so can begin an entity.
func (k Kind) Describes() bool { return k == Observed || k == Corrected }

// Fact is an observation, as far as snapshots depend on it.
type Fact struct {
	ID, Writer string
	Kind       Kind
	Fields     Fields
	Seq        int64
	Rank       int
	At         time.Time
}

// State is the sealed part of a snapshot.
type State struct {
	Cells Cells `json:"fields"`
	// Buried is what the entity held when it was deleted, if it has been stored afresh since.
	Buried  Cells    `json:"buried,omitempty"`
	Writers []string `json:"writers"`
	// Observations counts them all, and Earlier those that a deletion hides.
	Observations int   `json:"observations"`
	Earlier      int   `json:"earlier,omitzero"`
	CreatedAt    int64 `json:"created_at"`
}

// View is an entity as readers see it whose minimum tier ranks from low to high.
type View struct {
	State
	Low, High int
	Deleted   bool
	// Seq is the last entry that changed the view, or 0 for the one being written.
	// Since is the entry of the last deletion that has not been taken back.
	Seq, Since int64
	Updated    time.Time
}

func (v *View) apply(f Fact) {
	switch f.Kind {
	case Deleted:
		v.delete(f)
	case Restored:
		v.restore()
	default:
		v.describe(f)
	}
	v.count(f)
}

func (v *View) delete(f Fact) {
	v.Deleted = true
	v.Since = f.Seq
	v.Earlier = v.Observations + 1 // the deletion is one of them
}

func (v *View) restore() {
	v.Cells = v.Buried.under(v.Cells)
	v.Buried = nil
	v.Deleted, v.Since, v.Earlier = false, 0, 0
}

// startAfresh keeps what a deleted entity held out of sight, where restore finds it.
func (v *View) startAfresh() {
	v.Buried = v.Buried.under(v.Cells)
	v.Cells = Cells{}
	v.Deleted = false
}

func (v *View) describe(f Fact) {
	if v.Deleted {
		v.startAfresh()
	}
	dates := f.Fields.Dates()
	for name, value := range f.Fields {
		c := Cell{Value: value, Observation: f.ID, Corrected: f.Kind == Corrected}
		if i, isDate := slices.BinarySearch(dates, name); isDate {
			c.Event = i + 1
		}
		v.Cells.set(name, c)
	}
}

// count records that one more observation has reached the view.
func (v *View) count(f Fact) {
	if i, known := slices.BinarySearch(v.Writers, f.Writer); !known {
		v.Writers = slices.Insert(v.Writers, i, f.Writer)
	}
	v.Observations++
	if f.At.After(v.Updated) {
		v.Updated = f.At
	}
	v.Seq = f.Seq
}

func (v *View) clone() *View {
	c := *v
	c.Cells, c.Buried, c.Writers = maps.Clone(v.Cells), maps.Clone(v.Buried), slices.Clone(v.Writers)
	return &c
}

// Name is the name or else the title, or "".
func (v *View) Name() string {
	return nameOf(func(field string) jsontext.Value { return v.Cells[field].Value })
}

// Fields are the values that a reader gets.
func (v *View) Fields() Fields {
	fields := make(Fields, len(v.Cells))
	for name, c := range v.Cells {
		if !IsNull(c.Value) {
			fields[name] = c.Value
		}
	}
	return fields
}
