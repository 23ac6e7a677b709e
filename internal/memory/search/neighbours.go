package search

import (
	"math"
	"time"
)

const (
	// reach is how many neighbours an entry has on each side.
	reach = 2
	// maxPause is the longest time between two entries of one run.
	maxPause = 30 * time.Minute
	// maxInterruption is how many other entries may come between an entry and its neighbours.
	maxInterruption = 4
	// chance is how many times as common a word counts as when it is nearby.
	chance = 2.0
	// otherLenders is the share that counts of what all but an entry's best lender give.
	otherLenders = 0.3
)

// lenders has the share of its score that each neighbour lends to an entry: the nearest
// before it and the next, and then those after it. An answer follows its question.
var lenders = [2 * reach]float64{0.9, 0.6, 0.7, 0.5}

// lendTerm offers each match's score to its neighbours, as an answer often lacks the words of the
// question before it. A neighbour borrows what that is more than its own score, and only if it is a hit.
func (r *ranking) lendTerm(matches []match, weight float64, scores []float64) {
	// It tells less that a word is nearby than that it is here, and nothing if it is near most entries by chance.
	nearby := float64(len(matches)) * chance
	if nearby >= float64(r.total.entries) {
		return
	}
	rarity := r.rarity(nearby)
	for _, m := range matches {
		h := &r.hits[m.hit]
		if h.company == alone {
			continue
		}
		if r.loans == nil {
			r.loans = make([][2 * reach]float32, len(r.hits))
		}
		offer := r.strength(m) * rarity
		for side, direction := range [...]int{+1, -1} {
			for distance, neighbour := range h.neighbours(direction) {
				if lender := side*reach + distance; neighbour >= 0 {
					r.loans[neighbour][lender] += float32(weight * max(lenders[lender]*offer-scores[neighbour], 0))
				}
			}
		}
	}
}

// addLoans adds what each hit's best lender gave, and a share of the rest. Loans bring a hit ever closer
// to the best score and never past it: words scattered over neighbours must not beat an entry that has them itself.
func (r *ranking) addLoans() {
	const belowTop = 0.99
	ceiling := belowTop * r.topScore()
	for i, loans := range r.loans {
		var best, all float64
		for _, loan := range loans {
			best, all = max(best, float64(loan)), all+float64(loan)
		}
		h, loan := &r.hits[i], best+otherLenders*(all-best)
		if r.rewarded != nil && r.rewarded[h.lead] {
			loan *= 1 + valueBonus
		}
		if room := ceiling - h.score; loan > 0 && room > 0 {
			h.score += room * math.Tanh(loan/room)
		}
	}
}

// neighbours returns the hits of the nearest entries on one side that belong with this one. It has -1 for none, or one that is no hit.
func (h *hit) neighbours(direction int) (hits [reach]int32) {
	for i := range hits {
		hits[i] = -1
	}
	p, place := h.part, int(h.place)
	for found, interruptions := 0, 0; found < reach && interruptions <= maxInterruption; {
		if p, place = p.nextVisible(place, direction); p == nil {
			break
		}
		if !h.belongsWith(p, place) {
			interruptions++
			continue
		}
		if p.hits != nil {
			hits[found] = p.hits[place] - 1
		}
		found++
	}
	return hits
}

// nextVisible steps through a library's visible entries. The part is nil at the end.
func (p *part) nextVisible(place, direction int) (*part, int) {
	for place += direction; p != nil; {
		switch {
		case place < 0:
			if p = p.before; p != nil {
				place = len(p.entries) - 1
			}
		case place >= len(p.entries):
			p, place = p.after, 0
		case p.visible(place):
			return p, place
		default:
			place += direction
		}
	}
	return nil, 0
}

// belongsWith reports whether an entry is another passage of the hit's document, or of the same run:
// entries without a name, of one type, that one writer made without a long pause.
func (h *hit) belongsWith(p *part, place int) bool {
	ours, theirs, other := h.class(), p.classAt(place), &p.entries[place]
	if h.company == inDocument {
		return other.owner == h.entry().owner
	}
	pause := time.Duration(other.at-h.entry().at) * time.Microsecond
	return theirs.traits&named == 0 && theirs.kind == ours.kind && theirs.entityType == ours.entityType &&
		theirs.writers == ours.writers && pause.Abs() <= maxPause
}
