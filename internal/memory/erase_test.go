package memory_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

const marker = "zqmarkerzq"

// mark writes the marker through every path, signed, and returns its entity and one that is linked to it.
func mark(p place) (id, other string) {
	p = p.as(p.Signed(aauth.Ed25519))
	first := p.do("store", M{
		"idempotency_key": marker,
		"entities":        []M{{"entity_type": "note", "name": marker, marker: []string{marker}, "due": "2031-01-01"}, note("bystander", "stays")},
		"relationships":   []M{{"relationship_type": marker, "source_index": 0, "target_index": 1, "metadata": M{"why": marker}}},
	}).OK()
	id, other = first.Get("entities.0.entity_id"), first.Get("entities.1.entity_id")
	p.do("store", M{"source_id": first.Get("source_id"), "entities": []M{{"entity_id": id, "derived": marker}}}).OK()
	p.do("correct", M{"entity_id": id, "field": "fixed", "value": marker, "idempotency_key": marker + "2"}).OK()
	p.link(other, marker+"_by", id).OK()
	return id, other
}

func count(t *testing.T, s *server, from string, args ...any) int {
	t.Helper()
	n, err := store.Value[int](s.App.DB.Row(t.Context(), `SELECT COUNT(*) FROM `+from, args...))
	must(t, err)
	return n
}

func TestErasureLeavesNothing(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *server) {
		p := newPlace(t, s)
		id, other := mark(p)
		p.store(M{"entity_id": id, "earlier": "superseded"})
		must(t, s.App.Memory.Tidy(t.Context())) // packs the index
		secrets := []string{marker, "superseded"}
		for _, secret := range secrets {
			if len(traces(t, s, secret)) == 0 {
				t.Fatalf("%s is not to be found even before the erasure", secret)
			}
		}
		p.store(M{"entity_id": id, "earlier": nil})
		junk := p.do("quarantine", M{"writer": "client:tester"}).OK().Get("quarantine_id")
		p.do("erase-entity", M{"entity_id": id}).OK().Has("scrubbed", "true")
		equal(t, "traces", traces(t, s, secrets...))

		p.do("undo-quarantine", M{"quarantine_id": junk}).OK()
		for _, operation := range []string{"retrieve_entity_snapshot", "list_observations", "restore-entity", "erase-entity"} {
			p.do(operation, M{"entity_id": id}).Refused("NOT_FOUND")
		}
		p.do("retrieve_graph_neighborhood", M{"node_id": other}).Has("entity.snapshot.text", "stays").Has("relationships", "[]")
		p.do("list_timeline_events", nil).Has("events", "[]")
		if n := count(t, s, `relationships WHERE lookup_key IS NOT NULL`) + count(t, s, `entities WHERE id = ?`, id); n > 0 {
			t.Errorf("%d hashes of names are left", n)
		}

		// Erased while live and in the index, this time.
		id, _ = mark(p)
		must(t, s.App.Memory.Tidy(t.Context()))
		p.do("erase-entity", M{"entity_id": id}).OK()
		equal(t, "traces", traces(t, s, secrets...))
		p.check(t, s)
	})
}

func TestADeletedLibraryIsErased(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *server) {
		p, kept := newPlace(t, s), newPlace(t, s)
		kept.store(note("kept", "2031-01-01"))
		mark(p)
		p.as(p.Named("junk")).store(slices.Repeat([]M{{"entity_type": "note", "on": "2031-01-01"}}, 250)...)
		must(t, s.App.Memory.Tidy(t.Context()))
		p.do("quarantine", M{"writer": "client:junk"}).OK().Has("entities", "250").Has("rebuilding", "")
		p.do("retrieve_entities", nil).Has("entities.#", "2")
		p.do("delete-library", nil).OK()
		must(t, s.App.EraseDeleted(t.Context()))

		equal(t, "traces", traces(t, s, marker))
		columns, err := store.Columns(t.Context(), s.App.DB)
		must(t, err)
		for _, c := range columns {
			if c.Name == "library_id" && count(t, s, c.Table+` WHERE library_id = ?`, p.library) > 0 {
				t.Errorf("%s still has rows of the library", c.Table)
			}
		}
		equal(t, "the other library", kept.titles("kept"), "kept")
		kept.check(t, s)
	})
}

