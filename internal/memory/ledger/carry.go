package ledger

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json/v2"
	"fmt"

	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// CarriedAction is the action of an entry that repeats a write which was made in another library.
const CarriedAction = "carried"

// Carry starts an entry in the library to, with the user, stamp, tier and time of an entry of the library
// from. An agent's evidence holds its whole request and stays behind, so only the server vouches for the stamp.
func Carry(ctx context.Context, q store.Querier, vault *keys.Vault, from string, seq int64, to string) (*Draft, error) {
	first, err := scanEntry(q.Row(ctx, `SELECT `+entryColumns+` FROM ledger_entries WHERE library_id = ? AND seq = ?`, from, seq))
	if err != nil {
		return nil, fmt.Errorf("read entry %d of %s: %w", seq, from, err)
	}
	d := &Draft{vault: vault, Entry: Entry{
		Library: to, At: first.At, Action: CarriedAction, UserID: first.UserID, Attribution: first.Attribution, Writer: first.Writer, Rank: first.Rank,
	}}
	d.Author.UserID, d.Author.Attribution.AttributedAt = first.UserID, first.At
	if err := json.Unmarshal([]byte(first.Attribution), &d.Author.Attribution.Attribution); err != nil {
		return nil, broken(from, &Problem{seq, "its stamp cannot be read"})
	}
	return d, nil
}

// IntactBody returns a row's body, or nil if it was erased. It refuses one that was
// changed: a copy would get a sound digest, and erasing the original would hide the change.
func IntactBody(ctx context.Context, q store.Querier, vault *keys.Vault, table, id string) ([]byte, error) {
	var library string
	var seq int64
	var digest, stored []byte
	err := q.Row(ctx, `SELECT library_id, seq, digest, body_content FROM `+table+` WHERE id = ?`, id).Scan(&library, &seq, &digest, &stored)
	if err != nil || stored == nil {
		return nil, err
	}
	content, err := vault.Open(BodyColumn(table), id, stored)
	if err != nil || !intact(content, digest) {
		return nil, broken(library, &Problem{seq, fmt.Sprintf("the content of row %s of %s was changed", id, table)})
	}
	return content[SaltSize:], nil
}

func intact(content, digest []byte) bool {
	sum := sha256.Sum256(content)
	return len(content) >= SaltSize && bytes.Equal(sum[:], digest)
}
