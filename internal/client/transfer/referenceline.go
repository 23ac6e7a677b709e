package transfer

import (
	"cmp"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"maps"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/memory/portable"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

// members are those of a line. Forks of the reference server, and people, spell its keys in several ways, and add their own.
type members map[string]jsontext.Value

var keyPunctuation = strings.NewReplacer("_", "", "-", "", " ", "")

// find returns the key that stands for a name, whatever its case and punctuation, or "". The exact spelling comes first.
func (m members) find(name string) string {
	if m[name] != nil {
		return name
	}
	var found string
	for key := range m {
		if strings.EqualFold(keyPunctuation.Replace(key), name) && (found == "" || key < found) {
			found = key
		}
	}
	return found
}

func (m members) has(name string) bool { return m.find(name) != "" }

// take removes the member that stands for a name, and returns its value or nil.
func (m members) take(name string) jsontext.Value {
	key := m.find(name)
	if key == "" {
		return nil
	}
	defer delete(m, key)
	return m[key]
}

// takeText takes the first of some members that is there, which must be a string or a number.
func (m members) takeText(names ...string) (string, error) {
	for _, name := range names {
		switch value := m.take(name); value.Kind() {
		case '"', '0':
			return plainText(value), nil
		case 0, 'n':
		default:
			return "", fault.Invalid("%s must be a string", fault.Quote(name))
		}
	}
	return "", nil
}

// plainText is a string's text, and the JSON of any other value.
func plainText(value jsontext.Value) string {
	if unquoted, err := jsontext.AppendUnquote(nil, value); err == nil {
		return string(unquoted)
	}
	compact := value.Clone()
	_ = compact.Compact() // it has been read as JSON
	return string(compact)
}

// declaredType is the line's type as it is written, or "".
func (m members) declaredType() string {
	if value := m[m.find("type")]; value.Kind() == '"' {
		return plainText(value)
	}
	return ""
}

// lineType says what a line is: by its type if that is one of ours, and else by its keys.
func (m members) lineType() string {
	declared := text.NameKey(m.declaredType())
	hasEnds := m.has("from") && m.has("to") || m.has("source") && m.has("target")
	switch {
	case declared == portable.RelationshipRecord && hasEnds:
		return portable.RelationRecord
	case slices.Contains(lineTypes, declared):
		return declared
	case m.has("entityId") && m.has("fields"): // a row of an export, which only its type can place
		return ""
	case m.has("name") && (m.has("entityType") || m.has("observations")):
		return portable.EntityRecord
	case hasEnds:
		return portable.RelationRecord
	case m.has("entities") || m.has("relations"):
		return graphLine
	}
	return ""
}

// takeType takes the type of an entity or a relation, which some files give as the line's own.
func (m members) takeType(names ...string) (string, error) {
	declared := m.declaredType()
	if slices.Contains(lineTypes, text.NameKey(declared)) {
		m.take("type")
		return m.takeText(names...)
	}
	return m.takeText(append(names, "type")...)
}

// entity reads an entity of the reference server. Its other members become fields.
func (m members) entity() (portable.Record, error) {
	name, nameErr := m.takeText("name")
	entityType, typeErr := m.takeType("entityType")
	r := portable.Record{Type: portable.EntityRecord, Name: name, EntityType: entityType}
	for m.has("observations") {
		for _, item := range items(m.take("observations")) {
			r.Observations = append(r.Observations, plainText(item))
		}
	}
	r.Fields = m.rest()
	return r, cmp.Or(nameErr, typeErr)
}

// relation reads a relation of the reference server, whose ends have only their names. Its other members become metadata.
func (m members) relation() (portable.Record, error) {
	from, fromErr := m.takeText("from", "source")
	to, toErr := m.takeText("to", "target")
	relationType, typeErr := m.takeType("relationType", "relationshipType")
	return portable.Record{
		Type: portable.RelationRecord, RelationshipType: relationType, From: &portable.Named{Name: from}, To: &portable.Named{Name: to}, Metadata: m.rest(),
	}, cmp.Or(fromErr, toErr, typeErr)
}

// rest returns the members that have not been taken. The two names that are the server's own get a prefix.
func (m members) rest() snapshot.Fields {
	if len(m) == 0 {
		return nil
	}
	fields := snapshot.Fields(maps.Clone(m))
	for _, reserved := range []string{"entity_id", "entity_type"} {
		if value := fields[reserved]; value != nil {
			fields["imported_"+reserved] = value
			delete(fields, reserved)
		}
	}
	return fields
}

// items returns those of a list, without nulls. Any other value is a list of one.
func items(value jsontext.Value) (list []jsontext.Value) {
	if json.Unmarshal(value, &list) != nil && value != nil {
		list = []jsontext.Value{value}
	}
	return slices.DeleteFunc(list, func(item jsontext.Value) bool { return item.Kind() == 'n' })
}
