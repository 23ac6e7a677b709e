package writes

import (
	"cmp"
	"context"
	"encoding/json/jsontext"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

// Signed requests are kept for good, and ledger verify reads them again with this file.
// So an input that was once read one way must always be read that way.

// factsField is the list of sentences that any entity can have.
const factsField = "facts"

// RememberedEntity is an entity as remember takes it.
type RememberedEntity EntityInput

// JSONSchema describes RememberedEntity.
func (RememberedEntity) JSONSchema() string {
	return `{"type":"object","properties":{
		"entity_type":{"type":"string","description":"Such as person, project, task, preference or note."},
		"name":{"type":"string","description":"The same type and name adds to the same entity."},
		"facts":{"type":"array","items":{"type":"string"},"description":"Short sentences to add, each whole by itself."},
		"entity_id":{"type":"string","description":"In place of type and name."}
	},"additionalProperties":{"description":"Any other field, such as status or due."}}`
}

// ItemList is some items of a list, or some keys of a map.
type ItemList []jsontext.Value

// JSONSchema describes ItemList.
func (ItemList) JSONSchema() string { return `{"type":"array","items":{"type":"string"}}` }

// Removal takes out a field, or some of its items.
type Removal struct {
	EntityID string   `json:"entity_id"`
	Field    string   `json:"field"`
	Items    ItemList `json:"items,omitzero" jsonschema:"Exactly as stored. Without items, the whole field goes."`
}

// RememberInput is the input of remember.
type RememberInput struct {
	Entities       []RememberedEntity `json:"entities,omitzero"`
	Relationships  []NewRelationship  `json:"relationships,omitzero" jsonschema:"Links. Give each end by its name, or by its id."`
	Remove         []Removal          `json:"remove,omitzero" jsonschema:"What is no longer true. It goes before the rest is added."`
	SourceID       string             `json:"source_id,omitzero" jsonschema:"Of the stored document that this comes from."`
	IdempotencyKey string             `json:"idempotency_key,omitzero" jsonschema:"Makes a retry safe."`
	iam.Target
}

// Batch returns what a remember call writes: its removals, and then its additions.
func (in RememberInput) Batch() (Batch, error) {
	b := Batch{Action: "remember", SourceKind: "store", SourceID: in.SourceID, IdempotencyKey: in.IdempotencyKey}
	for i, r := range in.Remove {
		if err := b.addRemoval(fmt.Sprintf("remove[%d]", i), r); err != nil {
			return b, err
		}
	}
	// positions has, for each of the entities, its observation, or -1 if it was blank throughout.
	positions := make([]int, len(in.Entities))
	for i, entity := range in.Entities {
		positions[i] = -1
		if withoutBlanks(snapshot.Fields(entity)) == nil {
			continue
		}
		o, err := entity.observation(fmt.Sprintf("entities[%d]", i))
		if err != nil {
			return b, err
		}
		positions[i], b.Observations = len(b.Observations), append(b.Observations, o)
	}
	for i, r := range in.Relationships {
		if err := b.addLink(fmt.Sprintf("relationships[%d]", i), r, positions); err != nil {
			return b, err
		}
	}
	if len(b.Observations)+len(b.Relationships) == 0 {
		return b, fault.Invalid("there is nothing to remember").WithHint(rememberHint)
	}
	return b, nil
}

const rememberHint = `Send entities such as [{"entity_type": "person", "name": "Ada Lovelace", "facts": ["Prefers tea"]}]. Blank values are ignored.`

func (b *Batch) addRemoval(place string, r Removal) error {
	noID, noField := strings.TrimSpace(r.EntityID) == "", strings.TrimSpace(r.Field) == ""
	what := jsontext.Value("null")
	if r.Items != nil {
		what = snapshot.JoinList(slices.DeleteFunc(slices.Clone(r.Items), isBlank))
	}
	switch {
	case noID && noField && len(snapshot.SplitList(what)) == 0:
		return nil
	case noID || noField:
		return fault.Invalid("%s: entity_id and field are required", place).
			WithHint(`Write it like {"entity_id": "ent_…", "field": "facts", "items": ["Prefers tea"]}. delete_entity removes a whole entity.`)
	}
	b.Observations = append(b.Observations, NewObservation{EntityID: r.EntityID, Kind: snapshot.Removed, Fields: snapshot.Fields{r.Field: what}, place: place})
	return nil
}

func (b *Batch) addLink(place string, r NewRelationship, positions []int) error {
	if strings.TrimSpace(r.Type+r.SourceID+r.TargetID+r.SourceName+r.TargetName) == "" && withoutBlanks(r.Metadata) == nil {
		return nil
	}
	r.place, r.Metadata = place, withoutBlanks(r.Metadata)
	for _, end := range r.ends() {
		// What is plainly no id can only be a name.
		if id := strings.TrimSpace(*end.id); id != "" && !strings.HasPrefix(id, "ent_") {
			*end.id, *end.name = "", cmp.Or(strings.TrimSpace(*end.name), id)
		}
		if err := end.check(place, len(positions)); err != nil {
			return err
		}
		if *end.index == nil {
			continue
		}
		position := positions[**end.index]
		if position < 0 {
			return fault.Invalid("%s: %s_index %d is an entity that is blank", place, end.side, **end.index)
		}
		*end.index = &position
	}
	b.Relationships = append(b.Relationships, r)
	return nil
}

func (in RememberedEntity) observation(place string) (NewObservation, error) {
	o, err := EntityInput(withoutBlanks(snapshot.Fields(in))).split(place, currentReading)
	if err != nil {
		return o, err
	}
	o.Kind = snapshot.Added
	if facts, given := o.Fields[factsField]; given {
		if facts = pruned(snapshot.AsList(facts)); facts == nil {
			delete(o.Fields, factsField)
		} else {
			o.Fields[factsField] = snapshot.JoinList(itemValues(facts))
		}
	}
	if o.EntityID == "" {
		if len(o.Fields) == 0 {
			return o, fault.Invalid("%s: there is nothing to remember of it", place).WithHint(rememberHint)
		}
		if err := o.nameIt(); err != nil {
			return o, err
		}
	}
	o.OnlyNames = o.hasOnlyName()
	return o, nil
}

// nameIt gives a name to an entity that has it in another field, so that a job title does not serve as one.
func (o *NewObservation) nameIt() error {
	if name, given := o.Fields["name"]; given {
		if snapshot.ScalarText(name) == "" {
			return fault.Invalid("%s.name: must be a string", o.place).WithHint("Give it one name. Other names can go in another field.")
		}
		return nil
	}
	entityType := snapshot.NormalType(o.EntityType)
	if name := otherName(entityType, o.Fields); name != "" {
		o.Fields["name"] = snapshot.Quote(name)
		return nil
	}
	if namingField(o.Fields) == "title" && slices.Contains(personTypes, entityType) {
		return fault.Invalid("%s: a %s needs a name, since many can have the same title", o.place, entityType).WithHint("Add name, or give its entity_id.")
	}
	return nil
}

var (
	personTypes = strings.Fields("person contact employee colleague user member team_member customer candidate")
	// These are spelled as fieldKey gives them.
	wholeNames = []string{"name", "fullname", "displayname", "entityname"}
	firstNames = []string{"firstname", "givenname"}
	lastNames  = []string{"lastname", "familyname", "surname"}
)

func fieldKey(field string) string {
	return strings.NewReplacer("_", "", "-", "", " ", "").Replace(strings.ToLower(field))
}

func namesPerson(field string) bool {
	return slices.Contains(slices.Concat(wholeNames, firstNames, lastNames), fieldKey(field))
}

// otherName returns the name that fields such as full_name, or first_name and last_name, give.
func otherName(entityType string, fields snapshot.Fields) string {
	byKey := map[string]string{}
	for _, field := range slices.Sorted(maps.Keys(fields)) {
		byKey[fieldKey(field)] = strings.TrimSpace(snapshot.ScalarText(fields[field]))
	}
	first := func(keys ...string) (value string) {
		for _, key := range keys {
			value = cmp.Or(value, byKey[key])
		}
		return value
	}
	if whole := cmp.Or(first(wholeNames...), first(fieldKey(entityType)+"name")); whole != "" {
		return whole
	}
	// Half a name would join different people.
	if given, family := first(firstNames...), first(lastNames...); given != "" && family != "" {
		return given + " " + family
	}
	return ""
}

// isBlank reports whether a value says nothing: null, or a string without a visible character.
func isBlank(value jsontext.Value) bool {
	return len(value) == 0 || snapshot.IsNull(value) || value.Kind() == '"' && text.NameKey(snapshot.ScalarText(value)) == ""
}

// pruned returns a value without the blank items and keys in it, or nil if nothing is left.
func pruned(value jsontext.Value) jsontext.Value {
	switch value.Kind() {
	case '[':
		var items []jsontext.Value
		for _, item := range snapshot.SplitList(value) {
			// An item that is itself a list or a map is kept as it is, since a blank can hold a place in it.
			if pruned(item) != nil {
				items = append(items, item)
			}
		}
		if items == nil {
			return nil
		}
		return snapshot.JoinList(items)
	case '{':
		var members []snapshot.Member
		for _, m := range snapshot.SplitMap(value) {
			if m.Value = pruned(m.Value); m.Value != nil {
				members = append(members, m)
			}
		}
		if members == nil {
			return nil
		}
		return snapshot.JoinMap(members)
	}
	if isBlank(value) {
		return nil
	}
	return value
}

// withoutBlanks returns the fields that say something, or nil if none does.
func withoutBlanks(fields snapshot.Fields) (kept snapshot.Fields) {
	for field, value := range fields {
		if value = pruned(value); value == nil {
			continue
		}
		if kept == nil {
			kept = snapshot.Fields{}
		}
		kept[field] = value
	}
	return kept
}

// Remember adds to entities, and takes out only what remove lists.
func (s *Service) Remember(ctx context.Context, scope iam.Scope, stamper core.Stamper, in RememberInput) (Written, error) {
	b, err := in.Batch()
	if err != nil {
		return Written{}, err
	}
	out, err := s.Write(ctx, scope, stamper, b)
	if err != nil {
		return out, err
	}
	// The reply has the entities first, so that their positions are those of the input.
	removals := 0
	for removals < len(b.Observations) && b.Observations[removals].Kind == snapshot.Removed {
		removals++
	}
	out.Entities = slices.Concat(out.Entities[removals:], out.Entities[:removals])
	return out, nil
}
