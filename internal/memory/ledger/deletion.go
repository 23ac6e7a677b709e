package ledger

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/store"
)

// Deletion is the server's word that a library was deleted when its chain had a hash at an entry.
type Deletion struct {
	LibraryHash string    `json:"library_hash" jsonschema:"The SHA-256 of the library's uid, in hex."`
	Seq         int64     `json:"seq"`
	Hash        []byte    `json:"hash"`
	At          time.Time `json:"at"`
	PublicKey   PublicKey `json:"public_key"`
	Signature   []byte    `json:"signature"`
}

// hashLibrary lets the record of a deletion name the library only to those who know of it.
func hashLibrary(library string) string {
	sum := sha256.Sum256([]byte(library))
	return hex.EncodeToString(sum[:])
}

func (d Deletion) message() []byte {
	return frame(nil, "colophon-ledger-deletion-v1", d.LibraryHash, decimal(d.Seq), string(d.Hash), decimal(d.At.UnixMicro()), string(d.PublicKey))
}

func (d Deletion) signedBy(key PublicKey) bool {
	return d.PublicKey == key && key.signed(d.message(), d.Signature)
}

const deletionColumns = `library_hash, seq, hash, at, public_key, signature`

func scanDeletion(s store.Scanner) (d Deletion, err error) {
	err = s.Scan(&d.LibraryHash, &d.Seq, &d.Hash, &d.At, &d.PublicKey, &d.Signature)
	return d, err
}

// deletionOf returns the zero Deletion, which no key has signed, if there is none.
func deletionOf(ctx context.Context, q store.Querier, library string) (Deletion, error) {
	d, err := scanDeletion(q.Row(ctx, `SELECT `+deletionColumns+` FROM ledger_deletions WHERE library_hash = ?`, hashLibrary(library)))
	return d, store.OrMissing(err, nil)
}

func (n notary) saveDeletion(ctx context.Context, tx *store.Tx, d Deletion) error {
	d.PublicKey = publicKeyOf(n.key)
	return tx.Do(ctx, `INSERT INTO ledger_deletions (`+deletionColumns+`) VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (library_hash) DO UPDATE
		SET seq = excluded.seq, hash = excluded.hash, at = excluded.at, public_key = excluded.public_key, signature = excluded.signature`,
		d.LibraryHash, d.Seq, d.Hash, d.At, string(d.PublicKey), ed25519.Sign(n.key, d.message()))
}

// SignDeletion belongs in the transaction that marks a library as deleted.
func (n notary) SignDeletion(ctx context.Context, tx *store.Tx, library string) error {
	if err := Lock(ctx, tx, library); err != nil {
		return err
	}
	d := Deletion{LibraryHash: hashLibrary(library), At: n.time()}
	err := tx.Row(ctx, `SELECT seq, hash FROM ledger_entries WHERE library_id = ? ORDER BY seq DESC LIMIT 1`, library).Scan(&d.Seq, &d.Hash)
	if store.OrMissing(err, nil) != nil {
		return err
	}
	if err := n.saveDeletion(ctx, tx, d); err != nil {
		return err
	}
	return tx.Do(ctx, `INSERT INTO ledger_deletion_members (user_id, library_hash)
		SELECT user_id, ? FROM library_members WHERE library_id = ? ON CONFLICT DO NOTHING`, d.LibraryHash, library)
}

// DeletionSigned reports whether it was the server that deleted a library. Without that, nothing of it may be erased.
func (s *Service) DeletionSigned(ctx context.Context, library string) (bool, error) {
	d, err := deletionOf(ctx, s.db, library)
	return d.signedBy(publicKeyOf(s.key)), err
}

// takeOverDeletions signs anew those that the key from has signed, so that none has to be taken on a replaced key's word.
func (n notary) takeOverDeletions(ctx context.Context, tx *store.Tx, from PublicKey) error {
	all, err := store.All(ctx, tx, scanDeletion, `SELECT `+deletionColumns+` FROM ledger_deletions`)
	for _, d := range all {
		if err == nil && d.signedBy(from) {
			err = n.saveDeletion(ctx, tx, d)
		}
	}
	return err
}

// judgeGone gives the verdict on a library that saved checkpoints cover, and that is not there.
func judgeGone(library string, saved []Checkpoint, d Deletion, keys lineage) Verdict {
	failed := func(p Problem) Verdict { return Verdict{Library: library, Problem: &p} }
	deleted := keys.later[d.PublicKey] && d.signedBy(d.PublicKey)
	for _, c := range saved {
		switch {
		case c.Library != library:
		case !keys.vouchesFor(c):
			return failed(Problem{c.Seq, foreignCheckpoint})
		case !deleted:
			return failed(Problem{What: "a checkpoint covers this library, but it is gone or out of reach"})
		case c.Seq > d.Seq || c.Seq == d.Seq && !bytes.Equal(c.Hash, d.Hash):
			return failed(Problem{c.Seq, fmt.Sprintf("the chain had been cut off or rewritten when the library was deleted: it differs from a checkpoint of %s",
				c.At.Format(checkpointTime))})
		}
	}
	return Verdict{Library: library, DeletedAt: d.At}
}
