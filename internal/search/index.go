// Package search is the full-text index: FTS5 on SQLite, a GIN index on PostgreSQL.
//
// Neither database sees a word. Each term is hashed with its library, under a key
// when encryption is on, so a query cannot match outside its scope. Ranking is done
// here, from the matches in the scope alone. Start with [Index.Prepare] and [Index.Find].
package search

import (
	"context"
	"encoding/base32"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/colophon-mcp/colophon/internal/keys"
	"github.com/colophon-mcp/colophon/internal/store"
	"github.com/colophon-mcp/colophon/internal/text"
)

const (
	// tokenWidth is 50 bits. As all tokens have it, one can be found in a list by plain text search.
	tokenWidth = 10
	// maxTerms keeps an entry within the megabyte that a tsvector holds.
	maxTerms = 50_000
	// maxRepeats is where more of the same word stops counting.
	maxRepeats = 5
	// flushBytes is how much waits for FTS5, which writes a segment for each batch however small.
	flushBytes = 48 << 10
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
	terms string
}

var tokenEncoding = base32.NewEncoding("0123456789abcdefghjkmnpqrstvwxyz").WithPadding(base32.NoPadding)

func (x *Index) token(library, what, value string) string {
	sum := x.vault.Blind(what, library, value)
	return tokenEncoding.EncodeToString(sum[:7])[:tokenWidth]
}

// Prepare stems and hashes an entry's text. Call it before the transaction where you can.
func (x *Index) Prepare(e Entry) Prepared {
	e.High = min(e.High, TopRank)
	type term struct{ what, value string }
	title, words := text.Terms(e.Title), text.Terms(e.Text)
	counts := make(map[term]int, len(words)+2*len(title)+5)
	add := func(what string, values ...string) {
		for _, value := range values {
			if t := (term{what, value}); len(counts) < maxTerms || counts[t] > 0 {
				counts[t]++
			}
		}
	}
	add(kindToken, e.Kind)
	add(typeToken, e.Type)
	add(tierToken, strconv.Itoa(e.High))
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
	return Prepared{e, strings.Join(tokens, " ")}
}

// Add puts entries in the index. They can be found as soon as the transaction commits.
func (x *Index) Add(ctx context.Context, tx *store.Tx, entries ...Prepared) error {
	for _, p := range entries {
		e := p.entry
		err := tx.Do(ctx, `INSERT INTO search_entries (library_id, owner_id, item_id, kind, entity_type, low, high, at, terms)
			VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)`, e.Library, e.Owner, e.ID, e.Kind, e.Type, e.Low, e.High, e.At, p.terms)
		if err != nil {
			return err
		}
		x.waiting.Add(int64(len(p.terms)))
	}
	if x.waiting.Load() < flushBytes {
		return nil
	}
	return x.Flush(ctx, tx)
}

// Remove takes out all the entries of an owner. For their terms to leave the file too, call Flush.
func (x *Index) Remove(ctx context.Context, tx *store.Tx, library, owner string) error {
	return tx.Do(ctx, `DELETE FROM search_entries WHERE library_id = ? AND owner_id = ?`, library, owner)
}

// Holds reports whether an owner's entries are exactly these, in this order.
func (x *Index) Holds(ctx context.Context, q store.Querier, library, owner string, entries []Prepared) (bool, error) {
	stored, err := store.All(ctx, q, func(s store.Scanner) (p Prepared, err error) {
		e := &p.entry
		err = s.Scan(&e.ID, &e.Kind, &e.Type, &e.Low, &e.High, &e.At, &p.terms)
		return p, err
	}, `SELECT item_id, kind, entity_type, low, high, at, terms FROM search_entries WHERE library_id = ? AND owner_id = ? ORDER BY doc`, library, owner)
	return slices.EqualFunc(stored, entries, func(p, q Prepared) bool {
		a, b := p.entry, q.entry
		return a.ID == b.ID && a.Kind == b.Kind && a.Type == b.Type && a.Low == b.Low && a.High == b.High && a.At.Equal(b.At) && p.terms == q.terms
	}), err
}

// Flush brings FTS5 up to date. PostgreSQL's index keeps a pending list of its own.
func (x *Index) Flush(ctx context.Context, tx *store.Tx) error {
	x.waiting.Store(0)
	if tx.Postgres() {
		return nil
	}
	return run(ctx, tx,
		`INSERT INTO search_index (search_index, rowid, terms) SELECT 'delete', doc, terms FROM search_removed ORDER BY doc`,
		`DELETE FROM search_removed`,
		`INSERT INTO search_index (rowid, terms) SELECT doc, terms FROM search_entries WHERE doc > (SELECT indexed FROM search_progress) ORDER BY doc`,
		`UPDATE search_progress SET indexed = max(indexed, coalesce((SELECT max(doc) FROM search_entries), 0))`)
}

// Tidy flushes what short-lived processes and quiet times have left waiting.
func (x *Index) Tidy(ctx context.Context, db *store.DB) error {
	if db.Postgres() {
		return nil
	}
	behind, err := store.Exists(ctx, db, `SELECT 1 FROM search_removed
		UNION ALL SELECT 1 FROM search_entries WHERE doc > (SELECT indexed FROM search_progress)`)
	if err != nil || !behind {
		return err
	}
	return db.Write(ctx, func(tx *store.Tx) error { return x.Flush(ctx, tx) })
}

// Clear empties the index of every library.
func (x *Index) Clear(ctx context.Context, tx *store.Tx) error {
	if tx.Postgres() {
		return tx.Do(ctx, `TRUNCATE search_entries`)
	}
	return run(ctx, tx, `UPDATE search_progress SET indexed = 0`, `DELETE FROM search_entries`, `DELETE FROM search_removed`,
		`INSERT INTO search_index (search_index) VALUES ('delete-all')`)
}

func run(ctx context.Context, tx *store.Tx, statements ...string) error {
	for _, statement := range statements {
		if err := tx.Do(ctx, statement); err != nil {
			return err
		}
	}
	return nil
}
