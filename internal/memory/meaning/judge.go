package meaning

import (
	"context"
	"crypto/sha256"
	"slices"

	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/memory/search"
)

// judgement is what a reranker's score is kept under. It has the user, so that the time of a search tells nothing of another's.
type judgement struct {
	user  string
	query [sha256.Size]byte
	doc   int64
	piece int
}

// rerank has the cross-encoder read the pool. If it fails or is slow, the order stays as it is.
func (f *fusion) rerank(ctx context.Context, pool []*candidate) {
	if f.m.reranker == nil {
		return
	}
	matcher, asked := text.NewMatcher(f.query.Text), sha256.Sum256([]byte(f.query.Text))
	key := func(c *candidate) judgement { return judgement{f.query.Scope.UserID(), asked, c.Doc, c.Piece} }
	pool = slices.DeleteFunc(slices.Clone(pool), func(c *candidate) bool { return c.Piece >= len(c.text.pieces) })
	var unread []*candidate
	var passages []string
	for _, c := range pool {
		if !c.embedded {
			c.Piece = c.bestWorded(matcher)
		}
		var known bool
		if c.logit, known = f.judged.Get(key(c)); !known {
			unread, passages = append(unread, c), append(passages, c.text.piece(c.Piece))
		}
	}
	if len(unread) > 0 {
		limited, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		logits, err := f.m.reranker.Rerank(limited, f.query.Text, passages)
		if err != nil {
			return
		}
		for i, c := range unread {
			c.logit = logits[i]
			f.judged.Add(key(c), c.logit)
		}
	}
	best := fairAnswer
	for _, c := range pool {
		best = max(best, float64(c.logit))
	}
	for _, c := range pool {
		c.judged = true
		c.Score += rerankWeight * max(float64(c.logit)-noAnswer, 0) / (best - noAnswer)
	}
	f.sort()
}

func (c *candidate) bestWorded(matcher *text.Matcher) (best int) {
	var bestScore float64
	for i, piece := range c.text.pieces {
		if score := matcher.Score(piece); score > bestScore {
			best, bestScore = i, score
		}
	}
	return best
}

// answers returns what is worth giving, best first. If nothing looks like an answer, that is only the first few matches by words.
func (f *fusion) answers(pool []*candidate) (hits []search.Hit) {
	answered := slices.ContainsFunc(pool, func(c *candidate) bool { return c.Exact || !c.embedded || f.meansIt(c) || c.coverage >= mostWords })
	weak := 0
	for _, c := range f.candidates {
		if c.words == 0 && (!answered || !f.meansIt(c)) {
			continue
		}
		if c.words == 0 && !f.above(c, fairShare) {
			if weak++; weak > fewResults {
				continue
			}
		}
		c.Meant = c.embedded && f.meansIt(c)
		if c.Exact {
			c.Score = wordsWeight + meaningWeight + rerankWeight + c.words // so that its score shows its place
		}
		c.Score = search.Rounded(c.Score)
		hits = append(hits, c.Hit)
	}
	if !answered {
		return hits[:min(len(hits), fewResults)]
	}
	for _, hit := range f.tail {
		if !slices.ContainsFunc(f.candidates, func(c *candidate) bool { return c.words == 0 && f.meansIt(c) && sameResult(c.Hit, hit) }) {
			hit.Score = 0
			hits = append(hits, hit)
		}
	}
	return hits
}

// These say how far a cosine is on the way from the floor to 1.
const (
	// Below fairShare a match by meaning alone is weak.
	fairShare = 0.1
	// Cross-encoders miss paraphrases and know fewer languages than embedders, so from sureShare on one need not agree.
	sureShare = 0.15
)

func (f *fusion) above(c *candidate, share float32) bool {
	return c.cosine >= f.m.floor+share*(1-f.m.floor)
}

// meansIt reports whether the models see a connection between the query and a candidate.
func (f *fusion) meansIt(c *candidate) bool {
	return f.above(c, sureShare) || f.above(c, 0) && (!c.judged || c.logit >= weakAnswer)
}
