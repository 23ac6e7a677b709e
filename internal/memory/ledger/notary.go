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

// notary signs checkpoints.
type notary struct {
	key ed25519.PrivateKey
	now func() time.Time
}

func (n notary) time() time.Time { return n.now().UTC().Truncate(time.Microsecond) }

// sign returns a checkpoint at the library's last entry, or the zero one if it has none. It
// follows the chain from the last checkpoint first, so as never to sign over a rewritten one.
func (n notary) sign(ctx context.Context, q store.Querier, library string) (Checkpoint, error) {
	own := publicKeyOf(n.key)
	keys, err := loadLineage(ctx, q, own)
	if err != nil {
		return Checkpoint{}, err
	}
	last, err := lastCheckpoint(ctx, q, library)
	if err != nil {
		return Checkpoint{}, err
	}
	if last.Library != "" && !keys.vouchesFor(last) {
		return Checkpoint{}, &Problem{last.Seq, foreignCheckpoint}
	}
	c := Checkpoint{Library: library, At: n.time(), PublicKey: own}
	err = store.Each(ctx, q, func(s store.Scanner) error {
		e, err := ScanEntry(s)
		switch {
		case err != nil:
			return err
		case e.Seq == last.Seq && bytes.Equal(e.Hash, last.Hash):
		case e.Seq != c.Seq+1 || e.Seq <= last.Seq || !bytes.Equal(e.Hash, e.Sum(c.Hash)):
			return &Problem{e.Seq, "the chain does not lead here from its last checkpoint"}
		}
		c.Seq, c.Hash = e.Seq, e.Hash
		return nil
	}, `SELECT `+EntryColumns+` FROM ledger_entries WHERE library_id = ? AND seq >= ? ORDER BY seq`, library, last.Seq)
	switch {
	case err != nil:
		return Checkpoint{}, err
	case c.Seq < last.Seq:
		return Checkpoint{}, &Problem{last.Seq, "the entry is missing, though a checkpoint covers it"}
	case c.Seq == 0:
		return Checkpoint{}, nil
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
// key to has replaced the key from, and signs each chain with it. A broken chain is
// left unsigned, for verify to report.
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
	libraries, err := store.All(ctx, tx, store.Value[string], `SELECT id FROM libraries`)
	for i := 0; err == nil && i < len(libraries); i++ {
		var c Checkpoint
		if c, err = n.sign(ctx, tx, libraries[i]); c.Seq > 0 {
			err = c.save(ctx, tx)
		} else if _, broken := errors.AsType[*Problem](err); broken {
			err = nil
		}
	}
	return err
}
