package search_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/search"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Entries come, change and go, with flushes at random moments between.
func TestTheIndexAgreesWithItsEntries(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		ctx, db, index, r := t.Context(), s.App.DB, s.App.Memory.Index, rand.New(rand.NewPCG(1, 2))
		user, err := s.App.IAM.AsLocal(ctx, "")
		must(t, err)
		scope, err := s.App.IAM.Authorize(ctx, user, iam.Need{Capability: iam.MemoryRead}, iam.Target{})
		must(t, err)
		library, holds := scope.Libraries()[0].UID, map[string][]string{}
		word := func() string { return fmt.Sprint("w", r.IntN(25)) }
		for round := range 60 {
			must(t, db.Write(ctx, func(tx *store.Tx) error {
				for range 10 {
					id := fmt.Sprint("id", r.IntN(60))
					var entries []search.Prepared
					if delete(holds, id); r.IntN(5) > 0 {
						holds[id] = []string{word(), word(), word(), word()}
						e := search.Entry{Library: library, Owner: id, ID: id, Kind: "test", At: time.Unix(1, 0), Text: strings.Join(holds[id], " ")}
						entries = append(entries, index.Prepare(e))
					}
					if err := index.Replace(ctx, tx, library, id, entries...); err != nil {
						return err
					}
				}
				if r.IntN(3) == 0 {
					return nil
				}
				return index.Flush(ctx, tx)
			}))
			for range 4 {
				sought := word()
				var got, want []string
				for id, words := range holds {
					if slices.Contains(words, sought) {
						want = append(want, id)
					}
				}
				must(t, db.View(ctx, func(q store.Querier) error {
					hits, err := index.Find(ctx, q, search.Query{Scope: scope, Text: sought, Limit: 100})
					for _, hit := range hits {
						got = append(got, hit.ID)
					}
					return err
				}))
				if slices.Sort(got); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
					t.Fatalf("in round %d, %s finds %v, want %v", round, sought, got, want)
				}
			}
		}
		if db.Postgres() {
			return
		}
		must(t, db.Write(ctx, func(tx *store.Tx) error {
			for id := range holds {
				if err := index.Remove(ctx, tx, library, id); err != nil {
					return err
				}
			}
			if err := index.Flush(ctx, tx); err != nil {
				return err
			}
			return tx.Do(ctx, `INSERT INTO search_index (search_index) VALUES ('integrity-check')`)
		}))
		// A page without terms is four bytes of header. The two lowest ids are FTS5's own records.
		left, err := store.Exists(ctx, db, `SELECT 1 FROM search_index_data WHERE id > 10 AND length(block) > 4`)
		if must(t, err); left {
			t.Error("the index still holds terms, though it has no entries")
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
		s.Admin().Call("search", servertest.M{"query": "49000"}).OK().Has("results.#", "1")
	})
}
