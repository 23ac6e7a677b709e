package browse

import (
	"encoding/json/jsontext"
	"maps"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

// maxValues bounds the fields of a where, and the values that one field is compared with.
const maxValues = 100

// Where has, for each field, the value that it must have or a map of operators to their operands.
type Where map[string]jsontext.Value

// JSONSchema describes Where.
func (Where) JSONSchema() string { return `{"type":"object"}` }

// A condition is all that is asked of one field.
type condition struct {
	field string
	// equals and differs may be null, for a field that is not there.
	equals, differs, contains jsontext.Value
	oneOf                     []jsontext.Value
	bounds                    []bound
}

// A bound is one end of a range.
type bound struct {
	value         ordered
	upper, strict bool
}

const operatorsHint = `Write {"status": "open"}, or use gte, lte, gt, lt, contains, in, ne or eq, as in {"due": {"lte": "2030-01-31"}}.`

func (w Where) conditions() ([]condition, error) {
	if len(w) > maxValues {
		return nil, fault.New(fault.TooLarge, "where has more than the limit of %d fields", maxValues)
	}
	var all []condition
	for _, field := range slices.Sorted(maps.Keys(w)) {
		c, err := readCondition(field, w[field])
		if err != nil {
			return nil, err
		}
		all = append(all, c)
	}
	return all, nil
}

func readCondition(field string, asked jsontext.Value) (condition, error) {
	c := condition{field: field}
	if strings.HasPrefix(field, "$") && (asked.Kind() == '[' || asked.Kind() == '{') {
		return c, fault.Invalid("where: %s is not a field; all the fields of a where must match", fault.Quote(field)).WithHint(operatorsHint)
	}
	operators := snapshot.SplitMap(asked)
	if asked.Kind() != '{' {
		operators = []snapshot.Member{{Key: "eq", Value: asked}}
	}
	if len(operators) == 0 {
		return c, fault.Invalid("where: %s has no condition", fault.Quote(field)).WithHint(operatorsHint)
	}
	for _, operator := range operators {
		if problem := c.add(operator.Key, operator.Value); problem != "" {
			return c, fault.Invalid("where: %s of %s %s", fault.Quote(operator.Key), fault.Quote(field), problem).WithHint(operatorsHint)
		}
	}
	return c, nil
}

// add takes one operator, or says what is wrong with it.
func (c *condition) add(operator string, operand jsontext.Value) (problem string) {
	if len(snapshot.SplitList(operand)) > maxValues {
		return "has too many values"
	}
	switch operator = strings.ToLower(strings.TrimPrefix(operator, "$")); operator {
	case "eq":
		c.equals = operand
	case "ne":
		c.differs = operand
	case "in":
		if c.oneOf = snapshot.SplitList(snapshot.AsList(operand)); len(c.oneOf) == 0 {
			return "must be a list of values"
		}
	case "contains":
		if c.contains = operand; snapshot.IsNull(operand) {
			return "must be a text or an item"
		}
	case "gte", "gt", "lte", "lt":
		b := bound{value: orderOf(operand), upper: operator[0] == 'l', strict: !strings.HasSuffix(operator, "e")}
		if b.value.Kind != number && b.value.Kind != date && (b.value.Kind != words || b.value.Text == "") {
			return "must be a number, a date or a text"
		}
		c.bounds = append(c.bounds, b)
	default:
		return "is not an operator"
	}
	return ""
}

func (c condition) holds(cells snapshot.Cells) bool {
	cell := cells[c.field]
	switch {
	case c.equals != nil && !equals(cell, c.equals), c.differs != nil && equals(cell, c.differs):
		return false
	case c.oneOf != nil && !holdsAny(cell, c.oneOf...), c.contains != nil && !contains(cell, c.contains):
		return false
	}
	return c.bounds == nil || slices.ContainsFunc(cell.List(), func(item snapshot.Item) bool { return c.within(orderOf(item.Value)) })
}

// equals also holds for a list that has the value as an item, and for a plain value that is one of a list.
func equals(cell snapshot.Cell, wanted jsontext.Value) bool {
	switch {
	case snapshot.IsNull(wanted):
		return !cell.IsList() && len(cell.List()) == 0
	case wanted.Kind() == '[' && cell.IsList():
		return snapshot.Identity(cell.JSON()) == snapshot.Identity(wanted)
	case wanted.Kind() == '[':
		return holdsAny(cell, snapshot.SplitList(wanted)...)
	}
	return holdsAny(cell, wanted)
}

func holdsAny(cell snapshot.Cell, wanted ...jsontext.Value) bool {
	items := cell.List()
	return slices.ContainsFunc(wanted, func(value jsontext.Value) bool {
		if when, isDate := snapshot.DateOf(value); isDate {
			return slices.ContainsFunc(items, func(item snapshot.Item) bool {
				held, ok := snapshot.DateOf(item.Value)
				return ok && held.Compare(when) == 0
			})
		}
		identity := snapshot.Identity(value)
		return slices.ContainsFunc(items, func(item snapshot.Item) bool { return snapshot.Identity(item.Value) == identity })
	})
}

// contains asks a list for items, a map for keys, and a text for parts in any case. Of several, it must have each.
func contains(cell snapshot.Cell, wanted jsontext.Value) bool {
	has := func(part jsontext.Value) bool {
		text := snapshot.ScalarText(part)
		switch {
		case cell.IsList():
			return holdsAny(cell, part)
		case cell.IsMap():
			return slices.ContainsFunc(snapshot.SplitMap(cell.Value), func(m snapshot.Member) bool { return m.Key == text })
		}
		isText := cell.Value.Kind() == '"' && (part.Kind() == '"' || part.Kind() == '0')
		return isText && strings.Contains(strings.ToLower(snapshot.ScalarText(cell.Value)), strings.ToLower(text))
	}
	return !slices.ContainsFunc(snapshot.Cell{Value: wanted}.List(), func(part snapshot.Item) bool { return !has(part.Value) })
}

func (c condition) within(value ordered) bool {
	for _, b := range c.bounds {
		order, comparable := value.against(b.value)
		if b.upper {
			order = -order
		}
		if !comparable || order < 0 || order == 0 && b.strict {
			return false
		}
	}
	return true
}
