package browse

import (
	"cmp"
	"context"
	"encoding/json/jsontext"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

// few is how many candidates can be read and sorted at once in the time that a page may take.
const few = 500

// A place is a snapshot's place in a list, which runs from the greatest down.
type place struct {
	At int64  `json:"t"`
	ID string `json:"id"`
	// ByID marks a list in order of id, which is that of creation. At is then 0.
	ByID bool `json:"by_id,omitzero"`
}

func start(byID bool) place {
	const afterEveryID = "~"
	if byID {
		return place{ID: afterEveryID, ByID: true}
	}
	return place{At: math.MaxInt64}
}

func (a place) compare(b place) int {
	return cmp.Or(cmp.Compare(a.At, b.At), strings.Compare(a.ID, b.ID))
}

// A clause is a piece of SQL with its arguments.
type clause struct {
	sql  string
	args []any
}

func (c clause) and(sql string, args ...any) clause {
	return clause{c.sql + ` AND ` + sql, slices.Concat(c.args, args)}
}

// A clue is what an index knows of a condition. It may take in snapshots that fail the condition, but leaves out none that meet it.
type clue struct {
	// ids selects the ids of those snapshots, and test is true of the snapshot s if it is among them.
	ids, test clause
	// keys are set if the clue is from entity_values.
	keys [][]byte
}

// A shelf is the candidates of one library.
type shelf struct {
	library string
	// filter is the condition on the snapshot s, but for its library.
	filter clause
	// keys are those of a value that each candidate has.
	keys [][]byte
	// all has every candidate if there are few, and is nil if there are many.
	all []place
}

// A plan is how the candidates of a selection are found.
type plan struct {
	Selection
	shelves []shelf
}

func (s *Service) plan(ctx context.Context, q store.Querier, sel Selection) (plan, error) {
	p := plan{Selection: sel}
	for _, lib := range sel.Scope.Libraries() {
		if sel.EntityType != "" && !sel.Scope.Reads(lib.UID, sel.EntityType) {
			continue
		}
		shelf, err := s.shelve(ctx, q, sel, lib.UID)
		if err != nil {
			return p, err
		}
		p.shelves = append(p.shelves, shelf)
	}
	return p, nil
}

func (s *Service) shelve(ctx context.Context, q store.Querier, sel Selection, library string) (shelf, error) {
	sh := shelf{library: library, filter: sel.filter(library)}
	clues, err := s.clues(ctx, q, sel, library)
	if err != nil {
		return sh, err
	}
	for i, c := range clues {
		if sh.keys == nil {
			sh.keys = c.keys
		}
		count, err := store.Value[int](q.Row(ctx, `SELECT COUNT(*) FROM (`+c.ids.sql+` LIMIT `+strconv.Itoa(few+1)+`) counted`, c.ids.args...))
		if err != nil {
			return sh, err
		}
		if count <= few {
			// The concatenation keeps the planners off the library's index.
			where := sh.filter.testing(clues[:i]).testing(clues[i+1:]).and(`s.library_id || '' = ?`, library)
			where = where.and(`s.id IN (`+c.ids.sql+` LIMIT `+strconv.Itoa(few)+`)`, c.ids.args...)
			found, err := store.All(ctx, q, scanPlace, `SELECT s.updated_at, s.id FROM snapshots s WHERE `+where.sql, where.args...)
			sh.all = append([]place{}, found...)
			return sh, err
		}
	}
	sh.filter = sh.filter.testing(clues)
	return sh, nil
}

// testing adds the tests of some clues to a condition.
func (c clause) testing(clues []clue) clause {
	for _, clue := range clues {
		if clue.test.sql != "" {
			c = c.and(clue.test.sql, clue.test.args...)
		}
	}
	return c
}

func scanPlace(row store.Scanner) (p place, err error) {
	err = row.Scan(&p.At, &p.ID)
	return p, err
}

// filter is the condition that the reader sees the snapshot s, and that its type and time are those asked for.
func (sel Selection) filter(library string) clause {
	rank := strconv.Itoa(sel.Rank)
	c := clause{sql: `s.deleted = FALSE AND s.low <= ` + rank + ` AND s.high + 0 >= ` + rank}
	if sel.changed != always {
		c = c.and(`s.updated_at BETWEEN ? AND ?`, sel.changed.from, sel.changed.to)
	}
	switch {
	case sel.EntityType != "":
		c = c.and(`s.entity_type = ?`, sel.EntityType)
	case !sel.Scope.ReadsAllOf(library):
		allowed, args := sel.Scope.Where("s.library_id || ''", "s.entity_type")
		c = c.and(allowed, args...)
	}
	return c
}

// clues returns none for a library with entities that await rebuilding, as after an upgrade the indexes lack them.
func (s *Service) clues(ctx context.Context, q store.Querier, sel Selection, library string) (clues []clue, err error) {
	for _, c := range sel.conditions {
		if values := c.values(); values != nil {
			clues = append(clues, s.valueClue(library, c.field, values))
		} else if days, ok := c.days(); ok {
			clues = append(clues, dateClue(library, days))
		}
	}
	if clues == nil {
		return nil, nil
	}
	if sel.EntityType != "" {
		clues = append(clues, clue{ids: clause{`SELECT id FROM snapshots WHERE library_id = ? AND entity_type = ? AND deleted = FALSE`, []any{library, sel.EntityType}}})
	}
	stale, err := store.Exists(ctx, q, `SELECT 1 FROM stale_subjects WHERE library_id = ? AND kind = ?`, library, entities.SearchKind)
	if stale {
		return nil, err
	}
	return clues, err
}

// values lists values of which the field must hold one just as it is written, or is nil. A date has many spellings.
func (c condition) values() []jsontext.Value {
	values := c.oneOf
	switch {
	case c.equals.Kind() == '[':
		values = snapshot.SplitList(c.equals)
	case c.equals != nil && !snapshot.IsNull(c.equals):
		values = []jsontext.Value{c.equals}
	}
	if len(values) == 0 || slices.ContainsFunc(values, func(v jsontext.Value) bool { return orderOf(v).Kind == date }) {
		return nil
	}
	return values
}

func (s *Service) valueClue(library, field string, values []jsontext.Value) clue {
	keys := make([][]byte, len(values))
	for i, value := range values {
		keys[i] = s.Entities.ValueKey(library, field, value)
	}
	list, args := store.In(keys)
	ids := `SELECT snapshot_id FROM entity_values WHERE lookup_key IN ` + list
	return clue{ids: clause{ids, args}, test: clause{`EXISTS (` + ids + ` AND snapshot_id = s.id)`, args}, keys: keys}
}

// days returns the days, as they are written, among which the field must hold a date.
func (c condition) days() (days span, ok bool) {
	// Two offsets can put one instant this many dates apart.
	const slack = 3
	const longAgo, farAhead = -1 << 22, 1 << 22
	bounds := c.bounds
	if equal := orderOf(c.equals); equal.Kind == date {
		bounds = []bound{{value: equal}, {value: equal, upper: true}}
	}
	days = span{longAgo, farAhead}
	for _, b := range bounds {
		if b.value.Kind != date {
			continue
		}
		day, margin := b.value.When.Day(), int64(slack)
		if b.value.When.Bare {
			margin = 0
		}
		if ok = true; b.upper {
			days.to = min(days.to, day+margin)
		} else {
			days.from = max(days.from, day-margin)
		}
	}
	return days, ok
}

func dateClue(library string, days span) clue {
	return clue{
		ids: clause{`SELECT entity_id || '.' || low FROM timeline_events WHERE library_id = ? AND day BETWEEN ? AND ?`, []any{library, days.from, days.to}},
		test: clause{
			`EXISTS (SELECT 1 FROM timeline_events t WHERE t.entity_id = substr(s.id, 1, length(s.id) - 2) AND t.low = s.low AND t.day BETWEEN ? AND ?)`,
			[]any{days.from, days.to},
		},
	}
}

func ranksFrom(rank int) (ranks []int) {
	for ; rank <= snapshot.TopRank; rank++ {
		ranks = append(ranks, rank)
	}
	return ranks
}

// favoursID reports whether the list should run in order of id. The index of values has that order, and
// putting a common value's entities in any other would take reading them all.
func (p plan) favoursID() bool {
	return p.changed == always && slices.ContainsFunc(p.shelves, func(sh shelf) bool { return sh.all == nil && sh.keys != nil })
}

// owners lists the entities that may be selected if they are few, and else is nil.
func (p plan) owners() []string {
	owners := []string{}
	for _, sh := range p.shelves {
		for _, at := range sh.all {
			id, _, _ := strings.Cut(at.ID, ".")
			owners = append(owners, id)
		}
		if sh.all == nil || len(owners) > few {
			return nil
		}
	}
	return owners
}

// next returns the candidates that follow a place, in order.
func (p plan) next(ctx context.Context, q store.Querier, after place, limit int) (places []place, err error) {
	for _, sh := range p.shelves {
		some := slices.Clone(sh.all)
		if sh.all == nil {
			query := sh.query(p.Rank, after, limit)
			if some, err = store.All(ctx, q, scanPlace, query.sql, query.args...); err != nil {
				return nil, err
			}
		}
		for _, at := range some {
			if after.ByID {
				at = place{ID: at.ID, ByID: true}
			}
			if at.compare(after) < 0 {
				places = append(places, at)
			}
		}
	}
	slices.SortFunc(places, func(a, b place) int { return b.compare(a) })
	places = slices.Compact(places)
	return places[:min(len(places), limit)], nil
}

// query reads the first rows of each stretch of an index that the shelf spans, for the caller to sort.
func (sh shelf) query(rank int, after place, limit int) clause {
	var all clause
	stretch := func(from string, where clause, order string) {
		if all.sql != "" {
			all.sql += ` UNION ALL `
		}
		all.sql += `SELECT * FROM (SELECT s.updated_at, s.id FROM ` + from + ` WHERE ` + where.sql + ` ORDER BY ` + order + ` ` + store.Limit + `) stretch`
		all.args = append(append(all.args, where.args...), limit)
	}
	switch here := sh.filter.and(`s.library_id || '' = ?`, sh.library); {
	case !after.ByID:
		for _, high := range ranksFrom(rank) {
			where := sh.filter.and(`s.library_id = ? AND s.high = `+strconv.Itoa(high)+` AND (s.updated_at, s.id) < (?, ?)`, sh.library, after.At, after.ID)
			stretch(`snapshots s`, where, `s.updated_at DESC, s.id DESC`)
		}
	case sh.keys == nil:
		stretch(`snapshots s`, here.and(`s.id < ?`, after.ID), `s.id DESC`)
	default:
		for _, key := range sh.keys {
			where := here.and(`v.lookup_key = ? AND v.snapshot_id < ? AND s.id = v.snapshot_id`, key, after.ID)
			stretch(`entity_values v CROSS JOIN snapshots s`, where, `v.snapshot_id DESC`)
		}
	}
	return all
}
