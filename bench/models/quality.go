package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/colophon-mcp/colophon/internal/base/model"
)

const (
	judged   = 10
	reranked = 20
)

// strangers are questions that no set answers, to see what the best wrong match scores.
var strangers = []string{
	"What is the password of the office printer?", "Which Kubernetes version runs in staging?", "When does my passport expire?",
	"How much was the plumber's invoice?", "Who won the chess olympiad?", "What torque do the wheel bolts need?",
	"zebra crossing regulations", "mortgage interest rate", "Where is the spare key to the shed?", "submarine",
}

type match struct {
	entry    int
	score    float32
	evidence bool
}

// tally gathers the results of one way of ranking.
type tally struct {
	questions    int
	recall, ndcg float64
	// The scores of evidence, of other entries, and of the best entry for each of the strangers.
	related, unrelated, strangers []float32
}

func measureQuality(ctx context.Context, embedder model.Embedder, reranker model.Reranker, libraries []library) error {
	var byVector, byReranker tally
	for _, l := range libraries {
		texts := l.texts()
		vectors, err := embedder.EmbedPassages(ctx, texts)
		if err != nil {
			return err
		}
		questions := slices.Clone(l.Questions)
		for _, text := range strangers {
			questions = append(questions, question{Text: text})
		}
		for _, q := range questions {
			query, err := embedder.EmbedQuery(ctx, q.Text)
			if err != nil {
				return err
			}
			matches := make([]match, len(vectors))
			for i, vector := range vectors {
				matches[i] = match{i, dot(query, vector), slices.Contains(q.Evidence, l.Entries[i]["key"])}
			}
			byVector.add(q, matches)
			if reranker == nil {
				continue
			}
			best := matches[:min(reranked, len(matches))]
			if err := rescore(ctx, reranker, q.Text, texts, best); err != nil {
				return err
			}
			byReranker.add(q, best)
		}
	}
	byVector.print("embedder")
	if reranker != nil {
		byReranker.print("reranker")
	}
	return nil
}

func dot(a, b []float32) (sum float32) {
	for i, v := range a {
		sum += v * b[i]
	}
	return sum
}

func rescore(ctx context.Context, reranker model.Reranker, query string, texts []string, matches []match) error {
	var passages []string
	for _, m := range matches {
		passages = append(passages, texts[m.entry])
	}
	scores, err := reranker.Rerank(ctx, query, passages)
	for i, score := range scores {
		matches[i].score = score
	}
	return err
}

// add sorts the matches, best first, and counts them.
func (t *tally) add(q question, matches []match) {
	slices.SortFunc(matches, func(a, b match) int { return cmp.Compare(b.score, a.score) })
	if len(q.Evidence) == 0 {
		t.strangers = append(t.strangers, matches[0].score)
		return
	}
	t.questions++
	var ideal float64
	for rank := range min(judged, len(q.Evidence)) {
		ideal += gain(rank)
	}
	for rank, m := range matches {
		if !m.evidence {
			t.unrelated = append(t.unrelated, m.score)
			continue
		}
		t.related = append(t.related, m.score)
		if rank < judged {
			t.recall += 1 / float64(len(q.Evidence))
			t.ndcg += gain(rank) / ideal
		}
	}
}

func gain(rank int) float64 { return 1 / math.Log2(float64(rank+2)) }

func (t *tally) print(label string) {
	n := float64(t.questions)
	fmt.Printf("%s: %d questions, recall@%d %.3f, nDCG@%d %.3f\n", label, t.questions, judged, t.recall/n, judged, t.ndcg/n)
	fmt.Println("  scores at the percentiles 5, 25, 50, 75 and 95:")
	printSpread("evidence", t.related)
	printSpread("other entries", t.unrelated)
	printSpread("best for a stranger", t.strangers)
}

func printSpread(label string, scores []float32) {
	if len(scores) == 0 {
		return
	}
	slices.Sort(scores)
	fmt.Printf("  %-20s", label)
	for _, percent := range []int{5, 25, 50, 75, 95} {
		fmt.Printf(" %7.3f", scores[len(scores)*percent/100])
	}
	fmt.Println()
}
