package recall

import (
	"cmp"
	"encoding/json/jsontext"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

const (
	// smallEntity is how many bytes of facts are shown whole, whether they match or not.
	smallEntity = 700
	// fewDetails is how many bytes of plain fields, such as a status and a date, go with the matches of a larger one.
	fewDetails = 250
)

// A shape is how a fact sits in its field.
type shape int

const (
	plain shape = iota
	item
	member
)

// A fact is the least that can be shown of an entity: a plain field, an item of a list, or a key of a map.
type fact struct {
	field, key string
	shape      shape
	value      jsontext.Value
	// place is its place among the entity's facts.
	place       int
	observation string
	by          string
	// score is above 0 if it matches the query. A favoured fact goes before the others that do not.
	score    float64
	favoured bool
}

func (f fact) bytes() int {
	const punctuation = len(`"":,`)
	switch f.shape {
	case item:
		return len(f.value) + len(",")
	case member:
		return len(f.key) + len(f.value) + punctuation
	}
	return len(f.field) + len(f.value) + punctuation
}

func (f fact) prose() string {
	if f.value.Kind() == '"' {
		return snapshot.ScalarText(f.value)
	}
	return string(f.value)
}

func sizeOf(facts []fact) (bytes int) {
	for _, f := range facts {
		bytes += f.bytes()
	}
	return bytes
}

// factsOf takes an entity apart, but for some of its fields.
func factsOf(cells snapshot.Cells, except ...string) (facts []fact) {
	// A sentence that is in two lists, such as an import's and a later one, is said once.
	const shortestSentence = 24
	said := map[string]bool{}
	add := func(f fact) {
		if f.shape == item && len(f.value) >= shortestSentence && strings.Contains(f.prose(), " ") {
			if said[f.prose()] {
				return
			}
			said[f.prose()] = true
		}
		f.place = len(facts)
		facts = append(facts, f)
	}
	for _, field := range slices.Sorted(maps.Keys(cells)) {
		switch cell := cells[field]; {
		case slices.Contains(except, field):
		case cell.IsMap():
			for _, m := range snapshot.SplitMap(cell.Value) {
				add(fact{field: field, key: m.Key, shape: member, value: m.Value, observation: cell.Observation})
			}
		case cell.IsList():
			for _, it := range cell.List() {
				add(fact{field: field, shape: item, value: it.Value, observation: it.Observation})
			}
		case !snapshot.IsNull(cell.Value):
			add(fact{field: field, value: cell.Value, observation: cell.Observation})
		}
	}
	return facts
}

// A topic is a query, as facts are matched with it.
type topic struct {
	whole *text.Matcher
	words []*text.Matcher
}

func newTopic(query string) *topic {
	t := &topic{whole: text.NewMatcher(query)}
	for word := range strings.FieldsSeq(query) {
		// A word that the whole query ignores would count by itself.
		if len(t.words) < text.MaxQueryTerms && t.whole.Score(word) > 0 {
			t.words = append(t.words, text.NewMatcher(word))
		}
	}
	return t
}

// wordsBeyond leaves out the words that are in an entity's name, which have only served to find it.
func (t *topic) wordsBeyond(name string) []*text.Matcher {
	const inName = 0.7
	return slices.DeleteFunc(slices.Clone(t.words), func(word *text.Matcher) bool { return word.Score(name) >= inName })
}

// beyond says how well a text matches the words that are not in a name.
func (t *topic) beyond(name, line string) (score float64) {
	for _, word := range t.wordsBeyond(name) {
		score += word.Score(line)
	}
	return score
}

// score marks the facts that match. A word counts for more the fewer facts have it.
func (t *topic) score(facts []fact, name string) {
	const nearBest = 0.4
	var candidates []*fact
	var texts []string
	for i, f := range facts {
		if line := f.field + " " + f.key + ": " + f.prose(); t.whole.Score(line) > 0 {
			candidates, texts = append(candidates, &facts[i]), append(texts, line)
		}
	}
	var best float64
	for _, word := range t.wordsBeyond(name) {
		scores, holders := make([]float64, len(texts)), 0.0
		for i, line := range texts {
			if scores[i] = word.Score(line); scores[i] > 0 {
				holders++
			}
		}
		rarity := math.Log(1 + float64(len(facts))/max(holders, 1))
		for i, f := range candidates {
			f.score += scores[i] * rarity
			best = max(best, f.score)
		}
	}
	for _, f := range candidates {
		if f.score < nearBest*best {
			f.score = 0
		}
	}
}

// wanted returns the facts that are worth showing, the most wanted first: the matches, then the plain
// fields from the shortest, then the newest items. Of a large entity with matches, little else is.
func wanted(facts []fact) []fact {
	facts = slices.Clone(facts)
	slices.SortStableFunc(facts, func(a, b fact) int {
		switch {
		case a.score != b.score:
			return cmp.Compare(b.score, a.score)
		case a.favoured && !b.favoured:
			return -1
		case b.favoured && !a.favoured:
			return 1
		case a.shape != b.shape:
			return cmp.Compare(a.shape, b.shape)
		case a.shape == plain:
			return cmp.Compare(a.bytes(), b.bytes())
		}
		return strings.Compare(b.observation, a.observation) // ids begin with their time
	})
	matches := slices.IndexFunc(facts, func(f fact) bool { return f.score == 0 })
	if matches <= 0 || sizeOf(facts) <= smallEntity {
		return facts
	}
	details := slices.DeleteFunc(slices.Clone(facts[matches:]), func(f fact) bool { return f.shape != plain || f.bytes() > fewDetails })
	if sizeOf(details) > fewDetails {
		details = nil
	}
	return append(facts[:matches], details...)
}

// assemble puts facts back into fields, each list and map in its own order.
func assemble(facts []fact) snapshot.Fields {
	slices.SortFunc(facts, func(a, b fact) int { return cmp.Compare(a.place, b.place) })
	fields, items, members := snapshot.Fields{}, map[string][]jsontext.Value{}, map[string][]snapshot.Member{}
	for _, f := range facts {
		switch f.shape {
		case item:
			items[f.field] = append(items[f.field], f.value)
		case member:
			members[f.field] = append(members[f.field], snapshot.Member{Key: f.key, Value: f.value})
		default:
			fields[f.field] = f.value
		}
	}
	for field, list := range items {
		fields[field] = snapshot.JoinList(list)
	}
	for field, object := range members {
		fields[field] = snapshot.JoinMap(object)
	}
	return fields
}
