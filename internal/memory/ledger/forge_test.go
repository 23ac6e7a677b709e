package ledger_test

import (
	"bytes"
	"crypto/ed25519"
	"encoding/binary"
	"encoding/json/v2"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/server/upkeep"
	"github.com/colophon-mcp/colophon/tools"
)

// scene is a library whose chain has been checkpointed, and the means to change it behind the server's back.
type scene struct {
	t *testing.T
	s *servertest.Server
	servertest.Client
	library string
	// account is an entity with an observation (entry 1), a correction (2) and a link to other (3). item is a document (4).
	account, other, item string
	saved                []ledger.Checkpoint
}

func newScene(t *testing.T, s *servertest.Server) *scene {
	t.Helper()
	c := &scene{t: t, s: s, Client: s.Admin().For(t)}
	c.library = c.Call("create-library", M{"name": "test"}).OK().Get("library.uid")
	ids := c.do("store", M{"entities": []M{{"entity_type": "account", "name": "Acme", "iban": "old"}, {"entity_type": "note", "name": "other"}}}).Each("entities", "entity_id")
	c.account, c.other = ids[0], ids[1]
	c.do("correct", M{"entity_id": c.account, "field": "iban", "value": "new"})
	c.do("create_relationship", M{"relationship_type": "to", "source_entity_id": c.account, "target_entity_id": c.other})
	c.item = c.do("ingest_document", M{"content": "The handbook"}).Get("item_id")
	c.saved = c.checkpoint()
	return c
}

func (c *scene) do(operation string, in M) servertest.Reply {
	c.t.Helper()
	in["library"] = c.library
	return c.Call(operation, in).OK()
}

// checkpoint returns what a saved file would give.
func (c *scene) checkpoint() []ledger.Checkpoint {
	c.t.Helper()
	saved, err := ledger.ParseCheckpoints(string(c.do("create-checkpoint", M{}).Body))
	must(c.t, err)
	return saved
}

func (c *scene) verify() servertest.Reply {
	c.t.Helper()
	return c.do("verify-ledger", M{"checkpoints": c.saved})
}

// fails wants verifying to name an entry, and say why.
func (c *scene) fails(seq int, why string) {
	c.t.Helper()
	c.verify().Has("ok", "false").Has("libraries.0.problem.seq", fmt.Sprint(seq)).Contains(why)
}

// sql runs a statement that must change something. {lib} stands for the condition that a row is the library's.
func (c *scene) sql(statement string, args ...any) {
	c.t.Helper()
	n, err := c.s.App.DB.Exec(c.t.Context(), strings.ReplaceAll(statement, "{lib}", "library_id = '"+c.library+"'"), args...)
	if must(c.t, err); n == 0 {
		c.t.Fatalf("%s changed nothing", statement)
	}
}

func (c *scene) writes() []ledger.Write {
	c.t.Helper()
	var exported ledger.Exported
	c.do("export-ledger", M{}).Into(&exported)
	return exported.Writes
}

func (c *scene) row(table, body string, links ...string) ledger.Row {
	row := ledger.NewRow(c.s.App.Vault, table, keys.NewID("row", time.Now()), []byte(body))
	for i := 0; i < len(links); i += 2 {
		row.Links = append(row.Links, ledger.Link{Column: links[i], Value: links[i+1]})
	}
	return row
}

// blank drops the content of rows, each given as "table WHERE condition", and returns an erasure row that names them.
func (c *scene) blank(selections ...string) ledger.Row {
	c.t.Helper()
	var erasure ledger.Erasure
	for _, selection := range selections {
		table, where, _ := strings.Cut(selection, " WHERE ")
		ids, err := store.All(c.t.Context(), c.s.App.DB, store.Value[string], `SELECT id FROM `+table+` WHERE library_id = ? AND `+where, c.library)
		must(c.t, err)
		c.sql(`UPDATE ` + table + ` SET body_content = NULL WHERE {lib} AND ` + where)
		erasure.Rows = append(erasure.Rows, ids...)
	}
	body, err := json.Marshal(erasure)
	must(c.t, err)
	return c.row(ledger.ErasureTable, string(body))
}

func (c *scene) blankAccount() ledger.Row {
	c.sql(`DELETE FROM entities WHERE id = ?`, c.account)
	return c.blank(`observations WHERE entity_id = '`+c.account+`'`, `relationships WHERE seq = 3`)
}

