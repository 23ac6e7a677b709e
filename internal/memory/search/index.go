package search

import (
	"context"
	"encoding/base32"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/base/text"
)

const (
	// tokenWidth is 50 bits. As all tokens have it, one can be found in a sorted list by halving.
	tokenWidth = 10
	// maxTerms keeps an entry within the megabyte that a tsvector holds.
	maxTerms = 50_000
	// maxRepeats is where more of the same word stops counting.
	maxRepeats = 5
	// flushBytes is how much waits for FTS5, which writes a segment for each batch however small.
	flushBytes = 48 << 10
	// usualBytes is what a removed entry counts for.
	usualBytes = 400
)

// What a token stands for.
const (
	wordToken   = "word"
	titleToken  = "title word"
	nameToken   = "whole title"
	kindToken   = "kind"
	typeToken   = "type"
	tierToken   = "tier"
	writerToken = "writer"
)

// aboveLowest marks an entry that only a reader with a minimum tier finds.
const aboveLowest = "not 0"

// TopRank is the rank of the highest minimum tier that a reader can ask for.
const TopRank = 3

// Index reads and writes the index under one vault.
type Index struct {
	vault *keys.Vault
	// waiting only times the next flush. Searches do not rely on it.
	waiting atomic.Int64
}

// New returns the index of a vault.
func New(vault *keys.Vault) *Index { return &Index{vault: vault} }

// Entry is one thing that can be found.
type Entry struct {
	Library string
	// Owner is what it is removed with, such as an entity or a document. ID is what a search returns.
	Owner, ID string
	// Kind says which table ID is in, and Type is the entity type that a scope must allow.
	Kind, Type string
	// Low and High are the ranks of the minimum tiers under which it is found.
	Low, High int
	At        time.Time
	Writers   []string
	// Title counts for more than Text.
	Title, Text string
}

// Prepared is an entry with its terms worked out.
type Prepared struct {
	entry Entry
	// words is the length that ranking goes by, which the marks of tiers and writers must not add to.
	words int
	terms string
}

var tokenEncoding = base32.NewEncoding("0123456789abcdefghjkmnpqrstvwxyz").WithPadding(base32.NoPadding)

func (x *Index) token(library, what, value string) string {
	sum := x.vault.Blind(what, library, value)
	const bytesForToken = 7 // the fewest that hold its 50 bits
	return tokenEncoding.EncodeToString(sum[:bytesForToken])[:tokenWidth]
}

// Prepare stems and hashes an entry's text. Call it before the transaction where you can.
func (x *Index) Prepare(e Entry) Prepared {
	e.High = min(e.High, TopRank)
	type term struct{ what, value string }
	title, words := text.Terms(e.Title), text.Terms(e.Text)
	const usualMarks = 5
	// A word of the title gives two tokens.
	counts := make(map[term]int, len(words)+2*len(title)+usualMarks)
	add := func(what string, values ...string) {
		for _, value := range values {
			t := term{what, value}
			if len(counts) < maxTerms || counts[t] > 0 {
				counts[t]++
			}
		}
	}
	add(kindToken, e.Kind)
	add(typeToken, e.Type)
	// Nearly all entries are found under rank 0, so it is the others that are marked.
	for rank := max(e.Low, 1); rank <= e.High; rank++ {
		add(tierToken, strconv.Itoa(rank))
	}
	if e.Low > 0 {
		add(tierToken, aboveLowest)
	}
	add(writerToken, e.Writers...)
	if len(title) > 0 {
		add(nameToken, strings.Join(title, " "))
	}
	add(wordToken, title...)
	add(titleToken, title...)
	add(wordToken, words...)

	// Sorted, the tokens do not give the order of the words away.
	tokens := make([]string, 0, len(counts))
	for t, n := range counts {
		token := x.token(e.Library, t.what, t.value)
		for range min(n, maxRepeats) {
			tokens = append(tokens, token)
		}
	}
	slices.Sort(tokens)
	return Prepared{e, len(title) + len(words), strings.Join(tokens, " ")}
}

