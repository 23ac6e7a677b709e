package search

import (
	"context"
	"math"
	"slices"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// Query is one search.
type Query struct {
	Scope iam.Scope
	// Text is what was typed. If it is empty, all that passes the filters matches, the last changed first.
	Text       string
	Kind, Type string
	// Rank is that of the reader's minimum tier.
	Rank int
	// Writers, if not nil, keeps to what these writers had a hand in, by library.
	Writers map[string][]string
	// Owners, if not nil, keeps to the entries of these owners.
	Owners        []string
	Offset, Limit int
}

// Hit is an entry that was found. A higher score is a better match, within one search.
type Hit struct {
	ID, Owner, Kind string
	Score           float64
	// Exact is set if the query is the entry's name, or one identifier that it has. Such hits come first.
	Exact bool
	// Doc is the entry's number. It is never given to other content.
	Doc int64
	// Meant is set if a model takes the entry for an answer, and Piece is then the closest of its [Pieces].
	Meant bool
	Piece int
}

// Find returns a page of the entries that have any of the query's terms, best first.
// An owner comes once, by its best entry, unless its entries are passages. q must be one snapshot of the database.
func (x *Index) Find(ctx context.Context, q store.Querier, query Query) ([]Hit, error) {
	v, err := x.newView(ctx, q, query)
	if err != nil {
		return nil, err
	}
	var hits []hit
	var top float64
	if query.Text == "" {
		hits = v.newest(query.Offset + query.Limit)
	} else {
		r := v.rank(query.Text)
		top = r.topScore()
		hits = r.best(query.Offset + query.Limit)
	}
	return identify(ctx, q, query.Scope, hits[min(query.Offset, len(hits)):], top)
}

// identify looks up what the hits stand for. Whatever a segment says, it returns none from outside the scope.
func identify(ctx context.Context, q store.Querier, scope iam.Scope, hits []hit, topScore float64) ([]Hit, error) {
	if len(hits) == 0 {
		return nil, nil
	}
	docs := make([]int64, len(hits))
	for i := range hits {
		docs[i] = hits[i].entry().doc
	}
	byDoc, err := Identify(ctx, q, scope, docs)
	results := make([]Hit, len(hits))
	for i, h := range hits {
		results[i] = byDoc[docs[i]]
		// An exact hit's score shows its place too.
		results[i].Score, results[i].Exact = Rounded(h.score+float64(h.exactness)*topScore), h.exactness != inexact
	}
	return slices.DeleteFunc(results, func(h Hit) bool { return h.ID == "" }), err
}

// Identify returns, by doc, the entries that are still there and in a scope.
func Identify(ctx context.Context, q store.Querier, scope iam.Scope, docs []int64) (map[int64]Hit, error) {
	if len(docs) == 0 {
		return nil, nil
	}
	// One argument for any number of entries keeps this one prepared statement.
	from := `json_each(?) j CROSS JOIN search_entries e WHERE e.doc = j.value`
	if q.Postgres() {
		from = `search_entries e WHERE e.doc = ANY (CAST(translate(?, '[]', '{}') AS BIGINT[]))`
	}
	byDoc := make(map[int64]Hit, len(docs))
	err := store.Each(ctx, q, func(row store.Scanner) error {
		var found Hit
		var library, entityType string
		err := row.Scan(&found.Doc, &library, &entityType, &found.ID, &found.Owner, &found.Kind)
		if scope.Reads(library, entityType) {
			byDoc[found.Doc] = found
		}
		return err
	}, `SELECT e.doc, e.library_id, e.entity_type, e.item_id, e.owner_id, e.kind FROM `+from, store.JSON(&docs))
	return byDoc, err
}

// Rounded keeps four significant digits. A word that every entry has scores very little, but not nothing.
func Rounded(score float64) float64 {
	const digits = 4
	if score <= 0 {
		return 0
	}
	scale := math.Pow10(max(digits-1-int(math.Floor(math.Log10(score))), 0))
	return math.Round(score*scale) / scale
}
