package meaning

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/memory/search"
)

const (
	// byWords and byMeaning are how many of each ranking's best are fused. Further matches by words follow them.
	byWords, byMeaning = 100, 30
	// judgedFused and judgedByMeaning are how many go to the reranker: the best together, and the best by meaning alone.
	judgedFused, judgedByMeaning = 15, 5

	// The weights of the three scores, each of which runs from 0 to 1.
	wordsWeight, meaningWeight, rerankWeight = 0.7, 0.3, 0.6
	// The reranker's logits begin at about noAnswer. Below weakAnswer it sees no connection, and fairAnswer is the least that earns its whole weight.
	noAnswer, weakAnswer, fairAnswer = -11.0, -9.0, -5.0
	// nearBest is how close to the best cosine an entry must come that shares no word with the query.
	nearBest = 0.6
	// mostWords is the share of a query that an entry must match for its words alone to show that it is an answer.
	mostWords = 0.7
	// fewResults is how many weak matches are given, by words or by meaning.
	fewResults = 2
)

// A candidate is an entity or a passage that either ranking has found.
type candidate struct {
	search.Hit
	// words is its score by words, or 0.
	words float64
	// cosine is that of its nearest piece, if it has vectors yet.
	cosine   float32
	embedded bool
	// coverage is the share of the query's words that it has, if its text was read.
	coverage float64
	// logit is the reranker's score, if it was judged.
	logit  float32
	judged bool
	text   shown
}

// fusion is one search by words and meaning.
type fusion struct {
	*Service
	m     models
	query search.Query
	asked vector

	candidates []*candidate
	// tail is the further matches by words.
	tail []search.Hit
}

// Fuse returns a query's page of hits by words and meaning, best first, or false if there is no model to ask.
// The model works outside any transaction, so the caller must check that the hits are still there.
func (s *Service) Fuse(ctx context.Context, query search.Query) (hits []search.Hit, fused bool, err error) {
	f := &fusion{Service: s, m: s.models.get(ctx), query: query}
	if f.m.embedder == nil || s.models.resting() || !f.embedQuery(ctx) {
		return nil, false, nil
	}
	var pool []*candidate
	err = s.DB.View(ctx, func(q store.Querier) error {
		if err := f.gather(ctx, q); err != nil {
			return err
		}
		f.dropDistant()
		f.score(1)
		pool = f.pool()
		return f.readTexts(ctx, q, pool)
	})
	if err != nil {
		return nil, false, err
	}
	// The best match by words is worth little if it has only a few of the query's.
	var coverage float64
	for _, c := range pool {
		coverage = max(coverage, c.coverage)
	}
	f.score(cmp.Or(coverage, 1))
	f.rerank(ctx, pool)
	hits = f.answers(pool)
	return hits[min(query.Offset, len(hits)):min(query.Offset+query.Limit, len(hits))], true, nil
}

func (f *fusion) embedQuery(ctx context.Context) bool {
	limited, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	v, err := f.m.embedder.EmbedQuery(limited, f.query.Text)
	if ctx.Err() == nil {
		f.models.note(err)
	}
	f.asked = quantize(v)
	return err == nil
}

// nearest is a result's piece that is closest to the query.
type nearest struct {
	doc    int64
	piece  int
	cosine float32
}

// gather finds the best by words and the best by meaning, and gives each its score by the other too.
func (f *fusion) gather(ctx context.Context, q store.Querier) error {
	query := f.query
	query.Offset, query.Limit = 0, byWords+f.query.Offset+f.query.Limit
	found, err := f.Index.Find(ctx, q, query)
	if err != nil {
		return err
	}
	found, f.tail = found[:min(len(found), byWords)], found[min(len(found), byWords):]
	byDoc := map[int64]*candidate{}
	for _, hit := range found {
		byDoc[hit.Doc] = &candidate{Hit: hit, words: hit.Score}
		f.candidates = append(f.candidates, byDoc[hit.Doc])
	}

	// matches has the results that reach the floor, and worded those that the words found too.
	matches, worded := map[uint64]nearest{}, map[uint64]*candidate{}
	err = f.eachVisible(ctx, q, f.m, query, func(v search.Visible, vectors []vector) {
		near := f.nearestOf(v.Doc, vectors)
		if c := byDoc[v.Doc]; c != nil {
			c.cosine, c.Piece, c.embedded, worded[v.Result] = near.cosine, near.piece, true, c
		}
		if near.cosine >= f.m.floor && near.cosine > matches[v.Result].cosine {
			matches[v.Result] = near
		}
	})
	if err != nil {
		return err
	}
	var unworded []nearest
	for result, near := range matches {
		if c := worded[result]; c != nil {
			c.cosine = near.cosine // it may be that of another of the entity's entries
		} else {
			unworded = append(unworded, near)
		}
	}
	return f.addUnworded(ctx, q, unworded)
}

