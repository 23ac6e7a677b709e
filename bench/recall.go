package main

import (
	"context"
	"encoding/json/v2"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"time"
)

// depth is how many results of each search are judged.
const depth = 10

// recall measures how well search finds the entries that answer questions.
func (b *bench) recall(ctx context.Context) error {
	if b.sets == "" {
		fmt.Println("\nRecall is left out, as -sets names no questions.")
		return nil
	}
	sets, err := readSets(b.sets)
	if err != nil {
		return err
	}
	heading("Recall", "Set", "Entries", "Questions", "Recall@10", "nDCG@10", "p50 ms", "p99 ms")
	for _, set := range sets {
		if err := b.recallApart(ctx, set); err != nil {
			return fmt.Errorf("%s: %w", set.name, err)
		}
		if len(set.collections) == 1 {
			continue
		}
		if err := b.recallTogether(ctx, set); err != nil {
			return fmt.Errorf("%s: %w", set.name, err)
		}
	}
	return nil
}

// recallApart gives each collection a server, and so a library, of its own.
func (b *bench) recallApart(ctx context.Context, set questionSet) error {
	var all marks
	for _, c := range set.collections {
		err := b.withExam(ctx, func(e *exam) error {
			if err := e.store(c.Entries); err != nil {
				return err
			}
			return e.ask(ctx, c.Questions, &all)
		})
		if err != nil {
			return err
		}
	}
	if len(set.collections) > 1 {
		set.name += ", a library for each collection"
	}
	all.print(set.name)
	return nil
}

// recallTogether puts all the collections in one library, and then buries them under newer notes.
func (b *bench) recallTogether(ctx context.Context, set questionSet) error {
	var entries []setEntry
	var questions []question
	for _, c := range set.collections {
		entries, questions = append(entries, c.Entries...), append(questions, c.Questions...)
	}
	return b.withExam(ctx, func(e *exam) error {
		var together, buried marks
		if err := e.store(entries); err != nil {
			return err
		}
		if err := e.ask(ctx, questions, &together); err != nil {
			return err
		}
		if together.print(set.name + ", in one library"); b.filler == 0 {
			return nil
		}
		if err := e.store(filler(entries, b.filler)); err != nil {
			return err
		}
		if err := e.ask(ctx, questions, &buried); err != nil {
			return err
		}
		buried.print(set.name + ", under newer notes")
		return nil
	})
}

// filler returns notes of words that are drawn at random from entries, so that each is as common as it is there.
func filler(entries []setEntry, n int) []setEntry {
	var words []string
	for _, e := range entries {
		words = append(words, e.words()...)
	}
	r := rand.New(rand.NewPCG(1, 2))
	notes := make([]setEntry, n)
	for i := range notes {
		drawn := make([]string, len(words)/len(entries))
		for j := range drawn {
			drawn[j] = words[r.IntN(len(words))]
		}
		notes[i] = setEntry{"text": strings.Join(drawn, " ")}
	}
	return notes
}

// modelSettings are the benchmark's own settings for searching by meaning, which the server is to have too.
func modelSettings() []string {
	return slices.DeleteFunc(os.Environ(), func(setting string) bool {
		name, _, _ := strings.Cut(setting, "=")
		return !strings.HasPrefix(name, "COLOPHON_EMBEDDING_") && !strings.HasPrefix(name, "COLOPHON_RERANK_") && !strings.HasPrefix(name, "COLOPHON_MODEL")
	})
}

// awaitVectors returns when the server has nothing left to embed.
func (c client) awaitVectors(ctx context.Context) error {
	for ; ctx.Err() == nil; time.Sleep(time.Second) {
		var health struct {
			Search struct {
				Pending int `json:"pending"`
			} `json:"search"`
		}
		if err := c.call("get_health", "{}", &health); err != nil || health.Search.Pending == 0 {
			return err
		}
	}
	return ctx.Err()
}

// An exam is a server that holds entries, and is asked questions.
type exam struct {
	client
	// keys has the key of each entity's entry, by its id.
	keys map[string]string
}

func (b *bench) withExam(ctx context.Context, run func(*exam) error) error {
	p, err := b.startColophon(ctx, modelSettings()...)
	if err != nil {
		return err
	}
	defer p.stop()
	c, err := connect(p)
	if err != nil {
		return err
	}
	return run(&exam{c, map[string]string{}})
}

type entityRef struct {
	ID string `json:"entity_id"`
}

// store saves each entry as one entity, in order.
func (e *exam) store(entries []setEntry) error {
	const batchSize = 50 // so that the reply, with every id, fits in what MCP is given
	for batch := range slices.Chunk(entries, batchSize) {
		entities := make([]setEntry, len(batch))
		for i, entry := range batch {
			entities[i] = entry.entity()
		}
		input, err := json.Marshal(map[string][]setEntry{"entities": entities})
		if err != nil {
			return err
		}
		var out struct {
			Entities []entityRef `json:"entities"`
		}
		if err := e.call("store", string(input), &out); err != nil {
			return err
		}
		if len(out.Entities) != len(batch) {
			return fmt.Errorf("%d entries became %d entities", len(batch), len(out.Entities))
		}
		for i, stored := range out.Entities {
			e.keys[stored.ID] = batch[i].key()
		}
	}
	return nil
}

func (e *exam) ask(ctx context.Context, questions []question, m *marks) error {
	if err := e.awaitVectors(ctx); err != nil {
		return err
	}
	m.entries += len(e.keys)
	for _, q := range questions {
		input, err := json.Marshal(map[string]any{"query": q.Text, "limit": depth})
		if err != nil {
			return err
		}
		var out struct {
			Results []entityRef `json:"results"`
		}
		start := time.Now()
		if err := e.call("search", string(input), &out); err != nil {
			return err
		}
		m.times = append(m.times, time.Since(start))
		found := make([]string, len(out.Results))
		for i, result := range out.Results {
			found[i] = e.keys[result.ID]
		}
		m.add(found, q.Evidence)
	}
	return nil
}

// marks adds up how well the questions were answered.
type marks struct {
	entries      int
	recall, ndcg float64
	times        []time.Duration
}

func (m *marks) add(found, evidence []string) {
	evidence = slices.Compact(slices.Sorted(slices.Values(evidence)))
	worth := func(place int) float64 { return 1 / math.Log2(float64(place+2)) }
	var gain, ideal float64
	for place, key := range found {
		if slices.Contains(evidence, key) {
			m.recall += 1 / float64(len(evidence))
			gain += worth(place)
		}
	}
	for place := range min(len(evidence), depth) {
		ideal += worth(place)
	}
	m.ndcg += gain / ideal
}

func (m *marks) print(name string) {
	questions := float64(len(m.times))
	fmt.Printf("| %s | %d | %.0f | %.3f | %.3f | %s | %s |\n", name, m.entries, questions, m.recall/questions, m.ndcg/questions,
		ms(quantile(m.times, 0.5)), ms(quantile(m.times, 0.99)))
}
