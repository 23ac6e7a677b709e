package ledger_test

import (
	"bytes"
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/tools"
)

type M = servertest.M

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// fill writes six entries: a signed store, a correction, a link, an interpretation, a document and a store.
func fill(c servertest.Client) (library string) {
	library = c.Call("create-library", M{"name": "test"}).OK().Get("library.uid")
	signed := c.Signed(aauth.ES256)
	stored := signed.Tool("store", M{"library": library, "entities": []M{{"entity_type": "note", "name": "a"}, {"entity_type": "note", "name": "b"}}}).OK()
	ids := stored.Each("entities", "entity_id")
	c.Named("desk").Call("correct", M{"entity_id": ids[0], "field": "f", "value": 1}).OK()
	signed.Call("create_relationship", M{"relationship_type": "to", "source_entity_id": ids[0], "target_entity_id": ids[1]}).OK()
	c.Call("store", M{"source_id": stored.Get("source_id"), "entities": []M{{"entity_type": "note", "name": "c"}}}).OK()
	signed.Tool("ingest_document", M{"library": library, "content": "Text"}).OK()
	c.Call("store", M{"library": library, "entities": []M{{"entity_type": "note", "name": "d"}}}).OK()
	return library
}

func TestEveryChangeBySQLShows(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		c := s.Admin()
		for _, change := range []struct {
			entry int
			sql   string
		}{
			{1, `UPDATE observations SET body_content = (SELECT body_content FROM observations WHERE {lib} AND seq = 6) WHERE {lib} AND seq = 1`},
			{2, `UPDATE observations SET kind = 'observation' WHERE {lib} AND seq = 2`},
			{2, `UPDATE observations SET body_content = NULL WHERE {lib} AND seq = 2`},
			{4, `DELETE FROM observations WHERE {lib} AND seq = 4`},
			{1, `UPDATE observations SET ordinal = 3 - ordinal WHERE {lib} AND seq = 1`},
			{2, `UPDATE observations SET seq = 6 - seq WHERE {lib} AND seq IN (2, 4)`},
			{3, `UPDATE relationships SET target_entity_id = source_entity_id WHERE {lib}`},
			{4, `DELETE FROM interpretations WHERE {lib}`},
			{5, `UPDATE sources SET body_content = digest WHERE {lib} AND seq = 5`},
			{5, `UPDATE chunks SET text_content = (SELECT digest FROM documents WHERE {lib}) WHERE {lib}`},
			{5, `DELETE FROM chunks WHERE {lib}`},
			{0, `UPDATE document_views SET low = 1 WHERE {lib}`},
			{3, `DELETE FROM ledger_evidence WHERE {lib} AND seq = 3`},
			{2, `UPDATE ledger_entries SET attribution = '{"tier":"hardware"}' WHERE {lib} AND seq = 2`},
			{2, `UPDATE ledger_entries SET tier_rank = 3 WHERE {lib} AND seq = 2`},
			{4, `UPDATE ledger_entries SET user_id = 'other' WHERE {lib} AND seq = 4`},
			{4, `UPDATE ledger_entries SET at = at + 1 WHERE {lib} AND seq = 4`},
			{3, `DELETE FROM ledger_entries WHERE {lib} AND seq = 3`},
			{6, `DELETE FROM ledger_entries WHERE {lib} AND seq = 6`},
			{6, `UPDATE ledger_checkpoints SET at = at + 1 WHERE {lib}`},
		} {
			in := M{"library": fill(c)}
			c.Call("create-checkpoint", in).OK()
			c.Call("verify-ledger", in).Has("ok", "true").Has("libraries.0.proved", "3")
			n, err := s.App.DB.Exec(t.Context(), strings.ReplaceAll(change.sql, "{lib}", fmt.Sprintf("library_id = '%s'", in["library"])))
			must(t, err)
			r := c.Call("verify-ledger", in)
			if n == 0 || r.Get("ok") != "false" || cmp.Or(r.Get("libraries.0.problem.seq"), "0") != strconv.Itoa(change.entry) {
				t.Errorf("%s changed %d rows, and gave %s; want entry %d", change.sql, n, r, change.entry)
			}
		}
	})
}

// Whoever holds the root key can make a chain that is sound in itself, but cannot sign as an agent.
func TestTheServerCannotForgeASignedWrite(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	in := M{"library": fill(s.Admin())}
	var exported ledger.Exported
	s.Admin().Call("export-ledger", in).OK().Into(&exported)
	write := exported.Writes[0]
	forged := ledger.NewRow(s.App.Vault, "observations", write.Rows[1].ID, []byte(`{"fields":{"name":"forged"}}`))
	write.Rows[1].Digest = forged.Digest
	var records []ledger.Record
	for _, row := range write.Rows {
		records = append(records, row.Record)
	}
	must(t, s.App.DB.Write(t.Context(), func(tx *store.Tx) error {
		err := tx.Do(t.Context(), `UPDATE observations SET digest = ?, body_content = ? WHERE id = ?`, forged.Digest, forged.Sealed(), forged.ID)
		exported.Writes[0].Entry.RowsHash = ledger.HashRecords(records)
		var previous []byte
		for _, w := range exported.Writes {
			previous = w.Entry.Sum(previous)
			err = cmp.Or(err, tx.Do(t.Context(), `UPDATE ledger_entries SET rows_hash = ?, hash = ? WHERE library_id = ? AND seq = ?`,
				w.Entry.RowsHash, previous, w.Entry.Library, w.Entry.Seq))
		}
		return cmp.Or(err, tx.Do(t.Context(), `DELETE FROM ledger_checkpoints`))
	}))
	s.Admin().Call("verify-ledger", in).Has("libraries.0.problem.seq", "1").Contains("its agent did not sign what is stored")
}

func TestEvidenceHoldsNoCredential(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	c := s.Admin().NewToken(nil)
	fill(c)
	s.HoldsNo(c.Token)
}

func FuzzBundle(f *testing.F) {
	s := servertest.Start(f)
	in := M{"library": fill(s.Admin())}
	var overview ledger.Overview
	s.Admin().Call("get-ledger", in).OK().Into(&overview)
	var bundle bytes.Buffer
	_, err := ledger.WriteBundle(&bundle, overview, func(in ledger.ExportInput) (out ledger.Exported, _ error) {
		s.Admin().Call("export-ledger", in).OK().Into(&out)
		return out, nil
	})
	must(f, err)
	s.Stop()
	f.Add(bundle.Bytes())
	f.Add(bundle.Bytes()[:bundle.Len()/2])
	f.Fuzz(func(t *testing.T, file []byte) {
		_, _ = ledger.ParseCheckpoints(string(file))
		report, err := ledger.VerifyBundle(t.Context(), bytes.NewReader(file), overview.PublicKey, nil, tools.MatchSigned)
		passed := err == nil && report.OK
		if bytes.Equal(file, bundle.Bytes()) && !passed || passed && len(report.Libraries) > 0 && report.Libraries[0].Entries != 6 {
			t.Fatalf("%+v, %v", report, err)
		}
	})
}
