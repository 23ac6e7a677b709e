package snapshot

import (
	"encoding/json/jsontext"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/moment"
)

// DateOf returns the moment in a value, if it is a date.
func DateOf(v jsontext.Value) (moment.Moment, bool) {
	// No date is this long, even with every character escaped.
	const longest = 512
	if len(v) > longest || v.Kind() != '"' {
		return moment.Moment{}, false
	}
	return moment.Parse(ScalarText(v))
}

func isDate(v jsontext.Value) bool {
	_, ok := DateOf(v)
	return ok
}

// HasDates reports whether a field is a date, or a list with a date in it.
func (f Fields) HasDates() bool { return len(f.numberDates()) > 0 }

// numberDates counts the dates of an observation from 1, and returns the number of each field's first.
// Those in lists come last, so that the others have the numbers that they had before lists counted.
func (f Fields) numberDates() map[string]int {
	var plain []string
	inList := map[string]int{}
	for name, value := range f {
		if isDate(value) {
			plain = append(plain, name)
		}
		for _, item := range SplitList(value) {
			if isDate(item) {
				inList[name]++
			}
		}
	}
	if len(plain)+len(inList) == 0 {
		return nil
	}
	slices.Sort(plain)
	lists := slices.Sorted(maps.Keys(inList))
	first, next := map[string]int{}, 1
	for _, name := range slices.Concat(plain, lists) {
		first[name] = next
		next += max(inList[name], 1)
	}
	return first
}

// Event is a date that a view holds.
type Event struct {
	ID, Field   string
	Value       jsontext.Value
	Observation string
}

// Events lists the dates of a view's fields and of its lists' items, in no order.
func (v *View) Events() (events []Event) {
	for field, cell := range v.Cells {
		if cell.Event == 0 && cell.Items == nil {
			continue
		}
		for _, item := range cell.List() {
			if item.Event > 0 {
				id := "evt_" + strings.TrimPrefix(item.Observation, "obs_") + "_" + strconv.Itoa(item.Event)
				events = append(events, Event{id, field, item.Value, item.Observation})
			}
		}
	}
	return events
}
