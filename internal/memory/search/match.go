package search

import (
	"cmp"
	"context"
	"slices"
	"sort"
	"strconv"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/store"
)

// anyOf holds for an entry that has one of the tokens.
type anyOf []string

// count counts the tokens in an entry's terms, which are sorted, of one width, and have a space between them.
func (a anyOf) count(terms string) (n int) {
	const step = tokenWidth + 1
	size := (len(terms) + 1) / step
	at := func(i int) string { return terms[i*step:][:tokenWidth] }
	for _, token := range a {
		first := sort.Search(size, func(i int) bool { return at(i) >= token })
		for i := first; i < size && at(i) == token; i++ {
			n++
		}
	}
	return n
}

// meetsAll reports whether every condition holds for an entry with these terms.
func meetsAll(terms string, conditions []anyOf) bool {
	for _, condition := range conditions {
		if condition.count(terms) == 0 {
			return false
		}
	}
	return true
}

// entry is a row of search_entries.
type entry struct {
	Hit
	doc, at, words int64
	terms          string
}

// matcher asks the index for the entries within one query's scope and filters.
type matcher struct {
	*Index
	q         store.Querier
	libraries []string
	// An entry must meet all of filters and have none of barred.
	filters []anyOf
	barred  anyOf
	// where checks the same in SQL. Only it knows the types that a scope excludes, if limited says that there are any.
	where   string
	args    []any
	limited bool
	// waiting has the present terms of each entry on which FTS5 is behind: none, if it is gone or not wanted.
	waiting map[int64]string
	// changed is how many of those FTS5 may still give.
	changed int
}

func (x *Index) newMatcher(ctx context.Context, q store.Querier, query Query) (*matcher, error) {
	m := &matcher{Index: x, q: q, waiting: map[int64]string{}}
	for _, lib := range query.Scope.Libraries() {
		if query.Type != "" && !query.Scope.Reads(lib.UID, query.Type) {
			continue
		}
		m.libraries = append(m.libraries, lib.UID)
		if !query.Scope.ReadsAllOf(lib.UID) {
			m.limited = true
		}
	}
	// With the concatenation, neither planner takes the library's index for a way in.
	m.where, m.args = query.Scope.Where("e.library_id || ''", "e.entity_type")
	rank := strconv.Itoa(query.Rank)
	m.where += ` AND e.low <= ` + rank + ` AND e.high >= ` + rank
	if query.Rank > 0 {
		m.filters = append(m.filters, m.tokens(tierToken, rank))
	} else {
		m.barred = m.tokens(tierToken, aboveLowest)
	}
	if query.Kind != "" {
		m.require(kindToken, "e.kind", query.Kind)
	}
	if query.Type != "" {
		m.require(typeToken, "e.entity_type", query.Type)
	}
	if query.Writers != nil {
		var writers anyOf
		for _, library := range m.libraries {
			for _, writer := range query.Writers[library] {
				writers = append(writers, x.token(library, writerToken, writer))
			}
		}
		m.filters = append(m.filters, writers)
	}
	if q.Postgres() {
		return m, nil
	}
	return m, m.readWaiting(ctx)
}

// require keeps to the entries with a value, both by its token and by its column.
func (m *matcher) require(what, column, value string) {
	m.filters = append(m.filters, m.tokens(what, value))
	m.where += ` AND ` + column + ` = ?`
	m.args = append(m.args, value)
}

// readWaiting reads the entries that have changed, or are new, since the last flush.
func (m *matcher) readWaiting(ctx context.Context) error {
	return store.Each(ctx, m.q, func(s store.Scanner) error {
		var doc int64
		var terms string
		var changed int
		err := s.Scan(&doc, &terms, &changed)
		m.waiting[doc] = terms
		m.changed += changed
		return err
	}, `SELECT c.doc, COALESCE(e.terms, ''), 1 FROM search_changes c LEFT JOIN search_entries e ON e.doc = c.doc AND `+m.where+`
		UNION ALL SELECT e.doc, e.terms, 0 FROM search_entries e WHERE e.doc > (SELECT indexed FROM search_progress) AND `+m.where,
		slices.Concat(m.args, m.args)...)
}

// tokens is a value as each of the libraries indexes it.
func (m *matcher) tokens(what, value string) anyOf {
	tokens := make(anyOf, len(m.libraries))
	for i, library := range m.libraries {
		tokens[i] = m.token(library, what, value)
	}
	return tokens
}

// newest returns the last made entries for which all the conditions hold, up to limit.
func (m *matcher) newest(ctx context.Context, limit int, all ...anyOf) ([]int64, error) {
	all = slices.Concat(all, m.filters)
	if len(all) == 0 || slices.ContainsFunc(all, func(a anyOf) bool { return len(a) == 0 }) {
		return nil, nil
	}
	query, args := m.query(all)
	// What FTS5 says of a waiting entry is out of date, so it is replaced by a look at the entry itself.
	docs, err := store.All(ctx, m.q, store.Value[int64], query+store.Limit, append(args, limit+m.changed)...)
	docs = slices.DeleteFunc(docs, func(doc int64) bool {
		_, behind := m.waiting[doc]
		return behind
	})
	for doc, terms := range m.waiting {
		if meetsAll(terms, all) {
			docs = append(docs, doc)
		}
	}
	slices.SortFunc(docs, func(a, b int64) int { return cmp.Compare(b, a) })
	return docs[:min(len(docs), limit)], err
}

// query is the only text that reaches either query language. Tokens are digits and small letters, which mean nothing in them.
func (m *matcher) query(all []anyOf) (string, []any) {
	expression := func(and, or string) string {
		groups := make([]string, len(all))
		for i, a := range all {
			groups[i] = "(" + strings.Join(a, or) + ")"
		}
		return strings.Join(groups, and)
	}
	if m.q.Postgres() {
		return `SELECT e.doc FROM search_entries e WHERE e.vector @@ CAST(CAST(? AS TEXT) AS tsquery) AND ` + m.where + ` ORDER BY e.doc DESC `,
			append([]any{expression(" & ", " | ")}, m.args...)
	}
	match := expression(" AND ", " OR ")
	if m.limited {
		return `SELECT e.doc FROM search_index CROSS JOIN search_entries e WHERE search_index MATCH ? AND e.doc = search_index.rowid AND ` +
			m.where + ` ORDER BY search_index.rowid DESC `, append([]any{match}, m.args...)
	}
	if len(m.barred) > 0 {
		match = "(" + match + ") NOT (" + strings.Join(m.barred, " OR ") + ")"
	}
	return `SELECT rowid FROM search_index WHERE search_index MATCH ? ORDER BY rowid DESC `, []any{match}
}

// load returns entries in no order. Whatever the index gave, it returns none from outside the scope.
func (m *matcher) load(ctx context.Context, docs []int64) ([]entry, error) {
	// One argument for any number of entries keeps this one prepared statement.
	from := `json_each(?) j CROSS JOIN search_entries e WHERE e.doc = j.value`
	if m.q.Postgres() {
		from = `search_entries e WHERE e.doc = ANY (CAST(translate(?, '[]', '{}') AS BIGINT[]))`
	}
	return store.All(ctx, m.q, func(s store.Scanner) (e entry, err error) {
		err = s.Scan(&e.doc, &e.ID, &e.Owner, &e.Kind, &e.at, &e.words, &e.terms)
		return e, err
	}, `SELECT e.doc, e.item_id, e.owner_id, e.kind, e.at, e.words, e.terms FROM `+from+` AND `+m.where, append([]any{store.JSON(&docs)}, m.args...)...)
}
