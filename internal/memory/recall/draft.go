package recall

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/find"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

// longestName is how many characters of a name are shown.
const longestName = 200

// A pick is an entity that is to be a result.
type pick struct {
	entities.Seen
	// meant is the piece of it that a model takes for the answer, or "".
	meant string
	// why is its part of a briefing, and focus the field that put it there.
	why, focus string
}

// A draft is all that a result could show.
type draft struct {
	// head has no facts, text or links.
	head Result
	// facts are those worth showing, the most wanted first, out of allFacts.
	facts    []fact
	allFacts int
	passage  string
	links    []link
	// unreadLinks is true if the entity has more links than these.
	unreadLinks bool
	// matcher picks the part of a text that is too long. It is nil in a briefing.
	matcher *text.Matcher
}

type link struct {
	Link
	id    string
	score float64
}

// An extent is how much of a draft is shown.
type extent struct {
	facts int
	// clip is the most bytes of one text.
	clip      int
	links     []link
	moreLinks bool
}

func (r *recalling) newDraft(id, kind, name, library string, changed time.Time) *draft {
	d := &draft{head: Result{ID: id, Type: kind, Name: text.Snippet(name, nil, longestName), Changed: changed.UTC().Format(time.DateOnly)}}
	if lib, _ := r.Scope.Library(library); !lib.Personal && len(r.Scope.Libraries()) > 1 {
		d.head.Library = lib.Name
	}
	if r.topic != nil {
		d.matcher = r.topic.whole
	}
	return d
}

func (r *recalling) by(author ledger.Author) string {
	return r.writers.id(writerOf(author, r.Scope.UserID()))
}

func (r *recalling) passage(found find.Result, body string) *draft {
	d := r.newDraft(found.ChunkID, documentType, found.Title, found.Library, found.Attribution.AttributedAt)
	d.head.ItemID, d.head.By, d.passage = found.ItemID, r.by(found.Author), body
	return d
}

func (r *recalling) entity(ctx context.Context, q store.Querier, p pick) (*draft, error) {
	d := r.newDraft(p.ID, p.EntityType, p.Name(), p.Library, p.Updated)
	nameField, _ := snapshot.Fields{"name": p.Cells["name"].Value, "title": p.Cells["title"].Value}.Naming()
	var except []string
	if d.head.Name == strings.TrimSpace(p.Name()) && nameField != "" {
		except = append(except, nameField)
	}
	if d.head.Why = p.why; p.why == pinned {
		except = append(except, PinnedField)
	}
	facts := factsOf(p.Cells, except...)
	if r.topic != nil {
		d.head.Alias = r.topic.alias(p.Seen)
		r.topic.score(facts, p.Name()+" "+d.head.Alias)
	}
	p.favour(facts)
	d.facts, d.allFacts = wanted(facts), len(facts)
	d.facts = d.facts[:within(d.facts, r.budget, leastClip)]

	var err error
	if d.head.By, err = r.sign(ctx, q, p.Seen, d.facts, p.Cells[nameField].Observation); err != nil {
		return nil, err
	}
	if err := r.readLinks(ctx, q, p.Seen, d); err != nil {
		return nil, err
	}
	// Where a link is the answer, as to "where does she work?", a few facts are enough.
	if len(d.links) > 0 && d.links[0].score > 0 && !d.matches() && len(d.facts) > 0 {
		d.facts = d.facts[:within(d.facts, smallEntity, smallEntity)]
	}
	return d, nil
}

// alias returns the former name that matches better than the name does, or "".
func (t *topic) alias(e entities.Seen) (best string) {
	score := t.whole.Score(e.Name())
	for _, alias := range e.Aliases {
		if s := t.whole.Score(alias); s > score {
			best, score = alias, s
		}
	}
	return text.Snippet(best, nil, longestName)
}

// favour marks the facts for which an entity was picked, where no word tells: the date that is due, or what a search hit by its meaning.
func (p pick) favour(facts []fact) {
	var best float64
	for _, f := range facts {
		best = max(best, f.score)
	}
	lines := strings.Split(p.meant, "\n")
	for i, f := range facts {
		said := strings.TrimSpace(f.prose())
		switch {
		case said == "":
		case f.shape == item && slices.Contains(lines, said):
			facts[i].score = cmp.Or(best, 1)
		case best == 0 && (f.field == p.focus || p.meant != "" && strings.Contains(said, lines[0])):
			facts[i].favoured = true
		}
	}
}

// sign gives each fact its writer, and returns the result's own: that of the name, or else of the first fact.
func (r *recalling) sign(ctx context.Context, q store.Querier, e entities.Seen, facts []fact, named string) (by string, err error) {
	authorOf := func(string) ledger.Author { return e.Author }
	if len(e.Writers) > 1 {
		if err := r.traceKeys(ctx, q, e, facts); err != nil {
			return "", err
		}
		ids := []string{named}
		for _, f := range facts {
			ids = append(ids, f.observation)
		}
		authors, err := entities.Authors(ctx, q, ids)
		if err != nil {
			return "", err
		}
		authorOf = func(observation string) ledger.Author { return authors[observation] }
	}
	for i, f := range facts {
		facts[i].by = r.by(authorOf(f.observation))
	}
	switch {
	case named != "":
		return r.by(authorOf(named)), nil
	case len(facts) > 0:
		return facts[0].by, nil
	}
	return r.by(e.Author), nil
}

