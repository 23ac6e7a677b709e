package ledger_test

import (
	"bytes"
	"compress/gzip"
	"crypto/ed25519"
	"errors"
	"fmt"
	"os"
	"regexp"
	"testing"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
	"github.com/colophon-mcp/colophon/tools"
)

const notByServer = "the server's key did not make it"

// observation is a row about the scene's account.
func (c *scene) observation(kind, body string) ledger.Row {
	return c.row("observations", body, "entity_id", c.account, "entity_type", "account", "kind", kind, "source_id", "")
}

func TestNoEntryIsAcceptedThatTheServerDidNotMake(t *testing.T) {
	t.Parallel()
	forgeries := map[string]func(c *scene, key ed25519.PrivateKey){
		"a whole erasure": func(c *scene, key ed25519.PrivateKey) { c.append(key, "erase-entity", c.blankAccount()) },
		"a deletion": func(c *scene, key ed25519.PrivateKey) {
			c.append(key, "delete_entity", c.observation("deletion", `{"fields":{}}`))
		},
		"a correction": func(c *scene, key ed25519.PrivateKey) {
			c.append(key, "correct", c.observation("correction", `{"fields":{"iban":"old"}}`))
		},
		"a carried write": func(c *scene, key ed25519.PrivateKey) {
			c.append(key, ledger.CarriedAction, c.observation("observation", `{"fields":{"iban":"old"}}`))
		},
		"a quarantine": func(c *scene, key ed25519.PrivateKey) {
			body := fmt.Sprintf(`{"writer":%[1]q,"hides":{"writers":[%[1]q],"first_seq":2,"last_seq":2}}`, c.writes()[1].Entry.Writer)
			c.append(key, "quarantine", c.row("quarantines", body, "quarantine_id", "qua_1", "kind", "quarantine"))
			c.sql(`INSERT INTO hidden_writes (library_id, seq, quarantine_id) VALUES (?, 2, 'qua_1')`, c.library)
		},
	}
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		for name, forge := range forgeries {
			for _, key := range []ed25519.PrivateKey{nil, keys.Generate().AuthKey()} {
				t.Run(name, func(t *testing.T) {
					c := newScene(t, s)
					forge(c, key)
					c.fails(5, notByServer)

					// Nor does a later write, a checkpoint or an export make it good.
					c.do("store", M{"entities": []M{{"entity_type": "note", "name": "later"}}})
					for _, operation := range []string{"create-checkpoint", "export-ledger"} {
						c.Call(operation, M{"library": c.library}).Refused("CONFLICT").Contains("entry 5")
					}
					c.saved = nil
					c.fails(5, notByServer)
				})
			}
		}
	})
}

func TestACorrectionCannotBeErasedByItself(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		c := newScene(t, s)
		c.append(nil, "store", c.blank(`observations WHERE seq = 2`))
		c.sql(`INSERT INTO stale_subjects (library_id, kind, subject_id) VALUES (?, 'entity', ?)`, c.library, c.account)
		c.fails(5, notByServer)
	})
}

func TestAVoucherHoldsOnlyInItsPlace(t *testing.T) {
	t.Parallel()
	c := newScene(t, servertest.Start(t))
	c.do("erase-document", M{"item_id": c.item})
	c.append(nil, "erase-entity", c.blankAccount())
	c.sql(`UPDATE ledger_entries SET voucher = (SELECT voucher FROM ledger_entries WHERE {lib} AND seq = 5) WHERE {lib} AND seq = 6`)
	c.fails(6, "its voucher does not hold")
}

func TestEvenTheKeyErasesOnlyWholeEntitiesAndDocuments(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	for _, test := range []struct {
		why   string
		blank []string
	}{
		{"only a part of ent_", []string{`observations WHERE seq = 2`}},
		{"only a part of ent_", []string{`observations WHERE entity_type = 'account'`}},
		{"only a part of ent_", []string{`observations WHERE seq = 1`, `relationships WHERE seq = 3`}},
		{"no part of an erased entity", []string{`relationships WHERE seq = 3`}},
		{"only a part of src_", []string{`documents WHERE seq = 4`}},
		{"no part of an erased entity", []string{`sources WHERE seq = 4`}},
		{"no part of an erased entity", []string{`documents WHERE seq = 4`, `sources WHERE seq IN (1, 4)`}},
	} {
		c := newScene(t, s)
		c.append(s.App.Root.AuthKey(), "erase-entity", c.blank(test.blank...))
		c.fails(5, test.why)
	}
}

