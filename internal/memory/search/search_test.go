package search_test

import (
	"encoding/base32"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/memory/search"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// shelf is the index of one library.
type shelf struct {
	*search.Index
	t       *testing.T
	db      *store.DB
	scope   iam.Scope
	library string
}

func newShelf(t *testing.T, s *servertest.Server) shelf {
	user, err := s.App.IAM.AsLocal(t.Context(), "")
	must(t, err)
	scope, err := s.App.IAM.Authorize(t.Context(), user, iam.Need{Capability: iam.MemoryRead}, iam.Target{})
	must(t, err)
	return shelf{s.App.Memory.Index, t, s.App.DB, scope, scope.Libraries()[0].UID}
}

func (s shelf) entry(owner, id, text string) search.Prepared {
	return s.Prepare(search.Entry{Library: s.library, Owner: owner, ID: id, Kind: "test", At: time.Unix(1, 0), Text: text})
}

func (s shelf) write(change func(tx *store.Tx) error) {
	s.t.Helper()
	must(s.t, s.db.Write(s.t.Context(), func(tx *store.Tx) error {
		if err := ledger.Lock(s.t.Context(), tx, s.library); err != nil {
			return err
		}
		return change(tx)
	}))
}

func (s shelf) put(entries ...search.Prepared) {
	s.t.Helper()
	s.write(func(tx *store.Tx) error { return s.Put(s.t.Context(), tx, entries...) })
}

func (s shelf) find(query search.Query) (hits []search.Hit) {
	s.t.Helper()
	query.Scope, query.Limit = s.scope, 1000
	must(s.t, s.db.View(s.t.Context(), func(q store.Querier) (err error) {
		hits, err = s.Find(s.t.Context(), q, query)
		return err
	}))
	return hits
}

func (s shelf) want(query search.Query, ids ...string) {
	s.t.Helper()
	var got []string
	for _, hit := range s.find(query) {
		got = append(got, hit.ID)
	}
	if !slices.Equal(got, ids) {
		s.t.Errorf("%q finds %q, want %q", query.Text, got, ids)
	}
}

// Entries come, change and go, and are packed and purged at random moments between.
func TestTheIndexAgreesWithItsEntries(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, server *servertest.Server) {
		ctx, s, r := t.Context(), newShelf(t, server), rand.New(rand.NewPCG(1, 2))
		holds := map[string][]string{}
		word := func() string { return fmt.Sprint("w", 10+r.IntN(40)) }
		// Long entries fill segments quickly.
		var padding strings.Builder
		for i := range 30 {
			fmt.Fprintf(&padding, " %060d", i)
		}
		for round := range 40 {
			s.write(func(tx *store.Tx) error {
				for range 10 {
					id := fmt.Sprint("id", r.IntN(150))
					var entries []search.Prepared
					if delete(holds, id); r.IntN(5) > 0 {
						holds[id] = []string{word(), word(), word(), word()}
						entries = append(entries, s.entry(id, id, strings.Join(holds[id], " ")+padding.String()))
					}
					if err := s.Replace(ctx, tx, s.library, id, entries...); err != nil {
						return err
					}
				}
				return nil
			})
			sought := []string{word(), word()}
			query := search.Query{Text: strings.Join(sought, " ")}
			before := s.find(query)
			var got, want []string
			for _, hit := range before {
				got = append(got, hit.ID)
			}
			for id, words := range holds {
				if slices.Contains(words, sought[0]) || slices.Contains(words, sought[1]) {
					want = append(want, id)
				}
			}
			if slices.Sort(got); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
				t.Fatalf("in round %d, %s finds %v, want %v", round, sought, got, want)
			}
			switch r.IntN(4) {
			case 0:
				must(t, s.Tidy(ctx, s.db))
			case 1:
				s.write(func(tx *store.Tx) error { return s.Purge(ctx, tx, s.library) })
			}
			if after := s.find(query); !slices.Equal(before, after) {
				t.Fatalf("in round %d, packing changed %v to %v", round, before, after)
			}
			must(t, s.db.View(ctx, func(q store.Querier) error {
				sound, err := s.Check(ctx, q, s.library)
				if !sound {
					t.Errorf("in round %d the check fails", round)
				}
				return err
			}))
		}
		s.write(func(tx *store.Tx) error {
			for id := range holds {
				if err := s.Remove(ctx, tx, s.library, id); err != nil {
					return err
				}
			}
			return s.Purge(ctx, tx, s.library)
		})
		left, err := store.Exists(ctx, s.db, `SELECT 1 FROM search_segment_bodies`)
		if must(t, err); left {
			t.Error("the index still holds words, though it has no entries")
		}
	})
}