func (f *fusion) nearestOf(doc int64, vectors []vector) nearest {
	best := nearest{doc: doc, cosine: -1}
	for i, v := range vectors {
		if cosine := f.asked.cosine(v); cosine > best.cosine {
			best.piece, best.cosine = i, cosine
		}
	}
	return best
}

func (f *fusion) addUnworded(ctx context.Context, q store.Querier, found []nearest) error {
	slices.SortFunc(found, func(a, b nearest) int { return cmp.Or(cmp.Compare(b.cosine, a.cosine), cmp.Compare(b.doc, a.doc)) })
	found = found[:min(len(found), byMeaning)]
	docs := make([]int64, len(found))
	for i, near := range found {
		docs[i] = near.doc
	}
	hits, err := search.Identify(ctx, q, f.query.Scope, docs)
	for _, near := range found {
		hit, there := hits[near.doc]
		// The words may have found an entity by an entry that has no vectors yet.
		if there && !slices.ContainsFunc(f.candidates, func(c *candidate) bool { return sameResult(c.Hit, hit) }) {
			hit.Piece = near.piece
			f.candidates = append(f.candidates, &candidate{Hit: hit, cosine: near.cosine, embedded: true})
		}
	}
	return err
}

func sameResult(a, b search.Hit) bool {
	return a.Doc == b.Doc || a.Owner == b.Owner && a.Kind != search.PassageKind
}

func (f *fusion) bestCosine() float32 {
	best := f.m.floor
	for _, c := range f.candidates {
		best = max(best, c.cosine)
	}
	return best
}

// dropDistant leaves out what has no word of the query and is far behind the best by meaning.
func (f *fusion) dropDistant() {
	best := f.bestCosine()
	f.candidates = slices.DeleteFunc(f.candidates, func(c *candidate) bool { return c.words == 0 && f.share(c.cosine, best) < nearBest })
}

// score weighs each candidate's two scores, each as a share of the best one. trust, up to 1, is how much the words count.
func (f *fusion) score(trust float64) {
	bestWords, bestCosine := float64(math.SmallestNonzeroFloat32), f.bestCosine()
	for _, c := range f.candidates {
		if !c.Exact {
			bestWords = max(bestWords, c.words)
		}
	}
	for _, c := range f.candidates {
		words := trust * min(c.words/bestWords, 1)
		meaning := words // until it has vectors, it must not fall behind for that
		if c.embedded {
			meaning = f.share(c.cosine, bestCosine)
		}
		c.Score = wordsWeight*words + meaningWeight*meaning
	}
	f.sort()
}

// share says where a cosine lies between that of unrelated texts and the best.
func (f *fusion) share(cosine, best float32) float64 {
	return max(float64(cosine-f.m.unrelated)/max(float64(best-f.m.unrelated), math.SmallestNonzeroFloat32), 0)
}

// sort keeps an exact name or identifier first, in the order that the words gave.
func (f *fusion) sort() {
	slices.SortStableFunc(f.candidates, func(a, b *candidate) int {
		switch {
		case a.Exact && b.Exact:
			return cmp.Compare(b.words, a.words)
		case a.Exact:
			return -1
		case b.Exact:
			return 1
		}
		return cmp.Compare(b.Score, a.Score)
	})
}

// pool returns the candidates that are worth reading.
func (f *fusion) pool() []*candidate {
	n := min(len(f.candidates), judgedFused)
	best := slices.SortedStableFunc(slices.Values(f.candidates), func(a, b *candidate) int { return cmp.Compare(b.cosine, a.cosine) })
	pool := slices.Clone(f.candidates[:n])
	for _, c := range best[:min(len(best), judgedByMeaning)] {
		if !slices.Contains(pool, c) {
			pool = append(pool, c)
		}
	}
	return pool
}

func (f *fusion) readTexts(ctx context.Context, q store.Querier, pool []*candidate) error {
	hits := make([]search.Hit, len(pool))
	for i, c := range pool {
		hits[i] = c.Hit
	}
	texts, err := f.texts(ctx, q, hits)
	matcher := text.NewMatcher(f.query.Text)
	for _, c := range pool {
		c.text = texts[c.ID]
		c.coverage = matcher.Score(c.text.whole)
	}
	return err
}