func TestOneErasureCoversAllThatIsMerged(t *testing.T) {
	t.Parallel()
	c := newScene(t, servertest.Start(t))
	twins := c.do("store", M{"entities": []M{{"entity_type": "account", "name": "Acme Inc"}, {"entity_type": "account", "name": "Acme Ltd"}}})
	merged, parted := twins.Get("entities.0.entity_id"), twins.Get("entities.1.entity_id")
	c.do("merge_entities", M{"from_entity_id": merged, "into_entity_id": c.account})
	c.do("merge_entities", M{"from_entity_id": parted, "into_entity_id": c.account})
	c.do("undo-merge", M{"entity_id": parted})
	c.do("erase-entity", M{"entity_id": c.account})
	c.verify().Has("ok", "true").Has("libraries.0.erasures.0.entity_ids.#", "2").Lacks(parted)
	c.says(c.verifyBundle(c.bundle(M{"library": c.library})), true, c.account, merged)
	c.do("erase-entity", M{"entity_id": parted})
	c.verify().Has("ok", "true").Has("libraries.0.erasures_since", "2")
}

func TestErasuresSinceACheckpointAreReported(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		c := newScene(t, s)
		c.verify().Has("ok", "true").Has("complete", "true").Has("libraries.0.erasures_since", "0")
		c.do("erase-document", M{"item_id": c.item})
		later := c.checkpoint()
		c.do("erase-entity", M{"entity_id": c.account})
		for range 2 {
			c.verify().Has("ok", "true").Has("libraries.0.erasures_since", "2").Has("libraries.0.older_erasures", "").
				Has("libraries.0.erasures.0.item_ids.0", c.item).Has("libraries.0.erasures.1.entity_ids.0", c.account)
			c.says(c.verifyBundle(c.bundle(M{"library": c.library})), true, "2 erasures since the checkpoint at entry 4", c.item, c.account)
			c.rotate()
		}
		c.saved = append(later, c.saved...)
		c.verify().Has("libraries.0.erasures_since", "2")
		c.saved = later
		c.verify().Has("libraries.0.erasures_since", "1").Lacks(c.item)
		c.saved = nil
		c.verify().Has("libraries.0.erasures_since", "2")
	})
}

func TestErasedContentThatIsPutBackShows(t *testing.T) {
	t.Parallel()
	c := newScene(t, servertest.Start(t))
	correction := c.writes()[1].Rows[0]
	c.do("erase-entity", M{"entity_id": c.account})
	c.sql(`UPDATE observations SET body_content = ? WHERE id = ?`, correction.Content, correction.ID)
	c.fails(5, "has its content back")
	c.says(c.verifyBundle(c.bundle(M{"library": c.library})), false, "has its content back")
}

func TestABundleCannotShedItsVouchers(t *testing.T) {
	t.Parallel()
	c := newScene(t, servertest.Start(t))
	c.do("erase-entity", M{"entity_id": c.account})
	stripped := regexp.MustCompile(`,"voucher":"[^"]*"`).ReplaceAll(c.bundle(M{"library": c.library}), nil)
	c.says(c.verifyBundle(stripped), false, "entry 5: "+notByServer)
}

func TestAReplacedKeyVouchesForNothingNew(t *testing.T) {
	t.Parallel()
	c := newScene(t, servertest.Start(t))
	retired := c.rotate()
	c.append(retired, "erase-entity", c.blankAccount())
	c.do("store", M{"entities": []M{{"entity_type": "note", "name": "later"}}})
	c.Call("create-checkpoint", M{"library": c.library}).Refused("CONFLICT")
	c.fails(5, notByServer)

	// Nor with a checkpoint of its own, which the next rotation must not take up.
	must(t, c.s.App.DB.Write(t.Context(), func(tx *store.Tx) error {
		hash, err := store.Value[[]byte](tx.Row(t.Context(), `SELECT hash FROM ledger_entries WHERE library_id = ? AND seq = 5`, c.library))
		key, at := c.saved[0].PublicKey, c.saved[0].At
		return errors.Join(err, tx.Do(t.Context(), `INSERT INTO ledger_checkpoints (library_id, seq, hash, at, public_key, signature) VALUES (?, 5, ?, ?, ?, ?)`,
			c.library, hash, at, string(key), ed25519.Sign(retired, frame("colophon-ledger-checkpoint-v1", c.library, 5, hash, at, key))))
	}))
	c.fails(5, notByServer)
	c.rotate()
	c.verify().Has("ok", "false").Contains(notByServer)
}