// Add puts entries in the index. They can be found as soon as the transaction commits.
func (x *Index) Add(ctx context.Context, tx *store.Tx, entries ...Prepared) error {
	for _, p := range entries {
		e := p.entry
		err := tx.Do(ctx, `INSERT INTO search_entries (library_id, owner_id, item_id, kind, entity_type, low, high, at, words, terms)
			VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`, e.Library, e.Owner, e.ID, e.Kind, e.Type, e.Low, e.High, e.At, p.words, p.terms)
		if err != nil {
			return err
		}
		x.waiting.Add(int64(len(p.terms)))
	}
	return x.flushIfDue(ctx, tx)
}

func (x *Index) flushIfDue(ctx context.Context, tx *store.Tx) error {
	if x.waiting.Load() < flushBytes {
		return nil
	}
	return x.Flush(ctx, tx)
}

// Replace makes these an owner's only entries. One that keeps its ID is changed in
// place, as removing a term for good costs FTS5 many times what adding one does.
func (x *Index) Replace(ctx context.Context, tx *store.Tx, library, owner string, entries ...Prepared) error {
	old, err := store.All(ctx, tx, store.Value[string], `SELECT item_id FROM search_entries WHERE library_id = ? AND owner_id = ?`, library, owner)
	if err != nil {
		return err
	}
	const one = ` WHERE library_id = ? AND owner_id = ? AND item_id = ?`
	entries = slices.Clone(entries)
	for _, id := range old {
		if i := slices.IndexFunc(entries, func(p Prepared) bool { return p.entry.ID == id }); i < 0 {
			err = tx.Do(ctx, `DELETE FROM search_entries`+one, library, owner, id)
			x.waiting.Add(usualBytes)
		} else {
			p, e := entries[i], entries[i].entry
			err = tx.Do(ctx, `UPDATE search_entries SET kind = ?, entity_type = ?, low = ?, high = ?, at = ?, words = ?, terms = ?`+one,
				e.Kind, e.Type, e.Low, e.High, e.At, p.words, p.terms, library, owner, id)
			entries = slices.Delete(entries, i, i+1)
			x.waiting.Add(int64(len(p.terms)))
		}
		if err != nil {
			return err
		}
	}
	return x.Add(ctx, tx, entries...)
}

// Put adds these entries, or replaces those that have their IDs. It leaves their owners' other entries alone.
func (x *Index) Put(ctx context.Context, tx *store.Tx, entries ...Prepared) error {
	for _, p := range entries {
		if err := x.Drop(ctx, tx, p.entry.Library, p.entry.Owner, p.entry.ID); err != nil {
			return err
		}
	}
	return x.Add(ctx, tx, entries...)
}

// Drop takes out one entry of an owner, if it is there.
func (x *Index) Drop(ctx context.Context, tx *store.Tx, library, owner, id string) error {
	x.waiting.Add(usualBytes)
	return tx.Do(ctx, `DELETE FROM search_entries WHERE library_id = ? AND owner_id = ? AND item_id = ?`, library, owner, id)
}

// Remove takes out all the entries of an owner. For their terms to leave the file too, call Flush.
func (x *Index) Remove(ctx context.Context, tx *store.Tx, library, owner string) error {
	removed, err := tx.Exec(ctx, `DELETE FROM search_entries WHERE library_id = ? AND owner_id = ?`, library, owner)
	if err != nil {
		return err
	}
	x.waiting.Add(removed * usualBytes)
	return x.flushIfDue(ctx, tx)
}

// Holds reports whether an owner's entries are exactly these, which are in order of ID.
func (x *Index) Holds(ctx context.Context, q store.Querier, library, owner string, entries []Prepared) (bool, error) {
	stored, err := store.All(ctx, q, func(s store.Scanner) (p Prepared, err error) {
		e := &p.entry
		err = s.Scan(&e.ID, &e.Kind, &e.Type, &e.Low, &e.High, &e.At, &p.words, &p.terms)
		return p, err
	}, `SELECT item_id, kind, entity_type, low, high, at, words, terms FROM search_entries WHERE library_id = ? AND owner_id = ? ORDER BY item_id`, library, owner)
	return slices.EqualFunc(stored, entries, func(p, q Prepared) bool {
		a, b := p.entry, q.entry
		return a.ID == b.ID && a.Kind == b.Kind && a.Type == b.Type && a.Low == b.Low && a.High == b.High && a.At.Equal(b.At) &&
			p.words == q.words && p.terms == q.terms
	}), err
}
