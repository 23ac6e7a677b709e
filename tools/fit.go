package tools

import (
	"encoding/json/jsontext"
	"encoding/json/v2"
	"maps"
	"reflect"
	"slices"
	"sort"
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
	return c.Transport == modelTransport && !c.op.wholeReply && !given("limit") && !given("max_tokens")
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
// the limit that fits, so its cursor is its own, also where peers gave the rows. The lists of a reply
// without a cursor are cut short as it is written.
func (c *call) fit(in any, run func() (any, error)) (any, error) {
	if !c.op.Takes("cursor") {
		c.shorten = c.op.shorten
	}
	limit := c.op.wholeNumber(in, "limit")
	if limit == nil || !c.op.ReadOnly {
		return run()
	}
	if c.op.Takes("query") {
		*limit = min(*limit, rankedRows)
	}
	for {
		value, err := run()
		if err != nil {
			return nil, err
		}
		raw, err := json.Marshal(value, jsontext.AllowInvalidUTF8(true))
		if err != nil || len(raw) <= ReplyBytes {
			return value, err
		}
		r, err := splitReply(raw)
		// A row that is larger than a reply comes alone, as a page without it would lead nowhere.
		rows := max(r.rowsWithin(ReplyBytes-closingBytes), 1)
		if err != nil || rows >= r.longest() || *limit != 0 && rows >= *limit {
			return value, err
		}
		*limit = rows
	}
}

// shorten cuts the lists of a reply that is too large, unless it would be so without them.
func (op *Operation) shorten(raw []byte) ([]byte, error) {
	if len(raw) <= ReplyBytes {
		return raw, nil
	}
	r, err := splitReply(raw)
	if err != nil || r.restBytes > ReplyBytes-closingBytes {
		return raw, err
	}
	return r.cut(ReplyBytes-closingBytes, !op.ReadOnly)
}

// reply is an output, parted into its lists of rows and the rest.
type reply struct {
	whole     []byte
	lists     map[string][]jsontext.Value
	rest      map[string]any
	restBytes int
}

func splitReply(raw []byte) (reply, error) {
	r := reply{whole: raw, lists: map[string][]jsontext.Value{}, rest: map[string]any{}, restBytes: len(raw)}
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

// bytesWith is the size of the reply if each list keeps so many rows.
func (r reply) bytesWith(rows int) int {
	size := r.restBytes
	for _, list := range r.lists {
		for _, row := range list[:min(rows, len(list))] {
			size += len(row) + len(",")
		}
	}
	return size
}

// rowsWithin says how many rows each list can keep.
func (r reply) rowsWithin(room int) int {
	return sort.Search(r.longest(), func(rows int) bool { return r.bytesWith(rows+1) > room })
}

// cut shortens the lists, and counts what each lost. A write cannot be asked again, so of the rows
// that it loses, those with something to say, such as what was dropped, are kept apart.
func (r reply) cut(room int, written bool) ([]byte, error) {
	rows, out := r.rowsWithin(room), r.rest
	if written {
		rows = max(rows, 1)
		if rows >= r.longest() {
			return r.whole, nil
		}
		from := max(r.rowsWithin(room/2), 1)
		if remarks, more := r.remarksFrom(from, room-r.bytesWith(from)); len(remarks)+more > 0 {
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
