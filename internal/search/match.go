package search

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/colophon-mcp/colophon/internal/store"
)

// anyOf holds for an entry that has one of the tokens.
type anyOf []string

func (a anyOf) count(terms string) (n int) {
	for _, token := range a {
		n += strings.Count(terms, token)
	}
	return n
}

// entry is a row of search_entries.
type entry struct {
	Hit
	doc, at int64
	terms   string
}

const entryColumns = `e.doc, e.item_id, e.kind, e.at, e.terms`

func scanEntry(s store.Scanner) (e entry, err error) {
	err = s.Scan(&e.doc, &e.ID, &e.Kind, &e.at, &e.terms)
	return e, err
}

// matcher asks the index for the entries within one query's scope and filters.
type matcher struct {
	*Index
	q         store.Querier
	libraries []string
	// filters narrow inside the index. where checks the same in SQL, and the types that a scope excludes.
	filters []anyOf
	where   string
	args    []any
	// waiting are the entries that FTS5 does not have yet, newest first.
	waiting []entry
}

func (x *Index) newMatcher(ctx context.Context, q store.Querier, query Query) (m *matcher, err error) {
	m = &matcher{Index: x, q: q}
	for _, lib := range query.Scope.Libraries() {
		if query.Type == "" || query.Scope.Reads(lib.UID, query.Type) {
			m.libraries = append(m.libraries, lib.UID)
		}
	}
	// With the concatenation, neither planner takes the library's index for a way in.
	m.where, m.args = query.Scope.Where("e.library_id || ''", "e.entity_type")
	rank := strconv.Itoa(query.Rank)
	m.where += ` AND e.low <= ` + rank + ` AND e.high >= ` + rank
	if query.Kind != "" {
		m.filters, m.where, m.args = append(m.filters, m.tokens(kindToken, query.Kind)), m.where+` AND e.kind = ?`, append(m.args, query.Kind)
	}
	if query.Type != "" {
		m.filters, m.where, m.args = append(m.filters, m.tokens(typeToken, query.Type)), m.where+` AND e.entity_type = ?`, append(m.args, query.Type)
	}
	if query.Rank > 0 {
		var tiers anyOf
		for high := query.Rank; high <= TopRank; high++ {
			tiers = append(tiers, m.tokens(tierToken, strconv.Itoa(high))...)
		}
		m.filters = append(m.filters, tiers)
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
	if !q.Postgres() {
		m.waiting, err = store.All(ctx, q, scanEntry, `SELECT `+entryColumns+` FROM search_entries e
			WHERE e.doc > (SELECT indexed FROM search_progress) AND `+m.where+` ORDER BY e.doc DESC`, m.args...)
	}
	return m, err
}

// tokens is a value as each of the libraries indexes it.
func (m *matcher) tokens(what, value string) anyOf {
	tokens := make(anyOf, len(m.libraries))
	for i, library := range m.libraries {
		tokens[i] = m.token(library, what, value)
	}
	return tokens
}

// newest returns the last indexed entries for which all the conditions hold, up to limit.
func (m *matcher) newest(ctx context.Context, limit int, all ...anyOf) (docs []int64, err error) {
	all = slices.Concat(all, m.filters)
	if len(all) == 0 || slices.ContainsFunc(all, func(a anyOf) bool { return len(a) == 0 }) {
		return nil, nil
	}
	for _, e := range m.waiting {
		if !slices.ContainsFunc(all, func(a anyOf) bool { return a.count(e.terms) == 0 }) {
			docs = append(docs, e.doc)
		}
	}
	if len(docs) >= limit {
		return docs[:limit], nil
	}
	query, and, or := `SELECT e.doc FROM search_index CROSS JOIN search_entries e
		WHERE search_index MATCH ? AND e.doc = search_index.rowid AND `+m.where+` ORDER BY search_index.rowid DESC LIMIT ?`, " AND ", " OR "
	if m.q.Postgres() {
		query, and, or = `SELECT e.doc FROM search_entries e WHERE e.vector @@ CAST(CAST(? AS TEXT) AS tsquery) AND `+m.where+` ORDER BY e.doc DESC LIMIT ?`, " & ", " | "
	}
	// Tokens are digits and small letters, which neither query language gives a meaning.
	groups := make([]string, len(all))
	for i, a := range all {
		groups[i] = "(" + strings.Join(a, or) + ")"
	}
	indexed, err := store.All(ctx, m.q, store.Value[int64], query, slices.Concat([]any{strings.Join(groups, and)}, m.args, []any{limit - len(docs)})...)
	return append(docs, indexed...), err
}

// load returns entries in no order.
func (m *matcher) load(ctx context.Context, docs []int64) ([]entry, error) {
	list := make([]string, len(docs))
	for i, doc := range docs {
		list[i] = strconv.FormatInt(doc, 10)
	}
	// One argument for any number of entries keeps this one prepared statement.
	if m.q.Postgres() {
		return store.All(ctx, m.q, scanEntry, `SELECT `+entryColumns+` FROM search_entries e WHERE e.doc = ANY (CAST(CAST(? AS TEXT) AS BIGINT[]))`, "{"+strings.Join(list, ",")+"}")
	}
	return store.All(ctx, m.q, scanEntry, `SELECT `+entryColumns+` FROM json_each(?) j CROSS JOIN search_entries e WHERE e.doc = j.value`, "["+strings.Join(list, ",")+"]")
}
