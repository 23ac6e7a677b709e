// Package wsconfig stores each workspace's config: JSON values under a type and
// a key. One of them is the workspace's attribution policy.
//
// Callers authorize the workspace first. Every change raises one version, by
// which any instance can find what changed. Start with [Service.Put].
package wsconfig

import (
	"cmp"
	"context"
	"encoding/json/jsontext"
	"errors"
	"time"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/label"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

const (
	valueColumn   keys.Column = "config_values.value_content"
	maxValueBytes             = 256 << 10
	maxKeys                   = 1000
)

// Key names a value.
type Key struct {
	Type string `json:"type"`
	Key  string `json:"key"`
}

// Value is a key with its value.
type Value struct {
	Type  string         `json:"type"`
	Key   string         `json:"key"`
	Value jsontext.Value `json:"value"`
}

// Service reads and writes config.
type Service struct {
	db       *store.DB
	vault    *keys.Vault
	now      func() time.Time
	server   attribution.Policy
	policies *store.Cache[string, attribution.Policy]
}

// New returns a Service. server is the policy that workspaces may tighten.
func New(db *store.DB, vault *keys.Vault, now func() time.Time, server attribution.Policy) *Service {
	return &Service{db, vault, now, server, store.NewCache[string, attribution.Policy](1024)}
}

func checkCount(n int) error {
	if n > maxKeys {
		return fault.New(fault.TooLarge, "a call may name at most %d keys", maxKeys)
	}
	return nil
}

// Get returns the values of those keys that are set.
func (s *Service) Get(ctx context.Context, workspace string, wanted []Key) ([]Value, error) {
	if err := checkCount(len(wanted)); err != nil {
		return nil, err
	}
	var values []Value
	for _, k := range wanted {
		var id string
		var stored []byte
		err := s.db.Row(ctx, `SELECT id, value_content FROM config_values WHERE workspace_id = ? AND type = ? AND name = ?`,
			workspace, k.Type, k.Key).Scan(&id, &stored)
		if errors.Is(err, store.ErrNoRow) {
			continue
		}
		if err != nil {
			return nil, err
		}
		value, err := s.vault.Open(valueColumn, id, stored)
		if err != nil {
			return nil, err
		}
		values = append(values, Value{k.Type, k.Key, value})
	}
	return values, nil
}

// List returns the keys of one type.
func (s *Service) List(ctx context.Context, workspace, configType string) ([]string, error) {
	return store.All(ctx, s.db, store.Value[string],
		`SELECT name FROM config_values WHERE workspace_id = ? AND type = ? ORDER BY name`, workspace, configType)
}

// Put sets all of the values or none.
func (s *Service) Put(ctx context.Context, workspace string, values []Value) error {
	changed := make([]Key, len(values))
	for i := range values {
		v := &values[i]
		if err := cmp.Or(label.Required("type", &v.Type), label.Required("key", &v.Key), checkValue(workspace, *v)); err != nil {
			return err
		}
		changed[i] = Key{v.Type, v.Key}
	}
	return s.replace(ctx, workspace, changed, func(tx *store.Tx, i int) error {
		id, v := keys.NewID("cfg", s.now()), values[i]
		return tx.Do(ctx, `INSERT INTO config_values (id, workspace_id, type, name, value_content) VALUES (?, ?, ?, ?, ?)`,
			id, workspace, v.Type, v.Key, s.vault.Seal(valueColumn, id, v.Value))
	})
}

func checkValue(workspace string, v Value) error {
	switch {
	case len(v.Value) == 0:
		return fault.Invalid("value is required for key %s", fault.Quote(v.Key))
	case len(v.Value) > maxValueBytes:
		return fault.New(fault.TooLarge, "the value of key %s is above the limit of %d KiB", fault.Quote(v.Key), maxValueBytes>>10)
	case v.Type == PolicyKey.Type:
		return checkPolicy(workspace, v)
	}
	return nil
}

// Delete removes values. A key that is not set is no error.
func (s *Service) Delete(ctx context.Context, workspace string, doomed []Key) error {
	return s.replace(ctx, workspace, doomed, func(*store.Tx, int) error { return nil })
}

// replace removes each key, lets put fill its place, and records the change.
func (s *Service) replace(ctx context.Context, workspace string, changed []Key, put func(tx *store.Tx, i int) error) error {
	if err := checkCount(len(changed)); err != nil {
		return err
	}
	return s.db.Write(ctx, func(tx *store.Tx) error {
		if err := tx.Lock(ctx, "config"); err != nil {
			return err
		}
		version, err := versionOf(ctx, tx)
		if err != nil {
			return err
		}
		for i, k := range changed {
			if err := tx.Do(ctx, `DELETE FROM config_values WHERE workspace_id = ? AND type = ? AND name = ?`, workspace, k.Type, k.Key); err != nil {
				return err
			}
			if err := put(tx, i); err != nil {
				return err
			}
			err := tx.Do(ctx, `INSERT INTO config_changes (workspace_id, type, version) VALUES (?, ?, ?)
				ON CONFLICT (workspace_id, type) DO UPDATE SET version = excluded.version`, workspace, k.Type, version+1)
			if err != nil {
				return err
			}
		}
		return nil
	})
}

func versionOf(ctx context.Context, q store.Querier) (int64, error) {
	return store.Value[int64](q.Row(ctx, `SELECT COALESCE(MAX(version), 0) FROM config_changes`))
}

// Version is the version of the latest change.
func (s *Service) Version(ctx context.Context) (int64, error) { return versionOf(ctx, s.db) }

// Change says that some value of a type changed in a workspace.
type Change struct {
	Workspace, Type string
	Version         int64
}

// ChangesSince lists what changed after a version, oldest first.
func (s *Service) ChangesSince(ctx context.Context, version int64) ([]Change, error) {
	return store.All(ctx, s.db, func(s store.Scanner) (c Change, err error) {
		err = s.Scan(&c.Workspace, &c.Type, &c.Version)
		return c, err
	}, `SELECT workspace_id, type, version FROM config_changes WHERE version > ? ORDER BY version, workspace_id, type`, version)
}
