package snapshot

import (
	"slices"
	"time"
)

// State is the sealed part of a snapshot.
type State struct {
	Cells Cells `json:"fields"`
	// Aliases are its former names and those of what was merged into it, the oldest first.
	Aliases []string `json:"aliases,omitempty"`
	// Buried is what the entity held when it was deleted, if it has been stored afresh since.
	Buried        Cells    `json:"buried,omitempty"`
	BuriedAliases []string `json:"buried_aliases,omitempty"`
	Writers       []string `json:"writers"`
	// Observations counts them all, and Earlier those that a deletion hides.
	Observations int `json:"observations"`
	Earlier      int `json:"earlier,omitzero"`
	// Mentions are those that began or named the entity. No other mention is a part of its history.
	Mentions  []string `json:"mentions,omitempty"`
	CreatedAt int64    `json:"created_at"`
	// Unnamed is set if a writer who took it for a new entity gave it no name.
	Unnamed bool `json:"unnamed,omitzero"`
	// Lists is the Number of the last [List] that was made.
	Lists int `json:"lists,omitzero"`
}

// View is an entity as readers see it whose minimum tier ranks from Low to High.
type View struct {
	State
	Low, High int
	Deleted   bool
	// Into is the entity that a merge has made of several. That one's own view names itself.
	// The others are Absorbed: they keep only their names, and lead to it.
	Into     string
	Absorbed bool
	// Seq is the last entry that changed the view, or 0 for the one being written.
	// Since is the entry of the last deletion that has not been taken back.
	Seq, Since int64
	Updated    time.Time
}

// Live reports whether the view is there, and is neither deleted nor absorbed.
func (v *View) Live() bool { return v != nil && !v.Deleted && !v.Absorbed }

// heeds reports whether a fact counts in the view, which is nil if there is none yet.
func (v *View) heeds(f Fact) bool {
	switch {
	case v == nil:
		return f.Kind.Describes()
	case f.Kind == Mentioned:
		return v.Deleted || v.Name() == "" && f.Fields.Name() != ""
	}
	return true
}

func (v *View) apply(f Fact) {
	if v.Deleted && f.Kind.Describes() {
		v.startAfresh()
	}
	former := v.Name()
	switch f.Kind {
	case Deleted:
		v.delete(f)
	case Restored:
		v.restore(f)
	case Removed:
		for _, field := range f.Fields.names() {
			v.remove(field, f.Fields[field], f)
		}
	case Released:
		for field := range f.Fields {
			v.Cells.release(field)
		}
	case Observed, Corrected, Added, Mentioned:
		v.describe(f)
	}
	v.keepFormerName(former)
	v.count(f)
}

func (v *View) delete(f Fact) {
	v.Deleted = true
	v.Since = f.Seq
	v.Earlier = v.Observations + 1 // the deletion is one of them
}

func (v *View) restore(f Fact) {
	v.unbury(f.Writer)
	v.Deleted, v.Since, v.Earlier = false, 0, 0
}

// unbury puts what was buried back, under what has been written since. Items that were added since join the buried ones.
func (v *View) unbury(writer string) {
	newer := v.Cells
	if v.Buried != nil {
		v.Cells, v.Buried = v.Buried, nil
		for _, field := range newer.names() {
			if cell := newer[field]; cell.Items != nil {
				v.add(field, cell, writer)
			} else {
				v.Cells.set(field, cell)
			}
		}
	}
	v.Aliases, v.BuriedAliases = slices.Concat(v.BuriedAliases, v.Aliases), nil
}

// startAfresh keeps what a deleted entity held out of sight, where restore finds it.
func (v *View) startAfresh() {
	v.unbury("")
	v.Buried, v.BuriedAliases = v.Cells, v.Aliases
	v.Cells, v.Aliases = Cells{}, nil
	v.Deleted = false
}

func (v *View) describe(f Fact) {
	dates, spared := f.Fields.numberDates(), v.sparedName(f)
	for _, field := range f.Fields.names() {
		cell := Cell{Value: f.Fields[field], Observation: f.ID, Corrected: f.Kind == Corrected, Event: dates[field]}
		switch {
		case field == spared:
		case f.Kind == Added:
			v.add(field, cell, f.Writer)
		default:
			v.Cells.set(field, cell)
		}
	}
	if f.ByName && f.Fields.Name() == "" {
		v.Unnamed = true
	}
	if f.Kind == Mentioned {
		v.Mentions = append(v.Mentions, f.ID)
	}
}

// count records that one more observation has reached the view.
func (v *View) count(f Fact) {
	v.addWriter(f.Writer)
	v.Observations++
	v.touch(f)
}

func (v *View) addWriter(writer string) {
	if i, known := slices.BinarySearch(v.Writers, writer); !known {
		v.Writers = slices.Insert(v.Writers, i, writer)
	}
}

func (v *View) touch(f Fact) {
	if f.At.After(v.Updated) {
		v.Updated = f.At
	}
	v.Seq = f.Seq
}

func (v *View) clone() *View {
	c := *v
	c.Cells, c.Buried = v.Cells.clone(), v.Buried.clone()
	c.Aliases, c.BuriedAliases = slices.Clone(v.Aliases), slices.Clone(v.BuriedAliases)
	c.Writers, c.Mentions = slices.Clone(v.Writers), slices.Clone(v.Mentions)
	return &c
}

// Fields are the values that a reader gets.
func (s State) Fields() Fields {
	fields := make(Fields, len(s.Cells))
	for name, c := range s.Cells {
		if !IsNull(c.Value) {
			fields[name] = c.JSON()
		}
	}
	return fields
}
