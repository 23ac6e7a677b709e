package tools

import (
	"encoding/json/jsontext"
	"encoding/json/v2"
	"reflect"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/text"
)

// otherNames gives, for a name that one tool or reply uses, the names that other tools have for the same
// input. The first that an operation takes is meant. Signed requests are read again for good, so none may go.
var otherNames = map[string][]string{
	"entity_id":  {"node_id"},
	"node_id":    {"entity_id"},
	"type":       {"entity_type", "relationship_type"},
	"query":      {"search"},
	"search":     {"query"},
	"q":          {"query", "search"},
	"since":      {"start_date"},
	"until":      {"end_date"},
	"start_date": {"since"},
	"end_date":   {"until"},
	"filter":     {"where"},
	"sort_by":    {"sort"},
	"order_by":   {"sort"},
	// A model may send this back under the name that it got it by.
	"next_cursor": {"cursor"},
}

// mendName renames or removes an unknown member of an input, if it can mean only one thing.
func mendName(input []byte, name string, in reflect.Type) (mended []byte, ok bool) {
	var members map[string]jsontext.Value
	if json.Unmarshal(input, &members) != nil || members[name] == nil {
		return nil, false
	}
	switch meant := meantBy(name, in); {
	case meant != "" && members[meant] == nil:
		members[meant] = members[name]
	case !isFiller(name, in):
		return nil, false
	}
	delete(members, name)
	mended, err := json.Marshal(members, json.Deterministic(true), jsontext.PreserveRawStrings(true))
	return mended, err == nil
}

// meantBy returns the input that an unknown name stands for, or "".
func meantBy(name string, in reflect.Type) string {
	known := fieldNames(in)
	for _, other := range otherNames[name] {
		if slices.Contains(known, other) {
			return other
		}
	}
	// The results of recall have an id, which fits wherever just one is needed.
	ids := slices.DeleteFunc(requiredFields(in), func(f field) bool { return !strings.HasSuffix(f.name, "_id") })
	if name == "id" && len(ids) == 1 {
		return ids[0].name
	}
	return ""
}

// These are the inputs of the tools that may show a model none, and so ignore what it makes up.
type (
	noInput   struct{}
	placeOnly struct{ iam.Target }
)

// isFiller reports whether a member is there only because some clients cannot call a tool without one.
func isFiller(name string, in reflect.Type) bool {
	needsNothing := in == reflect.TypeFor[noInput]() || in == reflect.TypeFor[placeOnly]()
	return name == "random_string" || needsNothing && text.Suggest(name, fieldNames(in)) == ""
}
