package browse

import (
	"cmp"
	"encoding/json/jsontext"
	"math/big"
	"strconv"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/moment"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

// A kind is a sort of value. Values of different kinds sort in this order, and are never within each other's ranges.
type kind int

const (
	number kind = iota
	date
	words
	other
	absent
)

// ordered is a value as far as its order goes.
type ordered struct {
	Kind kind          `json:"k"`
	Text string        `json:"t,omitzero"`
	When moment.Moment `json:"w,omitzero"`
}

func orderOf(value jsontext.Value) ordered {
	if when, ok := snapshot.DateOf(value); ok {
		return ordered{Kind: date, Text: snapshot.ScalarText(value), When: when}
	}
	switch value.Kind() {
	case 0, 'n':
		return ordered{Kind: absent}
	case '0':
		return ordered{Kind: number, Text: snapshot.ScalarText(value)}
	case '"':
		return ordered{Kind: words, Text: snapshot.ScalarText(value)}
	}
	return ordered{Kind: other, Text: string(value)}
}

// against compares a stored value with a bound, if they are of one kind.
func (o ordered) against(bound ordered) (order int, comparable bool) {
	// A model that is told to send strings sends 5 as "5". As text, "10" would come before it.
	isNumber := func(v ordered) bool {
		return v.Kind == number || v.Kind == words && jsontext.Value(v.Text).Kind() == '0' && jsontext.Value(v.Text).IsValid()
	}
	switch {
	case isNumber(o) && isNumber(bound):
		return compareNumbers(o.Text, bound.Text), true
	case o.Kind == date && bound.Kind == date:
		return o.When.Compare(bound.When), true
	case o.Kind == words && bound.Kind == words:
		return compareWords(o.Text, bound.Text), !isNumber(bound)
	}
	return 0, false
}

// compareNumbers rounds neither, unless one has more digits than any real value.
func compareNumbers(a, b string) int {
	const mostDigits, bits = 300, 1024
	x, _ := strconv.ParseFloat(a, 64) // out of range, it is an infinity
	y, _ := strconv.ParseFloat(b, 64)
	if x != y || a == b || max(len(a), len(b)) > mostDigits {
		return cmp.Compare(x, y)
	}
	exactA, okA := new(big.Float).SetPrec(bits).SetString(a)
	exactB, okB := new(big.Float).SetPrec(bits).SetString(b)
	if !okA || !okB {
		return 0
	}
	return exactA.Cmp(exactB)
}

func compareWords(a, b string) int { return strings.Compare(strings.ToLower(a), strings.ToLower(b)) }

// The times of an entity that it can be sorted by, beside its fields.
const (
	updatedAt = "updated_at"
	createdAt = "created_at"
)

// An Order is a field to sort by. The zero Order leaves the choice to the list.
type Order struct {
	field      string
	descending bool
}

// ReadOrder reads "due" or "-due", and the usual other ways to write those, such as "due desc".
func ReadOrder(sort string) (Order, error) {
	var o Order
	o.field, o.descending = strings.CutPrefix(strings.TrimSpace(sort), "-")
	if i := strings.LastIndexAny(o.field, " :"); i > 0 {
		switch strings.ToLower(o.field[i+1:]) {
		case "desc", "descending":
			o.field, o.descending = o.field[:i], true
		case "asc", "ascending":
			o.field = o.field[:i]
		}
	}
	o.field = strings.TrimSpace(strings.TrimPrefix(o.field, "+"))
	if strings.Contains(o.field, ",") || o.field == "" && o.descending {
		return o, fault.Invalid("sort must name one field").WithHint(`Write "due" for the lowest first, or "-due" for the highest.`)
	}
	return o, nil
}

// A rung is an entity's place in a sorted list.
type rung struct {
	Value    ordered `json:"v"`
	Snapshot string  `json:"id"`
}

// valueOf returns what an entity is sorted by. A list counts as its first item.
func (o Order) valueOf(e entities.Entity) ordered {
	// A cursor holds the value, so only this much of a text counts.
	const mostBytes = 100
	value := e.Snapshot[o.field]
	if items := snapshot.SplitList(value); len(items) > 0 {
		value = items[0]
	}
	at := func(t time.Time) ordered { return ordered{Kind: date, When: moment.At(t)} }
	switch {
	case o.field == updatedAt:
		return at(e.UpdatedAt)
	case o.field == createdAt && value == nil:
		return at(e.CreatedAt)
	case o.field == "name" && e.Name != "":
		value = snapshot.Quote(e.Name)
	}
	v := orderOf(value)
	if v.Kind != number {
		v.Text = strings.ToValidUTF8(v.Text[:min(len(v.Text), mostBytes)], "")
	}
	return v
}

// compare puts the entities without a value last, in either direction.
func (o Order) compare(a, b ordered) (order int) {
	switch {
	case a.Kind != b.Kind:
		return cmp.Compare(a.Kind, b.Kind)
	case a.Kind == number:
		order = compareNumbers(a.Text, b.Text)
	case a.Kind == date:
		order = a.When.Time.Compare(b.When.Time)
	default:
		order = compareWords(a.Text, b.Text)
	}
	if o.descending {
		return -order
	}
	return order
}

func (o Order) compareRungs(a, b rung) int {
	return cmp.Or(o.compare(a.Value, b.Value), strings.Compare(a.Snapshot, b.Snapshot))
}

// Compare orders two rows of a list that was asked for with this input, for merging those of several servers.
func (in *Input) Compare(a, b *entities.Entity) int {
	switch order, _ := ReadOrder(in.Sort); { // each server has refused a bad one
	case order.field != "":
		return order.compare(order.valueOf(*a), order.valueOf(*b))
	case in.Search != "":
		return 0 // ranked, but without a score: the sources take turns
	}
	return b.UpdatedAt.Compare(a.UpdatedAt)
}
