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
)

const resultColumn keys.Column = "idempotency_keys.result_content"

// idempotent is what is kept of a write that has a key. A key is one user's, in one library.
type idempotent struct {
	Key     string  `json:"key"`
	Request []byte  `json:"request"`
	Result  Written `json:"result"`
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

// recall returns the first result for the write's key, marked Replayed, if there is one.
func (w *write) recall(ctx context.Context, tx *store.Tx) (Written, error) {
	var id string
	var sealed []byte
	err := tx.Row(ctx, `SELECT id, result_content FROM idempotency_keys k WHERE lookup_key = ? AND `+core.Shown("k")+` ORDER BY seq`,
		w.idempotencyKey(w.draft.Library, w.draft.UserID, w.once.Key)).Scan(&id, &sealed)
	if err != nil {
		return Written{}, store.OrMissing(err, nil)
	}
	first, err := w.openIdempotent(id, sealed)
	if err != nil {
		return Written{}, err
	}
	if !bytes.Equal(first.Request, w.once.Request) {
		return Written{}, fault.New(fault.Conflict, "idempotency_key %s was used for other content", fault.Quote(w.once.Key)).
			WithHint("Use a new key for new content.")
	}
	first.Result.Replayed = true
	return first.Result, nil
}

func (w *write) remember(ctx context.Context, tx *store.Tx, result Written) error {
	plain, err := json.Marshal(idempotent{w.once.Key, w.once.Request, result})
	if err != nil {
		return err
	}
	id, d := keys.NewID("key", w.draft.At), w.draft
	return tx.Do(ctx, `INSERT INTO idempotency_keys (id, library_id, seq, lookup_key, result_content) VALUES (?, ?, ?, ?, ?)`,
		id, d.Library, d.Seq, w.idempotencyKey(d.Library, d.UserID, w.once.Key), w.Vault.Seal(resultColumn, id, plain))
}