func TestOlderErasuresPassAndNoNewOneCanBeMade(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		c, partial, disguised := newScene(t, s), newScene(t, s), newScene(t, s)
		c.do("erase-document", M{"item_id": c.item})
		partial.append(nil, "erase-entity", partial.blank(`observations WHERE seq = 2`))
		disguised.append(nil, "store", disguised.blankAccount())
		c.saved, partial.saved, disguised.saved = asOlder(c.saved), asOlder(partial.saved), asOlder(disguised.saved)
		c.passOffAsOlder()

		c.verify().Has("ok", "true").Has("libraries.0.older_entries", "5").Has("libraries.0.older_erasures", "1").Has("libraries.0.erasures.0.older", "true")
		c.says(c.verifyBundle(c.bundle(M{"library": c.library})), true, "5 entries, with 1 erasure", "(older, not signed)")
		partial.fails(5, "only a part")
		disguised.fails(5, notByServer)

		c.append(nil, "erase-entity", c.blankAccount())
		c.fails(6, notByServer)
		s.Restart()
		c.fails(6, notByServer)
		c.rotate()
		c.verify().Has("ok", "false").Contains(notByServer)
	})
}

func TestALedgerIsNotAdoptedTwice(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	c := newScene(t, s)
	c.append(nil, "erase-entity", c.blankAccount())
	c.sql(`UPDATE ledger_entries SET voucher = NULL`)
	c.sql(`DELETE FROM ledger_checkpoints`)
	s.Restart()
	c.do("verify-ledger", M{}).Has("ok", "false").Contains(notByServer)

	// It takes a value that only the key, or a copy from before the upgrade, has. A saved checkpoint shows even that.
	s.HoldsNo(s.App.Root.Check())
	c.passOffAsOlder()
	c.fails(5, notByServer)
}

func TestABundleOfTheFirstReleaseVerifies(t *testing.T) {
	t.Parallel()
	packed, err := os.ReadFile("testdata/bundle-v1.jsonl.gz")
	must(t, err)
	bundle, err := gzip.NewReader(bytes.NewReader(packed))
	must(t, err)
	file, err := os.ReadFile("testdata/bundle-v1-checkpoint.json")
	must(t, err)
	saved, err := ledger.ParseCheckpoints(string(file))
	must(t, err)
	report, err := ledger.VerifyBundle(t.Context(), bundle, saved[0].PublicKey, saved, tools.MatchSigned)
	must(t, err)
	if v := report.Libraries[0]; !report.OK || v.OlderEntries != 15 || v.OlderErasures != 2 || v.ErasuresSince != 0 || v.Proved != 5 {
		t.Errorf("%+v", report)
	}
}

func TestTheServerSignsChainsByItself(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "COLOPHON_LEDGER_CHECKPOINT_INTERVAL=1s")
	in := M{"library": fill(s.Admin())}
	testenv.Eventually(t, func() error {
		if r := s.Admin().Call("get-ledger", in); r.Get("libraries.0.checkpoint.seq") != "6" {
			return errors.New(r.String())
		}
		return nil
	})
}

func TestACarriedWriteKeepsItsStampAndIsCountedApart(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		from, to := newScene(t, s), newScene(t, s)
		from.Signed(aauth.Ed25519).Call("store", M{"library": from.library, "entities": []M{{"entity_type": "note", "name": "signed"}}}).OK()
		first, ctx, vault := from.writes()[4], t.Context(), s.App.Vault
		body, err := ledger.IntactBody(ctx, s.App.DB, vault, "sources", first.Rows[0].ID)
		must(t, err)
		draft, err := ledger.Carry(ctx, s.App.DB, vault, from.library, 5, to.library)
		must(t, err)
		must(t, s.App.DB.Write(ctx, func(tx *store.Tx) error {
			return errors.Join(draft.Begin(ctx, tx), draft.Append(ctx, tx, to.row("sources", string(body), "kind", "store")))
		}))

		was, is := first.Entry, to.writes()[4].Entry
		if !is.At.Equal(was.At) || is.UserID != was.UserID || is.Attribution != was.Attribution || is.Rank != was.Rank || is.RowCount != 1 {
			t.Errorf("%+v was carried as %+v", was, is)
		}
		to.verify().Has("ok", "true").Has("libraries.0.signed", "1").Has("libraries.0.carried", "1").Has("libraries.0.proved", "0")
		to.says(to.verifyBundle(to.bundle(M{"library": to.library})), true)

		from.sql(`UPDATE sources SET body_content = digest WHERE id = ?`, first.Rows[0].ID)
		if _, err := ledger.IntactBody(ctx, s.App.DB, vault, "sources", first.Rows[0].ID); err == nil {
			t.Error("a changed row was handed out to be carried")
		}
	})
}
