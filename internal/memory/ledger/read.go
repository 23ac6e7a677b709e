package ledger

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// A stretch ends at whichever of these comes first, but always has one entry.
const (
	stretchEntries = 500
	stretchBytes   = 4 << 20
)

// Write is an entry with its rows, in the order of their ordinals.
type Write struct {
	Entry Entry     `json:"entry"`
	Rows  []OpenRow `json:"rows"`
}

// OpenRow is a row with its content in the clear.
type OpenRow struct {
	Record
	Ordinal int64 `json:"ordinal"`
	// Content is the salt and the body, or nil if they were erased.
	Content []byte `json:"content,omitzero"`
}

// Body returns the content without its salt.
func (r OpenRow) Body() []byte { return r.Content[min(SaltSize, len(r.Content)):] }

// stretch is a part of one chain, small enough to hold in memory.
type stretch struct {
	writes []Write
	// last is true if the chain ends with it.
	last bool
	// problem is the first row that has no entry, or that cannot be read.
	problem *Problem
}

// readStretch reads the entries after one, and every row that claims a place among them. q must be a snapshot.
func readStretch(ctx context.Context, q store.Querier, vault *keys.Vault, tables []Table, library string, after int64) (s stretch, err error) {
	from, through := after+1, int64(math.MaxInt64)
	if after == 0 {
		from = math.MinInt64
	}
	entries, err := store.All(ctx, q, scanEntry,
		`SELECT `+entryColumns+` FROM ledger_entries WHERE library_id = ? AND seq >= ? ORDER BY seq LIMIT ?`, library, from, stretchEntries+1)
	if err != nil {
		return s, err
	}
	n, err := fitting(ctx, q, tables, entries[:min(len(entries), stretchEntries)])
	if err != nil {
		return s, err
	}
	if s.last = n == len(entries); !s.last {
		through = entries[n-1].Seq
	}
	s.writes = make([]Write, n)
	for i := range s.writes {
		s.writes[i].Entry = entries[i]
	}
	for _, t := range tables {
		err := store.Each(ctx, q, func(row store.Scanner) error { return s.add(row, vault, t) },
			`SELECT `+strings.Join(append([]string{"seq, id, ordinal, digest, body_content"}, t.Links...), ", ")+` FROM `+t.Name+`
			WHERE library_id = ? AND seq BETWEEN ? AND ?`, library, from, through)
		if err != nil {
			return s, err
		}
	}
	for _, w := range s.writes {
		slices.SortFunc(w.Rows, func(a, b OpenRow) int { return cmp.Compare(a.Ordinal, b.Ordinal) })
	}
	return s, nil
}

// fitting says how many of the entries have content that fits in a stretch.
func fitting(ctx context.Context, q store.Querier, tables []Table, entries []Entry) (n int, err error) {
	if len(entries) == 0 {
		return 0, nil
	}
	const rowOverhead = "256"
	sizes := map[int64]int64{}
	for _, t := range tables {
		err := store.Each(ctx, q, func(s store.Scanner) error {
			var seq, size int64
			err := s.Scan(&seq, &size)
			sizes[seq] += size
			return err
		}, `SELECT seq, CAST(SUM(COALESCE(length(body_content), 0) + `+rowOverhead+`) AS BIGINT) FROM `+t.Name+`
			WHERE library_id = ? AND seq BETWEEN ? AND ? GROUP BY seq`, entries[0].Library, entries[0].Seq, entries[len(entries)-1].Seq)
		if err != nil {
			return 0, err
		}
	}
	for total := int64(0); n < len(entries) && total < stretchBytes; n++ {
		total += sizes[entries[n].Seq]
	}
	return n, nil
}

func (s *stretch) add(scanner store.Scanner, vault *keys.Vault, t Table) error {
	var seq int64
	r := OpenRow{Record: Record{Table: t.Name, Links: make([]Link, len(t.Links))}}
	targets := []any{&seq, &r.ID, &r.Ordinal, &r.Digest, &r.Content}
	for i, column := range t.Links {
		r.Links[i].Column, targets = column, append(targets, &r.Links[i].Value)
	}
	err := scanner.Scan(targets...)
	if err == nil {
		r.Content, err = vault.Open(BodyColumn(t.Name), r.ID, r.Content)
	}
	i, found := slices.BinarySearchFunc(s.writes, seq, func(w Write, seq int64) int { return cmp.Compare(w.Entry.Seq, seq) })
	switch {
	case err != nil:
		s.problem = earlier(s.problem, &Problem{seq, fmt.Sprintf("row %s of %s was changed, and cannot be read", r.ID, t.Name)})
	case !found:
		s.problem = earlier(s.problem, &Problem{seq, fmt.Sprintf("the entry is missing, or row %s was added to %s", r.ID, t.Name)})
	default:
		s.writes[i].Rows = append(s.writes[i].Rows, r)
	}
	return nil
}
