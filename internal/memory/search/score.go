package search

import (
	"math"
	"math/bits"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/text"
)

const (
	// saturation is BM25's k1: how soon more of the same word stops adding to the score.
	saturation = 0.9
	// lengthWeight is BM25's b: how much a long entry is marked down.
	lengthWeight = 0.4
	// titleBonus is the part of its weight that a term adds by being in the title.
	titleBonus = 0.5
	// valueBonus is the part of its score that an entry adds if the query holds its whole name, or the whole of a short field.
	valueBonus = 0.5
	// spreadShare is what a word counts for that an entity has in another entry than its best.
	spreadShare = 0.8
)

// rank scores every visible entry that has a term of the query.
func (v *view) rank(typed string) *ranking {
	r, query := &ranking{view: v}, text.ParseQuery(typed)
	matches := make([][]match, len(query.Terms))
	for i, t := range query.Terms {
		matches[i] = r.gather(t)
	}
	r.averageLength = max(float64(r.total.words)/float64(max(r.total.entries, 1)), 1)
	several := r.findLeads()
	// For one term, scores has the score of each hit. together adds up the best scores of the hits with one lead.
	scores, together := make([]float64, len(r.hits)), map[int32]float64{}
	for i, t := range query.Terms {
		r.scoreTerm(matches[i], scores)
		r.lendTerm(matches[i], t.Weight, scores)
		for lead, members := range several {
			var best float64
			for _, h := range members {
				best = max(best, scores[h])
			}
			together[lead] += t.Weight * best
		}
		for _, m := range matches[i] {
			r.hits[m.hit].score += t.Weight * scores[m.hit]
			scores[m.hit] = 0
		}
	}
	for lead, members := range several {
		for _, h := range members {
			r.hits[h].score += spreadShare * (together[lead] - r.hits[h].score)
		}
	}
	r.rewardValues(query, matches)
	r.addLoans()
	r.markExact(typed, query)
	return r
}

// findLeads joins the hits of each entity that has several, and returns them by their lead.
func (r *ranking) findLeads() map[int32][]int32 {
	// A map of all the hits would take much of a search's time. So owners are first counted in
	// buckets, and only those that share one can have several hits.
	const bucketsForEachHit = 8
	buckets := make([]uint8, 1<<bits.Len(uint(bucketsForEachHit*len(r.hits))))
	bucketOf := func(h *hit) *uint8 { return &buckets[h.entry().owner&uint64(len(buckets)-1)] }
	for i := range r.hits {
		count := bucketOf(&r.hits[i])
		*count = min(*count+1, 2)
	}
	leads, several := map[uint64]int32{}, map[int32][]int32{}
	for i := range r.hits {
		h := &r.hits[i]
		if h.company == inDocument || *bucketOf(h) == 1 {
			continue
		}
		lead, known := leads[h.entry().owner]
		if !known {
			leads[h.entry().owner] = h.lead
			continue
		}
		if h.lead = lead; several[lead] == nil {
			several[lead] = []int32{lead}
		}
		several[lead] = append(several[lead], int32(i))
	}
	return several
}

// rarity is BM25's inverse document frequency: the fewer of the visible entries have something, the more it tells.
func (v *view) rarity(entries float64) float64 {
	const smoothing = 0.5
	return math.Log(1 + (max(float64(v.total.entries)-entries, 0)+smoothing)/(entries+smoothing))
}

// scoreTerm gives each hit its BM25 score for one term.
func (r *ranking) scoreTerm(matches []match, scores []float64) {
	var sure float64
	for _, m := range matches {
		if m.isSure() {
			sure++
		}
	}
	// A rare word that only resembles the term must not outweigh the term itself.
	sureRarity, otherRarity := r.rarity(sure), r.rarity(float64(len(matches)))
	for _, m := range matches {
		score := r.strength(m)
		if m.use&inTitle != 0 {
			score += float64(m.weight) * titleBonus
		}
		if m.isSure() {
			scores[m.hit] = score * sureRarity
		} else {
			scores[m.hit] = score * otherRarity
		}
	}
}

// strength is the part of BM25 that depends on the entry: 1 for one use of the very word in an entry of average length.
func (r *ranking) strength(m match) float64 {
	lengthPenalty := 1 - lengthWeight + lengthWeight*float64(r.hits[m.hit].length)/r.averageLength
	count := float64(m.use.count())
	return float64(m.weight) * count * (saturation + 1) / (count + saturation*lengthPenalty)
}

// rewardValues raises the hits whose whole name, or the whole of whose short field, is in the query.
// Such a field says what the rest of the entry is about, so it is the rest of the score that grows.
func (r *ranking) rewardValues(query *text.Query, matches [][]match) {
	// own has, by lead, how much of the score is the value's own: about that of its rarest word.
	var own []float64
	for _, phrase := range query.Phrases {
		var rarest float64
		for i, t := range query.Terms {
			if len(matches[i]) > 0 && strings.Contains(phrase, t.Text) {
				rarest = max(rarest, r.rarity(float64(len(matches[i]))))
			}
		}
		r.eachWith(phrase, asValue|asName, func(h *hit, u use) {
			if own == nil {
				own, r.rewarded = make([]float64, len(r.hits)), make([]bool, len(r.hits))
			}
			if r.rewarded[h.lead] = true; u&asName == 0 {
				own[h.lead] = max(own[h.lead], rarest)
			}
		})
	}
	for i := range r.rewarded {
		if h := &r.hits[i]; r.rewarded[h.lead] {
			h.score += valueBonus * max(h.score-own[h.lead], 0)
		}
	}
}