// append adds an entry with sound hashes and the stamp of the last one. With a key, that makes its voucher.
func (c *scene) append(key ed25519.PrivateKey, action string, rows ...ledger.Row) {
	c.t.Helper()
	e := ledger.Entry{Library: c.library, Action: action, RowCount: int64(len(rows))}
	var previous []byte
	must(c.t, c.s.App.DB.Row(c.t.Context(), `SELECT seq + 1, at, user_id, attribution, writer, tier_rank, hash FROM ledger_entries
		WHERE library_id = ? ORDER BY seq DESC LIMIT 1`, c.library).Scan(&e.Seq, &e.At, &e.UserID, &e.Attribution, &e.Writer, &e.Rank, &previous))
	var records []ledger.Record
	for i, r := range rows {
		columns, args := "", []any{r.ID, c.library, e.Seq, i, r.Digest, r.Sealed()}
		for _, l := range r.Links {
			columns, args = columns+", "+l.Column, append(args, l.Value)
		}
		c.sql(`INSERT INTO `+r.Table+` (id, library_id, seq, ordinal, digest, body_content`+columns+`) VALUES (?`+strings.Repeat(", ?", len(args)-1)+`)`, args...)
		records = append(records, r.Record)
	}
	e.RowsHash = ledger.HashRecords(records)
	if e.Hash = e.Sum(previous); key != nil {
		e.Voucher = ed25519.Sign(key, frame("colophon-ledger-voucher-v1", e.Hash))
	}
	c.sql(`INSERT INTO ledger_entries (library_id, seq, at, action, user_id, attribution, writer, tier_rank, row_count, rows_hash, hash, voucher)
		VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`, c.library, e.Seq, e.At, action, e.UserID, e.Attribution, e.Writer, e.Rank, e.RowCount, e.RowsHash, e.Hash, e.Voucher)
	c.sql(`UPDATE ledger_writers SET writes = writes + 1, last_seq = ? WHERE {lib} AND last_seq = ?`, e.Seq, e.Seq-1)
}

// frame follows the manual, and not the code.
func frame(parts ...any) (framed []byte) {
	for _, part := range parts {
		raw := fmt.Append(nil, part)
		switch part := part.(type) {
		case []byte:
			raw = part
		case time.Time:
			raw = fmt.Append(nil, part.UnixMicro())
		}
		framed = append(binary.BigEndian.AppendUint32(framed, uint32(len(raw))), raw...)
	}
	return framed
}

// passOffAsOlder makes the database what a release without vouchers would have left, and restarts the server on it.
func (c *scene) passOffAsOlder() {
	c.t.Helper()
	c.sql(`UPDATE ledger_entries SET voucher = NULL`)
	c.sql(`UPDATE facts SET value = ? WHERE name = 'root_key_check'`, c.s.App.Root.Check())
	c.s.Restart()
}

// asOlder gives checkpoints as a release without vouchers printed them.
func asOlder(saved []ledger.Checkpoint) []ledger.Checkpoint {
	for i := range saved {
		saved[i].Vouching = false
	}
	return saved
}

func (c *scene) rotate() (retired ed25519.PrivateKey) {
	c.t.Helper()
	retired = c.s.App.Root.AuthKey()
	c.s.Stop()
	_, err := upkeep.Rotate(c.t.Context(), c.s.App.Config.Storage, keys.Source{})
	must(c.t, err)
	c.s.Restart()
	return retired
}

// bundle exports the libraries that the input of get-ledger names.
func (c *scene) bundle(in M) []byte {
	c.t.Helper()
	var overview ledger.Overview
	c.Call("get-ledger", in).OK().Into(&overview)
	var bundle bytes.Buffer
	_, err := ledger.WriteBundle(&bundle, overview, func(in ledger.ExportInput) (out ledger.Exported, _ error) {
		c.Call("export-ledger", in).OK().Into(&out)
		return out, nil
	})
	must(c.t, err)
	return bundle.Bytes()
}

// verifyBundle trusts the key of the saved checkpoints, and returns the verdict on the scene's library.
func (c *scene) verifyBundle(bundle []byte) ledger.Verdict {
	c.t.Helper()
	report, err := ledger.VerifyBundle(c.t.Context(), bytes.NewReader(bundle), c.saved[0].PublicKey, c.saved, tools.MatchSigned)
	must(c.t, err)
	return c.verdictIn(report)
}

// verifyAll is verifying as the command does on a data folder.
func (c *scene) verifyAll() ledger.Verdict {
	c.t.Helper()
	report, err := c.s.App.Ledger.VerifyAll(c.t.Context(), c.saved)
	must(c.t, err)
	return c.verdictIn(report)
}

func (c *scene) verdictIn(report ledger.Report) ledger.Verdict {
	c.t.Helper()
	for _, v := range report.Libraries {
		if v.Library == c.library && (v.Problem == nil || !report.OK) {
			return v
		}
	}
	c.t.Fatalf("the report has no verdict on the library, or is ok in spite of it: %+v", report)
	return ledger.Verdict{}
}

// says wants a verdict to pass or fail, and its findings to hold each text.
func (c *scene) says(v ledger.Verdict, passes bool, texts ...string) {
	c.t.Helper()
	findings := strings.Join(v.Findings(), "\n")
	if (v.Problem == nil) != passes {
		c.t.Fatalf("passed: %t, want %t\n%s", !passes, passes, findings)
	}
	for _, text := range texts {
		if !strings.Contains(findings, text) {
			c.t.Errorf("the findings lack %q:\n%s", text, findings)
		}
	}
}
