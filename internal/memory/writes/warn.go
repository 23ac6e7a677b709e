package writes

import (
	"cmp"
	"encoding/json/jsontext"
	"fmt"
	"maps"
	"slices"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

// warn says what a caller is unlikely to have meant by an observation. The write goes through all the same.
func (p *plan) warn(o NewObservation, f snapshot.Fact, b before, result WrittenEntity) {
	if p.Importing != nil {
		return
	}
	say := func(format string, args ...any) { p.result.warn(o.place + ": " + fmt.Sprintf(format, args...)) }
	lostItems := slices.ContainsFunc(result.Dropped, func(d Dropped) bool { return d.Items != nil || d.Keys != nil })
	if f.Kind == snapshot.Observed && lostItems {
		say("store replaces a whole list or map, so what is under dropped is gone from it. To add and keep the rest, use remember, which can also put those back.")
	}
	if field := p.givenTwice(o, result.EntityID); field != "" {
		say("an earlier entity of this call has the same type and name, so the two are one, and its %s was replaced. If they are two things, give each a name of its own.", fault.Quote(field))
	}
	if field := hiddenByTitle(f, b); field != "" {
		say("without a name, title names an entity, so this went into one that had another %s. If they are two, give each a name, or use remember.", fault.Quote(field))
	}
	if given := f.Fields.Name(); f.ByName && given != "" && b.name != "" && !snapshot.SameName(given, b.name) && f.Kind != snapshot.Mentioned {
		say("%s leads to the entity that is now called %s, which keeps that name.", fault.Quote(given), fault.Quote(b.name))
	}
	if f.Kind == snapshot.Removed {
		for field, what := range f.Fields {
			if problem := notRemoved(field, what, b); problem != "" {
				say("%s", problem)
			}
		}
	}
}

func (w *Written) warn(warning string) {
	switch n := len(w.Warnings); {
	case n < mostListed:
		w.Warnings = append(w.Warnings, warning)
	case n == mostListed:
		w.Warnings = append(w.Warnings, "There are more warnings than are listed.")
	}
}

// givenTwice returns a field to which an earlier entity of the call, under the same name, gave another plain value.
func (p *plan) givenTwice(o NewObservation, id string) (clash string) {
	if o.EntityID != "" {
		return ""
	}
	e := p.byID[id]
	if e.given == nil {
		e.given = snapshot.Fields{}
	}
	for field, value := range o.Fields {
		if value.Kind() == '[' || value.Kind() == '{' || field == namingField(o.Fields) {
			continue
		}
		earlier, there := e.given[field]
		if there && snapshot.Identity(earlier) != snapshot.Identity(value) && (clash == "" || field < clash) {
			clash = field
		}
		e.given[field] = value
	}
	return clash
}

// hiddenByTitle returns the field that holds the real name, if a job title found an entity in which that differs.
func hiddenByTitle(f snapshot.Fact, b before) string {
	if !f.ByName || namingField(f.Fields) != "title" {
		return ""
	}
	for _, field := range slices.Sorted(maps.Keys(b.cells)) {
		if namesPerson(field) && !snapshot.SameName(snapshot.ScalarText(b.cells[field].Value), snapshot.ScalarText(f.Fields[field])) {
			return field
		}
	}
	return ""
}

// notRemoved says why some of what a removal lists was not taken out, or gives "".
func notRemoved(field string, what jsontext.Value, b before) string {
	value, listed := b.values[0][field], snapshot.SplitList(what)
	var held []jsontext.Value
	switch {
	case value == nil && field == snapshot.AliasesField && len(b.aliases) > 0:
		return ""
	case value == nil || snapshot.IsNull(value):
		return fmt.Sprintf("the entity has no field %s, so nothing was removed.", fault.Quote(field))
	case !snapshot.IsNull(what) && len(listed) == 0 && (value.Kind() == '[' || value.Kind() == '{'):
		return fmt.Sprintf("items is empty, so %s was left as it is. List what to take out, or leave items out to remove the whole field.", fault.Quote(field))
	case value.Kind() == '{':
		for _, m := range snapshot.SplitMap(value) {
			held = append(held, snapshot.Quote(m.Key))
		}
	default:
		held = itemValues(value)
	}
	for _, item := range listed {
		if slices.ContainsFunc(held, snapshot.Matcher(snapshot.JoinList([]jsontext.Value{item}))) {
			continue
		}
		wanted := cmp.Or(snapshot.ScalarText(item), string(item))
		problem := fmt.Sprintf("%s does not have %s, so that was not removed. Give it exactly as it is stored.", fault.Quote(field), fault.Quote(wanted))
		if meant := nearest(wanted, held); meant != "" {
			problem += " Did you mean " + string(shortened(snapshot.Quote(meant))) + "?"
		}
		return problem
	}
	return ""
}

func nearest(wanted string, held []jsontext.Value) string {
	var choices []string
	for _, value := range held {
		if len(value) <= 2*longestQuoted {
			choices = append(choices, snapshot.ScalarText(value))
		}
	}
	return text.Suggest(wanted, choices)
}