func TestAnOwnerIsFoundOnceByAllItsEntries(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, server *servertest.Server) {
		s := newShelf(t, server)
		s.put(s.entry("a", "a1", "apple apple"), s.entry("a", "a2", "pear tea"), s.entry("a", "a3", "plum tea"), s.entry("b", "b1", "apple apple apple"))
		s.want(search.Query{Text: "apple"}, "b1", "a1")
		s.want(search.Query{Text: "apple pear"}, "a2", "b1")
		s.want(search.Query{Text: "apple", Owners: []string{"a"}}, "a1")
		s.want(search.Query{}, "b1", "a3")
		s.put(s.entry("a", "a2", "quince"))
		s.want(search.Query{Text: "pear"})
		s.want(search.Query{Text: "plum"}, "a3")
		s.write(func(tx *store.Tx) error { return s.Drop(t.Context(), tx, s.library, "a", "a3") })
		s.want(search.Query{Text: "plum quince"}, "a2")
	})
}

func TestEntriesOfTheFirstFormatAreFoundUntilTheyAreRebuilt(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, server *servertest.Server) {
		s := newShelf(t, server)
		hash := func(what, value string) string {
			sum := server.App.Vault.Blind(what, s.library, value)
			return base32.NewEncoding("0123456789abcdefghjkmnpqrstvwxyz").EncodeToString(sum[:])[:10]
		}
		s.write(func(tx *store.Tx) error {
			return tx.Do(t.Context(), `INSERT INTO search_entries (library_id, owner_id, item_id, kind, entity_type, low, high, at, words, terms)
				VALUES (?, 'old', 'old', 'test', '', 0, 0, ?, 9, ?)`, s.library, time.Unix(1, 0), hash("word", "garden")+" "+hash("writer", "ada"))
		})
		s.put(s.entry("new", "new", "garden"))
		must(t, s.Tidy(t.Context(), s.db))
		s.want(search.Query{Text: "gardens"}, "new", "old")
		s.want(search.Query{Text: "gardens", Writers: map[string][]string{s.library: {"ada"}}}, "old")
		s.want(search.Query{Text: "gardens", Writers: map[string][]string{s.library: {"bob"}}})
		s.want(search.Query{Text: "gard"}, "new")
		s.put(s.entry("old", "old", "garden with a shed"))
		s.want(search.Query{Text: "gard"}, "new", "old")
		s.want(search.Query{}, "new", "old")
	}, "COLOPHON_ENCRYPTION_ENABLED=true")
}

// These would mend themselves when the index is next tidied, so they are checked in the transaction that does them.
func TestCheckSeesASegmentThatHidesEntries(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, server *servertest.Server) {
		s := newShelf(t, server)
		s.put(s.entry("a", "a", "apple"), s.entry("b", "b", "pear"))
		must(t, s.Tidy(t.Context(), s.db))
		seen := errors.New("seen")
		for _, damage := range []string{`removed = ' ' || last_doc`, `last_doc = last_doc - 1`, `id = 'other'`} {
			err := s.db.Write(t.Context(), func(tx *store.Tx) error {
				if err := tx.Do(t.Context(), `UPDATE search_segments SET `+damage); err != nil {
					return err
				}
				if sound, err := s.Check(t.Context(), tx, s.library); err != nil || sound {
					return err
				}
				return seen
			})
			if !errors.Is(err, seen) {
				t.Fatalf("%s was not seen: %v", damage, err)
			}
		}
	})
}

func TestAnEntryOfManyDistinctWordsFits(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		var text strings.Builder
		for i := range 80_000 {
			fmt.Fprint(&text, i, " ")
		}
		s.Admin().Call("store", servertest.M{"entities": []servertest.M{{"entity_type": "list", "text": text.String()}}}).OK()
		s.Admin().Call("search", servertest.M{"query": "79000"}).OK().Has("results.#", "1")
	})
}
