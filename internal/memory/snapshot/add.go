package snapshot

import (
	"encoding/json/jsontext"
	"slices"
)

// add lays a newer cell over a field without losing an item or a key. Only a plain value is replaced.
func (v *View) add(field string, newer Cell, writer string) {
	older, there := v.Cells[field]
	switch {
	case older.Corrected || newer.Corrected:
		v.Cells.set(field, newer)
	case older.IsList() || newer.IsList():
		v.addItems(field, newer, writer)
	case older.IsMap() && newer.IsMap():
		newer.Value = addValue(older.Value, newer.Value)
		v.setIfOther(field, newer)
	case there:
		v.setIfOther(field, newer)
	default:
		v.Cells.set(field, newer)
	}
}

// setIfOther leaves a value that is said again with the observation that said it first.
func (v *View) setIfOther(field string, newer Cell) {
	if Identity(v.Cells[field].Value) != Identity(newer.Value) {
		v.Cells.set(field, newer)
	}
}

func (v *View) addItems(field string, newer Cell, writer string) {
	if v.Cells[field].IsList() && newer.Items == nil {
		newer.Value = AsList(newer.Value)
	}
	cell := v.itemize(v.Cells[field], writer)
	if cell.Items.add(newer.List(), writer) || cell.Observation == "" {
		cell.Observation = newer.Observation
	}
	v.Cells[field] = cell
}

// itemize makes a cell one whose items can come and go by themselves.
func (v *View) itemize(cell Cell, writer string) Cell {
	if cell.Items != nil {
		return cell
	}
	list := &List{Number: v.nextList()}
	for _, item := range cell.List() {
		list.append(item, writer)
	}
	return Cell{Items: list, Observation: cell.Observation}
}

func (v *View) nextList() int {
	v.Lists++
	return v.Lists
}

// AsList returns what is added to a list: a list that was sent as a string of JSON, or else the value itself.
func AsList(value jsontext.Value) jsontext.Value {
	if inner := Unwrap(value); inner.Kind() == '[' {
		return inner
	}
	return value
}

// addValue is add for the values inside a map, which have no cells of their own.
func addValue(older, newer jsontext.Value) jsontext.Value {
	switch {
	case older.Kind() == '{' && newer.Kind() == '{':
		return addKeys(older, newer)
	case older.Kind() == '[' || newer.Kind() == '[' && !IsNull(older):
		list := &List{}
		for _, item := range itemsOf(older, "", 0) {
			list.append(item, "")
		}
		list.add(itemsOf(newer, "", 0), "")
		return Cell{Items: list}.JSON()
	case older.Kind() == '{':
		return JoinList([]jsontext.Value{older, newer}) // a plain value must not wipe the keys
	}
	return newer
}

func addKeys(older, newer jsontext.Value) jsontext.Value {
	members := SplitMap(older)
	places := make(map[string]int, len(members))
	for i, m := range members {
		places[m.Key] = i
	}
	for _, m := range SplitMap(newer) {
		if i, there := places[m.Key]; there {
			members[i].Value = addValue(members[i].Value, m.Value)
		} else {
			members = append(members, m)
		}
	}
	return JoinMap(members)
}

// remove takes out a field, or with a list of what to remove, only those items or keys.
// An empty list takes out a plain value but spares a list or a map, as some models fill every input.
func (v *View) remove(field string, what jsontext.Value, f Fact) {
	cell, there := v.Cells[field]
	if !there && field == AliasesField {
		v.removeAliases(what)
	}
	if !there || cell.Corrected {
		return
	}
	matches := Matcher(what)
	switch {
	case IsNull(what):
		delete(v.Cells, field)
	case cell.IsList():
		v.removeItems(field, matches, f)
	case cell.IsMap():
		members := SplitMap(cell.Value)
		kept := slices.DeleteFunc(slices.Clone(members), func(m Member) bool { return matches(Quote(m.Key)) })
		if len(kept) < len(members) {
			v.Cells[field] = Cell{Value: JoinMap(kept), Observation: f.ID}
		}
	case len(SplitList(what)) == 0 || matches(cell.Value):
		delete(v.Cells, field)
	}
}

func (v *View) removeItems(field string, matches func(jsontext.Value) bool, f Fact) {
	cell := v.Cells[field]
	if !slices.ContainsFunc(cell.List(), func(item Item) bool { return matches(item.Value) }) {
		return
	}
	cell = v.itemize(cell, f.Writer)
	cell.Items.remove(matches)
	cell.Observation = f.ID
	v.Cells[field] = cell
}

// Matcher returns the test for the values that a removal lists. A string also stands
// for the JSON in it, since a model that is told to send strings sends 5 as "5".
func Matcher(listed jsontext.Value) func(jsontext.Value) bool {
	wanted := map[string]bool{}
	for _, value := range SplitList(listed) {
		wanted[Identity(value)] = true
		if inner := Unwrap(value); inner != nil {
			wanted[Identity(inner)] = true
		}
	}
	return func(value jsontext.Value) bool { return wanted[Identity(value)] }
}
