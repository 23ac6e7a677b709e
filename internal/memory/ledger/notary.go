package ledger

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/store"
)

// notary signs checkpoints and deletions.
type notary struct {
	key ed25519.PrivateKey
	now func() time.Time
}

func (n notary) time() time.Time { return n.now().UTC().Truncate(time.Microsecond) }

// sign returns a checkpoint at the library's last entry, or at 0 if it has none.
func (n notary) sign(ctx context.Context, q store.Querier, library string) (Checkpoint, error) {
	own := publicKeyOf(n.key)
	return n.signAfter(ctx, q, library, own, func(e Entry) bool { return e.vouchedBy(own) })
}

// signAfter follows the chain from the last checkpoint by a key, and wants each later entry to be
// genuine. So the server never signs over a rewritten chain, or over an entry that it did not make.
func (n notary) signAfter(ctx context.Context, q store.Querier, library string, by PublicKey, genuine func(Entry) bool) (Checkpoint, error) {
	last, err := lastCheckpoint(ctx, q, library, by)
	if err != nil {
		return Checkpoint{}, err
	}
	if last.Library != "" && !by.signed(last.message(), last.Signature) {
		return Checkpoint{}, &Problem{last.Seq, foreignCheckpoint}
	}
	c := Checkpoint{Library: library, At: n.time(), PublicKey: publicKeyOf(n.key), Vouching: true}
	err = store.Each(ctx, q, func(s store.Scanner) error {
		e, err := scanEntry(s)
		switch {
		case err != nil:
			return err
		case e.Seq == last.Seq && bytes.Equal(e.Hash, last.Hash):
		case e.Seq != c.Seq+1 || e.Seq <= last.Seq || !bytes.Equal(e.Hash, e.Sum(c.Hash)):
			return &Problem{e.Seq, "the chain does not lead here from its last checkpoint"}
		case !genuine(e):
			return &Problem{e.Seq, unvouched}
		}
		c.Seq, c.Hash = e.Seq, e.Hash
		return nil
	}, `SELECT `+entryColumns+` FROM ledger_entries WHERE library_id = ? AND seq >= ? ORDER BY seq`, library, last.Seq)
	if err != nil {
		return Checkpoint{}, err
	}
	if c.Seq < last.Seq {
		return Checkpoint{}, &Problem{last.Seq, "the entry is missing, though a checkpoint covers it"}
	}
	c.Signature = ed25519.Sign(n.key, c.message())
	return c, nil
}

func (c Checkpoint) save(ctx context.Context, tx *store.Tx) error {
	if err := Lock(ctx, tx, c.Library); err != nil {
		return err
	}
	// The library may have been deleted since.
	if live, err := store.Exists(ctx, tx, `SELECT 1 FROM libraries WHERE id = ? AND deleted_at IS NULL`, c.Library); !live {
		return err
	}
	return tx.Do(ctx, `INSERT INTO ledger_checkpoints (`+checkpointColumns+`) VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING`,
		c.Library, c.Seq, c.Hash, c.At, string(c.PublicKey), c.Signature)
}

func (s *Service) checkpoint(ctx context.Context, library string) (c Checkpoint, err error) {
	err = s.db.View(ctx, func(q store.Querier) (err error) {
		c, err = s.sign(ctx, q, library)
		return err
	})
	if err != nil || c.Seq == 0 {
		return c, err
	}
	return c, s.db.Write(ctx, func(tx *store.Tx) error { return c.save(ctx, tx) })
}

// CheckpointChanged signs each library that has been written to since its last checkpoint.
func (s *Service) CheckpointChanged(ctx context.Context) error {
	libraries, err := store.All(ctx, s.db, store.Value[string], `SELECT id FROM libraries l WHERE deleted_at IS NULL AND
		(SELECT COALESCE(MAX(seq), 0) FROM ledger_entries WHERE library_id = l.id) <>
		(SELECT COALESCE(MAX(seq), 0) FROM ledger_checkpoints WHERE library_id = l.id)`)
	for _, library := range libraries {
		if _, failure := s.checkpoint(ctx, library); failure != nil {
			err = errors.Join(err, fmt.Errorf("library %s: %w", library, failure))
		}
	}
	return err
}

// HandOver belongs in the transaction that changes the root key. It records that the
// key to has replaced the key from, and signs each chain and each deletion with it.
func HandOver(ctx context.Context, tx *store.Tx, from, to ed25519.PrivateKey, now time.Time) error {
	if from.Equal(to) {
		return nil
	}
	n := notary{to, func() time.Time { return now }}
	h := Handover{OldKey: publicKeyOf(from), NewKey: publicKeyOf(to), At: n.time()}
	err := tx.Do(ctx, `INSERT INTO ledger_handovers (old_key, new_key, at, old_signature, new_signature) VALUES (?, ?, ?, ?, ?) ON CONFLICT DO NOTHING`,
		string(h.OldKey), string(h.NewKey), h.At, ed25519.Sign(from, h.message()), ed25519.Sign(to, h.message()))
	if err != nil {
		return err
	}
	if err := n.takeOverDeletions(ctx, tx, h.OldKey); err != nil {
		return err
	}
	return n.signEvery(ctx, tx, h.OldKey, func(e Entry) bool { return e.vouchedBy(h.OldKey) })
}

// Adopt signs what a release without vouchers left unsigned: the end of each chain, and the deletions
// that it had yet to erase. It takes them on trust, so the caller must see that it is done only once.
func Adopt(ctx context.Context, tx *store.Tx, key ed25519.PrivateKey, now time.Time) error {
	n := notary{key, func() time.Time { return now }}
	deleted, err := store.All(ctx, tx, store.Value[string], `SELECT id FROM libraries WHERE deleted_at IS NOT NULL ORDER BY id`)
	if err != nil {
		return err
	}
	for _, library := range deleted {
		if err := n.SignDeletion(ctx, tx, library); err != nil {
			return err
		}
	}
	return n.signEvery(ctx, tx, publicKeyOf(key), Entry.older)
}

// signEvery saves what signAfter gives for each library. A broken chain is left unsigned, for verify to report.
func (n notary) signEvery(ctx context.Context, tx *store.Tx, by PublicKey, genuine func(Entry) bool) error {
	libraries, err := store.All(ctx, tx, store.Value[string], `SELECT id FROM libraries ORDER BY id`)
	if err != nil {
		return err
	}
	for _, library := range libraries {
		c, err := n.signAfter(ctx, tx, library, by, genuine)
		if _, isProblem := errors.AsType[*Problem](err); isProblem {
			continue
		}
		if err == nil && c.Seq > 0 {
			err = c.save(ctx, tx)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