// traceKeys finds the observation that gave each key of a map. The map's cell knows only the last that changed any.
func (r *recalling) traceKeys(ctx context.Context, q store.Querier, e entities.Seen, facts []fact) error {
	type path struct{ field, key string }
	keys := map[path]*fact{}
	for i, f := range facts {
		if f.shape == member {
			keys[path{f.field, f.key}] = &facts[i]
		}
	}
	if len(keys) == 0 {
		return nil
	}
	history, err := r.Entities.Facts(ctx, q, e.ID)
	if err != nil {
		return err
	}
	// A key is the word of the last writer who gave all of its value. One that several have built up is that of the least trusted.
	whole, lowest := map[path]string{}, map[path]snapshot.Fact{}
	for _, f := range history {
		if f.Rank < r.Rank || !f.Kind.Describes() {
			continue
		}
		for field, value := range f.Fields {
			for _, m := range snapshot.SplitMap(value) {
				at := path{field, m.Key}
				if keys[at] == nil || e.Cells[field].Corrected && f.ID != e.Cells[field].Observation {
					continue
				}
				if snapshot.Identity(m.Value) == snapshot.Identity(keys[at].value) {
					whole[at] = f.ID
				}
				if low, there := lowest[at]; !there || f.Rank <= low.Rank {
					lowest[at] = f
				}
			}
		}
	}
	for at, f := range keys {
		f.observation = cmp.Or(whole[at], lowest[at].ID, f.observation)
	}
	return nil
}

// readLinks names some of an entity's links, those that match the query first.
func (r *recalling) readLinks(ctx context.Context, q store.Querier, e entities.Seen, d *draft) error {
	const ofLeading, ofOthers, longestEnd = 40, 2 * usualLinks, 80
	most := ofOthers
	if len(r.placed) < leading {
		most = ofLeading
	}
	found, err := r.Entities.Links(ctx, q, r.Scope, r.Rank, e, most+1)
	if err != nil {
		return err
	}
	d.unreadLinks = len(found) > most
	for _, rel := range found[:min(len(found), most)] {
		l := link{id: rel.RelationshipID, Link: Link{Type: rel.Type}}
		otherID, end := rel.TargetID, &l.To
		if rel.SourceID != e.ID {
			otherID, end = rel.SourceID, &l.From
		}
		other, err := r.Entities.Glimpse(ctx, q, r.Scope, r.Rank, otherID)
		if errors.Is(err, entities.ErrMissing) {
			continue
		} else if err != nil {
			return err
		}
		*end = cmp.Or(text.Snippet(other.Name(), nil, longestEnd), other.ID)
		if by := r.by(rel.Author); by != d.head.By {
			l.By = by
		}
		if r.topic != nil {
			l.score = r.topic.beyond(e.Name(), l.Type+" "+*end)
		}
		d.links = append(d.links, l)
	}
	slices.SortStableFunc(d.links, func(a, b link) int { return cmp.Compare(b.score, a.score) })
	return nil
}

// within says how many facts, each clipped, fit in some bytes. The first always does.
func within(facts []fact, bytes, clip int) int {
	for i, f := range facts {
		if bytes -= min(f.bytes(), clip); bytes < 0 {
			return max(i, 1)
		}
	}
	return len(facts)
}

// render writes a draft as a result.
func (d *draft) render(x extent) Result {
	r := d.head
	clipped := func(s string) string {
		if len(s) <= x.clip {
			return s
		}
		r.Cut = true
		runes := x.clip * utf8.RuneCountInString(s) / len(s)
		if d.matcher == nil {
			return text.Snippet(s, nil, runes)
		}
		return d.matcher.Snippet(s, runes)
	}
	r.Text = clipped(d.passage)
	order, byWriter := []string{r.By}, map[string][]fact{}
	for _, f := range d.facts[:x.facts] {
		if prose := f.prose(); len(prose) > x.clip {
			f.value = snapshot.Quote(clipped(prose))
		}
		if byWriter[f.by] = append(byWriter[f.by], f); !slices.Contains(order, f.by) {
			order = append(order, f.by)
		}
	}
	r.Fields = assemble(byWriter[r.By])
	for _, by := range order[1:] {
		r.Also = append(r.Also, Said{by, assemble(byWriter[by])})
	}
	for _, l := range x.links {
		r.Links = append(r.Links, l.Link)
	}
	r.MoreFacts, r.MoreLinks = d.allFacts-x.facts, x.moreLinks
	return r
}
