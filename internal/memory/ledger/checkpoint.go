package ledger

import (
	"context"
	"crypto/ed25519"
	"encoding/base64"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"errors"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// PublicKey is the public half of a key that signs checkpoints. Its prefix keeps
// it from being mistaken for the root key.
type PublicKey string

const keyPrefix = "ed25519:"

func publicKeyOf(key ed25519.PrivateKey) PublicKey {
	return PublicKey(keyPrefix + base64.RawURLEncoding.EncodeToString(key.Public().(ed25519.PublicKey)))
}

// ParsePublicKey reads a key as colophon ledger key prints it.
func ParsePublicKey(s string) (PublicKey, error) {
	key := PublicKey(strings.TrimSpace(s))
	if key.bytes() == nil {
		// The text is not quoted, as it may be the root key.
		return "", fault.Invalid("a ledger key is %s and 43 characters of base64url", keyPrefix).WithHint("colophon ledger key prints the server's.")
	}
	return key, nil
}

func (k PublicKey) bytes() ed25519.PublicKey {
	encoded, ok := strings.CutPrefix(string(k), keyPrefix)
	raw, err := base64.RawURLEncoding.Strict().DecodeString(encoded)
	if !ok || err != nil || len(raw) != ed25519.PublicKeySize {
		return nil
	}
	return raw
}

func (k PublicKey) signed(message, signature []byte) bool {
	raw := k.bytes()
	return raw != nil && ed25519.Verify(raw, message, signature)
}

// Checkpoint is the server's word that a library's chain had a hash at an entry.
type Checkpoint struct {
	Library   string    `json:"library"`
	Seq       int64     `json:"seq"`
	Hash      []byte    `json:"hash"`
	At        time.Time `json:"at"`
	PublicKey PublicKey `json:"public_key"`
	Signature []byte    `json:"signature"`
	// Vouching is not signed or stored: it can only make a check stricter, and counts in a copy that is kept elsewhere.
	Vouching bool `json:"vouching,omitzero" jsonschema:"True if every later entry must have a voucher."`
}

func (c Checkpoint) message() []byte {
	return frame(nil, "colophon-ledger-checkpoint-v1", c.Library, decimal(c.Seq), string(c.Hash), decimal(c.At.UnixMicro()), string(c.PublicKey))
}

// ParseCheckpoints reads saved checkpoints: the output of create-checkpoint, or several of them one
// after another. What was saved from an empty ledger holds none, but a file without any output is refused.
func ParseCheckpoints(saved string) (all []Checkpoint, err error) {
	decoder := jsontext.NewDecoder(strings.NewReader(strings.ReplaceAll(saved, "\ufeff", "")))
	incomplete := func(c Checkpoint) bool { return c.Library == "" || c.Seq < 1 || c.PublicKey.bytes() == nil }
	for outputs := 0; ; outputs++ {
		var set Checkpoints
		switch err := json.UnmarshalDecode(decoder, &set, json.RejectUnknownMembers(true)); {
		case errors.Is(err, io.EOF) && outputs == 0:
			return nil, fault.Invalid("there is no checkpoint in it")
		case errors.Is(err, io.EOF):
			return all, nil
		case err != nil || set.Checkpoints == nil || slices.ContainsFunc(set.Checkpoints, incomplete):
			return nil, fault.Invalid("this is not what colophon ledger checkpoint prints, or it is cut short")
		}
		all = append(all, set.Checkpoints...)
	}
}

const checkpointColumns = `library_id, seq, hash, at, public_key, signature`

func scanCheckpoint(s store.Scanner) (c Checkpoint, err error) {
	err = s.Scan(&c.Library, &c.Seq, &c.Hash, &c.At, &c.PublicKey, &c.Signature)
	return c, err
}

// lastCheckpoint returns the last that claims to be by a key, or the zero Checkpoint.
func lastCheckpoint(ctx context.Context, q store.Querier, library string, key PublicKey) (Checkpoint, error) {
	c, err := scanCheckpoint(q.Row(ctx, `SELECT `+checkpointColumns+` FROM ledger_checkpoints
		WHERE library_id = ? AND public_key = ? ORDER BY seq DESC LIMIT 1`, library, string(key)))
	return c, store.OrMissing(err, nil)
}

// Handover says that one key has taken another's place. Both sign it, so whoever knows either can trust the other.
type Handover struct {
	OldKey       PublicKey `json:"old_key"`
	NewKey       PublicKey `json:"new_key"`
	At           time.Time `json:"at"`
	OldSignature []byte    `json:"old_signature"`
	NewSignature []byte    `json:"new_signature"`
}

func (h Handover) message() []byte {
	return frame(nil, "colophon-ledger-handover-v1", string(h.OldKey), string(h.NewKey), decimal(h.At.UnixMicro()))
}

func loadHandovers(ctx context.Context, q store.Querier) ([]Handover, error) {
	return store.All(ctx, q, func(s store.Scanner) (h Handover, err error) {
		err = s.Scan(&h.OldKey, &h.NewKey, &h.At, &h.OldSignature, &h.NewSignature)
		return h, err
	}, `SELECT old_key, new_key, at, old_signature, new_signature FROM ledger_handovers ORDER BY at`)
}

// lineage is a trusted key, and those that handovers tie to it. Both sets hold the key itself.
type lineage struct{ earlier, later map[PublicKey]bool }

func newLineage(trusted PublicKey, handovers []Handover) lineage {
	// One direction at a time: a stolen old key must not be able to name a successor of its own.
	follow := func(ends func(Handover) (from, to PublicKey)) map[PublicKey]bool {
		reached := map[PublicKey]bool{trusted: true}
		for queue := []PublicKey{trusted}; len(queue) > 0; queue = queue[1:] {
			for _, h := range handovers {
				from, to := ends(h)
				if from == queue[0] && !reached[to] && h.OldKey.signed(h.message(), h.OldSignature) && h.NewKey.signed(h.message(), h.NewSignature) {
					reached[to], queue = true, append(queue, to)
				}
			}
		}
		return reached
	}
	return lineage{
		earlier: follow(func(h Handover) (PublicKey, PublicKey) { return h.NewKey, h.OldKey }),
		later:   follow(func(h Handover) (PublicKey, PublicKey) { return h.OldKey, h.NewKey }),
	}
}

func loadLineage(ctx context.Context, q store.Querier, trusted PublicKey) (lineage, error) {
	handovers, err := loadHandovers(ctx, q)
	return newLineage(trusted, handovers), err
}

func (l lineage) vouchesFor(c Checkpoint) bool {
	return (l.earlier[c.PublicKey] || l.later[c.PublicKey]) && c.PublicKey.signed(c.message(), c.Signature)
}
