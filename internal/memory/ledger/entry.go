// Package ledger chains every write to a library, so that a change made behind
// the server's back shows.
//
// An [Entry] commits to the one before it, to its stamp, and to each row of its
// write. A row's content enters only as a salted digest, so erasing or encrypting
// content leaves the chain valid. The server signs each entry's hash, and that
// signature is its voucher. A [Checkpoint] says where a chain ended at some time,
// and a [Deletion] where it ended for good. The hashes are a stored format and may
// never change. Start with [NewDraft] for writing, and [Service.Verify] for checking.
package ledger

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"encoding/json/v2"
	"strconv"
	"time"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// Entry is one write, as ledger_entries holds it.
type Entry struct {
	Library string    `json:"library"`
	Seq     int64     `json:"seq"`
	At      time.Time `json:"at"`
	// Action is the name of the operation.
	Action string `json:"action"`
	UserID string `json:"user_id"`
	// Attribution is an attribution.Attribution, as the very JSON that was hashed.
	Attribution string `json:"attribution"`
	Writer      string `json:"writer"`
	Rank        int64  `json:"tier_rank"`
	RowCount    int64  `json:"row_count"`
	RowsHash    []byte `json:"rows_hash"`
	Hash        []byte `json:"hash"`
	Voucher     []byte `json:"voucher,omitempty" jsonschema:"The server's signature on the hash. Older entries have none."`
}

const entryColumns = `library_id, seq, at, action, user_id, attribution, writer, tier_rank, row_count, rows_hash, hash, voucher`

func scanEntry(s store.Scanner) (e Entry, err error) {
	err = s.Scan(&e.Library, &e.Seq, &e.At, &e.Action, &e.UserID, &e.Attribution, &e.Writer, &e.Rank, &e.RowCount, &e.RowsHash, &e.Hash, &e.Voucher)
	return e, err
}

// Sum is what the entry's Hash must be, after an entry with the hash previous. The first follows nil.
func (e Entry) Sum(previous []byte) []byte {
	sum := sha256.Sum256(frame(make([]byte, 0, 512), "colophon-ledger-entry-v1", string(previous), e.Library, decimal(e.Seq),
		decimal(e.At.UnixMicro()), e.Action, e.UserID, e.Attribution, e.Writer, decimal(e.Rank), decimal(e.RowCount), string(e.RowsHash)))
	return sum[:]
}

// frame appends each part after its length, so that no two lists give the same bytes.
func frame(to []byte, parts ...string) []byte {
	for _, part := range parts {
		to = append(binary.BigEndian.AppendUint32(to, uint32(len(part))), part...)
	}
	return to
}

func decimal(n int64) string { return strconv.FormatInt(n, 10) }

// writerID names one user's one stamp. It is the same in every library.
func writerID(userID, attribution string) string {
	sum := sha256.Sum256(frame(nil, "colophon-writer-v1", userID, attribution))
	return "wr_" + hex.EncodeToString(sum[:16])
}

// Author is whose a row is, and which agent wrote it.
type Author struct {
	UserID      string              `json:"user_id"`
	Attribution attribution.Stamped `json:"attribution"`
}

// AuthorColumns are what [Author.Fields] reads, from the entry that [JoinEntry] calls w.
const AuthorColumns = `w.user_id, w.attribution, w.at`

// Fields returns the targets of AuthorColumns, to follow those given.
func (a *Author) Fields(before ...any) []any {
	return append(before, &a.UserID, store.JSON(&a.Attribution.Attribution), &a.Attribution.AttributedAt)
}

// JoinEntry joins the rows of a table, by its alias, to their entries as w.
func JoinEntry(alias string) string {
	return ` JOIN ledger_entries w ON w.library_id = ` + alias + `.library_id AND w.seq = ` + alias + `.seq `
}

func marshalAttribution(a attribution.Attribution) string {
	raw, err := json.Marshal(a, allowInvalidUTF8)
	if err != nil {
		panic(err) // it holds only strings and a bool
	}
	return string(raw)
}
