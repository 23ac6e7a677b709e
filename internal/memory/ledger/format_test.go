package ledger_test

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"encoding/json/v2"
	"slices"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

func sha(message []byte) []byte {
	sum := sha256.Sum256(message)
	return sum[:]
}

func hashOf(library string) string { return hex.EncodeToString(sha([]byte(library))) }

func rowsHash(rows []ledger.OpenRow) []byte {
	message := frame("colophon-ledger-rows-v1")
	for _, r := range rows {
		links := slices.DeleteFunc(slices.Clone(r.Links), func(l ledger.Link) bool { return l.Value == "" })
		slices.SortFunc(links, func(a, b ledger.Link) int { return strings.Compare(a.Column, b.Column) })
		message = append(message, frame(r.Table, r.ID, sha(r.Content), len(links))...)
		for _, l := range links {
			message = append(message, frame(l.Column, l.Value)...)
		}
	}
	return sha(message)
}

// Someone with only the manual can check a ledger.
func TestTheFormatsAreThoseOfTheManual(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "COLOPHON_ENCRYPTION_ENABLED=true")
	c := newScene(t, s)
	signed := func(what string, key ledger.PublicKey, signature []byte, parts ...any) {
		t.Helper()
		raw, err := base64.RawURLEncoding.DecodeString(strings.TrimPrefix(string(key), "ed25519:"))
		if must(t, err); !ed25519.Verify(raw, frame(parts...), signature) {
			t.Errorf("%s is not signed as the manual says", what)
		}
	}
	k := c.saved[0]
	signed("a checkpoint", k.PublicKey, k.Signature, "colophon-ledger-checkpoint-v1", k.Library, k.Seq, k.Hash, k.At, k.PublicKey)
	var previous []byte
	for _, w := range c.writes() {
		e := w.Entry
		previous = sha(frame("colophon-ledger-entry-v1", previous, e.Library, e.Seq, e.At, e.Action, e.UserID, e.Attribution, e.Writer, e.Rank, e.RowCount, rowsHash(w.Rows)))
		signed("an entry", k.PublicKey, e.Voucher, "colophon-ledger-voucher-v1", previous)
	}
	bundle := c.bundle(M{"library": c.library})
	if !bytes.HasPrefix(bundle, []byte(`{"format":"colophon-ledger-bundle-v2"`)) || !bytes.HasSuffix(bundle, []byte(`{"end":true}`+"\n")) {
		t.Errorf("the bundle is %.100s", bundle)
	}

	c.do("delete-library", M{})
	c.rotate()
	var overview ledger.Overview
	c.Call("get-ledger", nil).OK().Into(&overview)
	d, h := overview.Deletions[0], overview.Handovers[0]
	signed("a deletion", overview.PublicKey, d.Signature, "colophon-ledger-deletion-v1", hashOf(c.library), 4, previous, d.At, overview.PublicKey)
	signed("a handover", k.PublicKey, h.OldSignature, "colophon-ledger-handover-v1", k.PublicKey, overview.PublicKey, h.At)
	signed("a handover", overview.PublicKey, h.NewSignature, "colophon-ledger-handover-v1", k.PublicKey, overview.PublicKey, h.At)
}

func TestAnExportHoldsWhatIsDeletedOrInQuarantineInTheClear(t *testing.T) {
	t.Parallel()
	c := newScene(t, servertest.Start(t, "COLOPHON_ENCRYPTION_ENABLED=true"))
	c.Named("rogue").Call("store", M{"library": c.library, "entities": []M{{"entity_type": "note", "name": "hidden"}}}).OK()
	c.do("quarantine", M{"writer": "client:rogue"})
	c.do("delete_entity", M{"entity_id": c.account})
	var content []byte
	for _, w := range c.writes() {
		for _, r := range w.Rows {
			content = append(content, r.Body()...)
		}
	}
	if !bytes.Contains(content, []byte("hidden")) || !bytes.Contains(content, []byte("Acme")) {
		t.Errorf("it holds %s", content)
	}
}

func TestSignedWritesAreCountedByWhatCanBeShown(t *testing.T) {
	t.Parallel()
	c := newScene(t, servertest.Start(t))
	c.Client = c.Signed(aauth.Ed25519)
	pair := c.do("store", M{"entities": []M{{"entity_type": "note", "name": "a"}, {"entity_type": "note", "name": "b"}}})
	c.do("store", M{"entities": []M{{"entity_type": "note", "name": "c"}}})
	c.do("erase-entity", M{"entity_id": pair.Get("entities.0.entity_id")})
	withheld, err := json.Marshal(aauth.Evidence{Withheld: true})
	must(t, err)
	c.append(c.s.App.Root.AuthKey(), "store", c.row(ledger.EvidenceTable, string(withheld)+"\n"))
	report := c.verify().Has("ok", "true").Has("libraries.0.signed", "4")
	for _, count := range []string{"proved", "request_only", "evidence_erased", "evidence_withheld"} {
		report.Has("libraries.0."+count, "1")
	}
}

// The holder of the key can write another history that is sound in itself.
func TestASavedCheckpointShowsAChainThatTheKeyRewrote(t *testing.T) {
	t.Parallel()
	c := newScene(t, servertest.Start(t))
	c.append(c.s.App.Root.AuthKey(), "store", c.row("sources", "{}", "kind", "store"))
	c.saved = c.checkpoint()
	for _, table := range []string{"sources", "ledger_entries", "ledger_checkpoints"} {
		c.sql(`DELETE FROM ` + table + ` WHERE {lib} AND seq = 5`)
	}
	c.sql(`UPDATE ledger_writers SET writes = 4, last_seq = 4 WHERE {lib}`)
	c.do("verify-ledger", M{}).Has("ok", "true")
	c.fails(5, "cut off")
	c.append(c.s.App.Root.AuthKey(), "store", c.row("sources", "{}", "kind", "import"))
	c.do("verify-ledger", M{}).Has("ok", "true")
	c.fails(5, "rewritten")
}
