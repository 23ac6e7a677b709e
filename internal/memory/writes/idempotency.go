package writes

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json/jsontext"
	"encoding/json/v2"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
)

const resultColumn keys.Column = "idempotency_keys.result_content"

// idempotent is what is kept of a write that has a key. A key is one user's, in one library.
type idempotent struct {
	Key     string  `json:"key"`
	Request []byte  `json:"request"`
	Result  Written `json:"result"`

	writer string
	rank   int64
}

func (s *Service) idempotencyKey(library, userID, key string) []byte {
	return s.Blind("idempotency key", library, userID, key)
}

// newIdempotent hashes the request so that spacing, escapes and the order of members do not count. Digits do.
func (w *write) newIdempotent() (*idempotent, error) {
	raw, err := json.Marshal(w.Batch)
	if err != nil {
		return nil, err
	}
	request := jsontext.Value(raw)
	err = request.Canonicalize(jsontext.CanonicalizeRawInts(false), jsontext.CanonicalizeRawFloats(false))
	sum := sha256.Sum256(request)
	return &idempotent{Key: w.IdempotencyKey, Request: sum[:]}, err
}

func (s *Service) openIdempotent(id string, sealed []byte) (first idempotent, err error) {
	plain, err := s.Vault.Open(resultColumn, id, sealed)
	if err == nil {
		err = json.Unmarshal(plain, &first)
	}
	return first, err
}

// earlierUses returns the writes that had the same key, the first one first.
func (w *write) earlierUses(ctx context.Context, tx *store.Tx) ([]idempotent, error) {
	return store.All(ctx, tx, func(row store.Scanner) (use idempotent, err error) {
		var id, writer string
		var rank int64
		var sealed []byte
		if err := row.Scan(&id, &sealed, &writer, &rank); err != nil {
			return use, err
		}
		use, err = w.openIdempotent(id, sealed)
		use.writer, use.rank = writer, rank
		return use, err
	}, `SELECT k.id, k.result_content, w.writer, w.tier_rank FROM idempotency_keys k`+ledger.JoinEntry("k")+
		`WHERE k.lookup_key = ? AND `+core.Shown("k")+` ORDER BY k.seq`, w.idempotencyKey(w.draft.Library, w.draft.UserID, w.once.Key))
}

// isRetry reports whether an earlier use of the key stands for this write too: it is this writer's own, or a more trusted one's.
func (w *write) isRetry(use idempotent) bool {
	return w.draft.SameWriter(use.writer) || use.rank > w.draft.Rank
}

// replay returns the first result for the write's key, marked Replayed, if this is a retry.
//
// What another writer sent under the key is no reason to keep this one's word out, as that other may be
// of a lower tier or be quarantined later. So the batch is written again, to the same entities.
func (w *write) replay(ctx context.Context, tx *store.Tx) (Written, error) {
	uses, err := w.earlierUses(ctx, tx)
	if err != nil {
		return Written{}, err
	}
	w.repeats = nil
	conflict := false
	for _, use := range uses {
		switch same := bytes.Equal(use.Request, w.once.Request); {
		case same && w.isRetry(use):
			use.Result.Replayed = true
			return use.Result, nil
		case same && w.repeats == nil:
			w.repeats = w.namelessEntities(use.Result)
		case !same && use.rank >= w.draft.Rank:
			conflict = true
		}
	}
	if conflict {
		return Written{}, fault.New(fault.Conflict, "idempotency_key %s was used for other content", fault.Quote(w.once.Key)).
			WithHint("Use a new key for new content.")
	}
	return Written{}, nil
}

// namelessEntities returns, by observation, the entities of an earlier result that nothing in the batch would find again.
func (w *write) namelessEntities(first Written) map[int]string {
	ids := map[int]string{}
	for i, o := range w.Observations {
		if o.EntityID == "" && o.Fields.Name() == "" && i < len(first.Entities) {
			ids[i] = first.Entities[i].EntityID
		}
	}
	return ids
}

func (w *write) keepResult(ctx context.Context, tx *store.Tx, result Written) error {
	plain, err := json.Marshal(idempotent{Key: w.once.Key, Request: w.once.Request, Result: result})
	if err != nil {
		return err
	}
	id, d := keys.NewID("key", w.draft.At), w.draft
	return tx.Do(ctx, `INSERT INTO idempotency_keys (id, library_id, seq, lookup_key, result_content) VALUES (?, ?, ?, ?, ?)`,
		id, d.Library, d.Seq, w.idempotencyKey(d.Library, d.UserID, w.once.Key), w.Vault.Seal(resultColumn, id, plain))
}
