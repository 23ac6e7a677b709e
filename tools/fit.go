package tools

import (
	"encoding/json/jsontext"
	"encoding/json/v2"
	"maps"
	"reflect"
	"slices"
)

const (
	// ReplyBytes is the most text in a reply over MCP, unless the caller named a size or one row is larger.
	ReplyBytes = 16_000
	// closingBytes is kept free for what a shortened reply gains: a cursor, or the count of what is left out.
	closingBytes = 400
	// rankedRows is the default page of a search over MCP. More rarely fit, and ranking twice is dear.
	rankedRows = 15
	// modelTransport is the transport whose replies a model reads.
	modelTransport = "mcp"
)

// isBounded reports whether the reply must keep to ReplyBytes. Ask before the default limit is filled in.
func (c *call) isBounded(in any) bool {
	given := func(name string) bool {
		size := c.op.wholeNumber(in, name)
		return size != nil && *size != 0
	}
	return c.Transport == modelTransport && !given("limit") && !given("max_tokens")
}

// wholeNumber points to an input by its name, or is nil if the operation takes none such.
func (op *Operation) wholeNumber(in any, name string) *int {
	for _, f := range op.fields {
		if f.name == name && f.kind == reflect.Int {
			return reflect.ValueOf(in).Elem().FieldByIndex(f.index).Addr().Interface().(*int)
		}
	}
	return nil
}

// fit runs a call so that its reply keeps to ReplyBytes. A read that takes a limit is run again with
// the limit that fits, so its cursor is its own, also where peers gave the rows. The lists of any other
// reply are cut short.
func (c *call) fit(in any, run func() (any, error)) (any, error) {
	limit := c.op.wholeNumber(in, "limit")
	if limit != nil && c.op.Takes("query") {
		*limit = min(*limit, rankedRows)
	}
	for {
		value, err := run()
		if err != nil {
			return nil, err
		}
		if t, ok := value.(targeted); ok {
			c.target = t.AuditTarget()
		}
		raw, err := json.Marshal(value, json.Deterministic(true), jsontext.AllowInvalidUTF8(true))
		room := ReplyBytes - c.warningBytes()
		if err != nil || len(raw) <= room {
			return jsontext.Value(raw), err
		}
		r, err := splitReply(raw)
		if err != nil {
			return nil, err
		}
		room -= closingBytes
		switch rows := max(r.rowsWithin(room), 1); {
		case limit != nil && c.op.ReadOnly && rows < r.longest() && (*limit == 0 || rows < *limit):
			*limit = rows
		case c.op.Takes("cursor") || r.restBytes > room:
			// One row is larger, and a page without it would lead nowhere.
			return jsontext.Value(raw), nil
		default:
			return r.cut(room, !c.op.ReadOnly)
		}
	}
}

func (c *call) warningBytes() int {
	raw, _ := json.Marshal(map[string][]string{"warnings": c.warnings}, jsontext.AllowInvalidUTF8(true)) // strings always marshal
	return len(raw)
}

// reply is an output, parted into its lists of rows and the rest.
type reply struct {
	lists     map[string][]jsontext.Value
	rest      map[string]any
	restBytes int
}

func splitReply(raw []byte) (reply, error) {
	r := reply{lists: map[string][]jsontext.Value{}, rest: map[string]any{}, restBytes: len(raw)}
	var members map[string]jsontext.Value
	if err := json.Unmarshal(raw, &members); err != nil {
		return r, err
	}
	for name, value := range members {
		// Notices say what an answer lacks, so they all stay.
		if value.Kind() != '[' || name == "notices" {
			r.rest[name] = value
			continue
		}
		var rows []jsontext.Value
		if err := json.Unmarshal(value, &rows); err != nil {
			return r, err
		}
		r.lists[name], r.restBytes = rows, r.restBytes-len(value)+len("[]")
	}
	return r, nil
}

func (r reply) longest() (rows int) {
	for _, list := range r.lists {
		rows = max(rows, len(list))
	}
	return rows
}

// rowsWithin says how many rows each list can keep.
func (r reply) rowsWithin(room int) (rows int) {
	for room -= r.restBytes; rows < r.longest(); rows++ {
		for _, list := range r.lists {
			if rows < len(list) {
				room -= len(list[rows]) + len(",")
			}
		}
		if room < 0 {
			break
		}
	}
	return rows
}

// cut shortens the lists, and counts what each lost. A write cannot be asked again, so of the rows
// that it loses, those with something to say, such as what was dropped, are kept apart.
func (r reply) cut(room int, written bool) (jsontext.Value, error) {
	rows, out := r.rowsWithin(room), r.rest
	if written {
		half := (room - r.restBytes) / 2
		from := r.rowsWithin(room - half)
		if remarks, more := r.remarksFrom(from, half); len(remarks)+more > 0 {
			rows, out["remarkable"], out["more_remarkable"] = from, remarks, more
		}
		out["hint"] = "Everything was saved. Only this reply is cut short."
	}
	omitted := map[string]int{}
	for name, list := range r.lists {
		out[name] = list[:min(rows, len(list))]
		if len(list) > rows {
			omitted[name] = len(list) - rows
		}
	}
	out["truncated"], out["omitted"] = true, omitted
	return json.Marshal(out, json.Deterministic(true))
}

// remark is a row of a write's reply, and where it would have stood.
type remark struct {
	List  string         `json:"list"`
	Index int            `json:"index"`
	Row   jsontext.Value `json:"row"`
}

// remarksFrom returns the rows from an index on that have a list or a map in them, and counts those that do not fit.
func (r reply) remarksFrom(index, room int) (remarks []remark, more int) {
	const frame = len(`{"list":"","index":10000,"row":},`)
	for _, name := range slices.Sorted(maps.Keys(r.lists)) {
		for i := index; i < len(r.lists[name]); i++ {
			row := r.lists[name][i]
			switch size := frame + len(name) + len(row); {
			case isFlat(row):
			case size > room:
				more++
			default:
				remarks, room = append(remarks, remark{name, i, row}), room-size
			}
		}
	}
	return remarks, more
}

func isFlat(row jsontext.Value) bool {
	const justItself = 1
	return !nestsDeeper(row, justItself)
}
