package ledger

import (
	"bytes"
	"context"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"errors"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/replay"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// The ledger's own tables of rows.
const (
	EvidenceTable = "ledger_evidence"
	ErasureTable  = "ledger_erasures"
)

// SecondsPerDay is the length of the days by which ledger_writers counts.
const SecondsPerDay = 24 * 60 * 60

var (
	allowInvalidUTF8 = jsontext.AllowInvalidUTF8(true)
	errNoLibrary     = fault.Missing("library")
)

// Draft is an entry that has yet to join its chain.
type Draft struct {
	// Entry has its Seq after Begin, and its hashes and voucher after Append.
	Entry
	Author Author

	vault    *keys.Vault
	evidence []Row
	previous []byte
}

// NewDraft does the part of an entry's work that needs no transaction.
func NewDraft(vault *keys.Vault, library, action string, stamp attribution.Stamp) (*Draft, error) {
	if stamp.UserID() == "" {
		return nil, errors.New("a write has no stamp")
	}
	stamped := stamp.Stamped()
	d := &Draft{vault: vault, Author: Author{stamp.UserID(), stamped}, Entry: Entry{
		Library: library, At: stamped.AttributedAt, Action: action, UserID: stamp.UserID(),
		Attribution: marshalAttribution(stamped.Attribution), Rank: int64(stamped.Rank()),
	}}
	d.Writer = writerID(d.UserID, d.Attribution)
	if agent, body := stamp.Signature(); agent != nil {
		evidence, err := json.Marshal(agent.Evidence, allowInvalidUTF8)
		if err != nil {
			return nil, err
		}
		d.evidence = []Row{NewRow(vault, EvidenceTable, keys.NewID("sig", d.At), append(append(evidence, '\n'), body...))}
	}
	return d, nil
}

// ParseEvidence splits the body of an evidence row into the signature and the request body that it covers.
func ParseEvidence(body []byte) (evidence aauth.Evidence, signed []byte, err error) {
	line, signed, _ := bytes.Cut(body, []byte("\n"))
	err = json.Unmarshal(line, &evidence)
	return evidence, signed, err
}

// Transact runs a stamped write in one transaction, which also spends its signature.
func Transact(ctx context.Context, db *store.DB, stamp attribution.Stamp, fn func(tx *store.Tx) error) error {
	agent, _ := stamp.Signature()
	return db.Write(ctx, func(tx *store.Tx) error {
		if err := replay.Spend(ctx, tx, agent); err != nil {
			return err
		}
		return fn(tx)
	})
}

// Lock makes all that write to a library take turns.
func Lock(ctx context.Context, tx *store.Tx, library string) error {
	return tx.Lock(ctx, "library "+library)
}

// Begin locks the library and takes the next place in its chain. Call it before reading what the write depends on.
func (d *Draft) Begin(ctx context.Context, tx *store.Tx) error {
	if err := Lock(ctx, tx, d.Library); err != nil {
		return err
	}
	// A write that was let in just before its library was deleted must not outlast the erasure.
	err := tx.Row(ctx, `SELECT COALESCE(w.seq, 0) + 1, w.hash FROM libraries l
		LEFT JOIN ledger_entries w ON w.library_id = l.id AND w.seq = (SELECT MAX(seq) FROM ledger_entries WHERE library_id = l.id)
		WHERE l.id = ? AND l.deleted_at IS NULL`, d.Library).Scan(&d.Seq, &d.previous)
	return store.OrMissing(err, errNoLibrary)
}

// Append inserts the rows, the evidence of a signed write, and the entry that commits to them.
func (d *Draft) Append(ctx context.Context, tx *store.Tx, rows ...Row) error {
	if d.Seq == 0 {
		return errors.New("a ledger entry was appended without Begin")
	}
	records := make([]Record, 0, len(rows)+1)
	for _, list := range [][]Row{rows, d.evidence} {
		for _, row := range list {
			if err := row.insert(ctx, tx, d.Library, d.Seq, len(records)); err != nil {
				return err
			}
			records = append(records, row.Record)
		}
	}
	d.RowCount, d.RowsHash = int64(len(records)), HashRecords(records)
	d.Hash = d.Sum(d.previous)
	d.vouch(d.vault.AuthKey())
	err := tx.Do(ctx, `INSERT INTO ledger_entries (`+entryColumns+`) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
		d.Library, d.Seq, d.At, d.Action, d.UserID, d.Attribution, d.Writer, d.Rank, d.RowCount, d.RowsHash, d.Hash, d.Voucher)
	if err != nil {
		return err
	}
	return tx.Do(ctx, `INSERT INTO ledger_writers (library_id, writer, day, writes, first_seq, last_seq) VALUES (?, ?, ?, 1, ?, ?)
		ON CONFLICT (library_id, writer, day) DO UPDATE SET writes = ledger_writers.writes + 1, last_seq = excluded.last_seq`,
		d.Library, d.Writer, d.At.Unix()/SecondsPerDay, d.Seq, d.Seq)
}