func TestEncryptedContentIsNowhereAndIsFound(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *server) {
		p := newPlace(t, s)
		id, _ := mark(p)
		p.as(p.Named("junk")).store(note("junk", marker))
		p.do("quarantine", M{"writer": "client:junk", "reason": marker}).OK()
		works := func() {
			t.Helper()
			equal(t, "found", p.titles(marker), marker)
			p.do("store", M{"entities": []M{{"entity_type": "note", "name": marker}}}).Has("entities.0.entity_id", id)
			p.do("list_relationships", M{"entity_id": id, "relationship_type": marker}).Has("relationships.#", "1")
			p.do("store", M{"idempotency_key": marker, "entities": []M{note("other", "")}}).Refused("CONFLICT")
			p.check(t, s)
		}
		must(t, s.App.Memory.Tidy(t.Context()))
		works()
		equal(t, "traces", traces(t, s, marker))

		// Reindex needs nothing but the ledger rows.
		must(t, s.App.DB.Write(t.Context(), func(tx *store.Tx) (err error) {
			for _, statement := range []string{`DELETE FROM snapshots`, `DELETE FROM entities`, `UPDATE relationships SET lookup_key = NULL`, `UPDATE idempotency_keys SET lookup_key = ''`} {
				err = errors.Join(err, tx.Do(t.Context(), statement))
			}
			return errors.Join(err, memory.Reindex(t.Context(), tx, s.App.Vault))
		}))
		works()
	}, encrypted)
}

func TestTidyFinishesARebuildThatWasCutShort(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *server) {
		p := newPlace(t, s)
		id := p.store(note("n", "text"))
		must(t, s.App.DB.Write(t.Context(), func(tx *store.Tx) error {
			return errors.Join(tx.Do(t.Context(), `DELETE FROM snapshots`),
				tx.Do(t.Context(), `INSERT INTO stale_subjects (library_id, kind, subject_id) VALUES (?, 'entity', ?)`, p.library, id))
		}))
		must(t, s.App.Memory.Tidy(t.Context()))
		p.snapshot(id).OK().Has("snapshot.text", "text")
	})
}

func TestCheckDerivedSeesEveryChange(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *server) {
		for _, change := range []string{
			`UPDATE snapshots SET state_content = '{}' WHERE %s`, `UPDATE snapshots SET high = 2 WHERE %s`, `UPDATE snapshots SET entity_type = 'x' WHERE %s`,
			`DELETE FROM snapshots WHERE %s`, `UPDATE entities SET lookup_key = NULL WHERE %s`, `DELETE FROM entities WHERE %s`,
			`INSERT INTO entities (id, library_id, entity_type) SELECT id || 'x', library_id, entity_type FROM entities WHERE %s`,
			`UPDATE timeline_events SET occurs_at = 1 WHERE %s`, `UPDATE timeline_events SET library_id = 'x' WHERE %s`,
			`DELETE FROM search_entries WHERE %s`, `UPDATE search_entries SET low = 1 WHERE %s`, `UPDATE relationships SET lookup_key = NULL WHERE %s`,
			`DELETE FROM hidden_writes WHERE %s`, `INSERT INTO hidden_writes SELECT library_id, 4, 'x' FROM hidden_writes WHERE %s`,
			`UPDATE ledger_writers SET writes = writes + 1 WHERE %s`,
		} {
			p := newPlace(t, s)
			mark(p)
			p.as(p.Named("junk")).store(note("junk", ""))
			p.do("quarantine", M{"writer": "client:junk"}).OK()
			p.check(t, s)
			_, err := s.App.DB.Exec(t.Context(), fmt.Sprintf(change, "library_id = ?"), p.library)
			must(t, err)
			if _, seen := errors.AsType[*core.Mismatch](s.App.Memory.CheckDerived(t.Context(), p.library)); !seen {
				t.Errorf("%s was not seen", change)
			}
		}
	})
}
