package login

import (
	"context"
	"crypto/sha256"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/gofrs/flock"

	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/client/userfile"
)

// Store is the file of logins in a configuration folder.
type Store struct{ Dir string }

// Login describes a login, without its secrets.
type Login struct {
	Server       string `json:"server"`
	ConnectionID string `json:"connection_id"`
	// Default marks the login that was made without naming a connection.
	Default bool `json:"default,omitzero"`
}

// A record holds tokens, or a sign-in that waits for the user.
type record struct {
	Login
	AccessToken  string    `json:"access_token,omitempty"`
	RefreshToken string    `json:"refresh_token,omitempty"`
	Expiry       time.Time `json:"expiry,omitzero"`
	Pending      *pending  `json:"pending,omitempty"`
}

func (r record) signedIn() bool { return r.AccessToken != "" }

type loginFile struct {
	Logins []record `json:"logins"`
}

// Path returns the file's name.
func (s Store) Path() string { return filepath.Join(s.Dir, "logins.json") }

// List returns the finished logins, oldest first.
func (s Store) List(ctx context.Context) ([]Login, error) {
	records, err := s.load(ctx)
	var logins []Login
	for _, r := range records {
		if r.signedIn() {
			logins = append(logins, r.Login)
		}
	}
	return logins, err
}

func (s Store) load(ctx context.Context) ([]record, error) {
	if _, err := os.Stat(s.Path()); errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	// Windows cannot replace a file that a reader has open.
	unlock, err := s.lock(ctx, "file")
	if err != nil {
		return nil, err
	}
	defer unlock()
	return s.read()
}

func (s Store) read() ([]record, error) {
	data, err := os.ReadFile(s.Path())
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	var file loginFile
	content, err := text.Decode(data, "")
	if err == nil && content != "" {
		err = json.Unmarshal([]byte(content), &file)
	}
	if err != nil {
		return nil, fmt.Errorf("%s is damaged (%w); remove it and sign in again", s.Path(), err)
	}
	return file.Logins, nil
}

// update takes no context: a token that the server has issued must be saved
// even if its caller has given up.
func (s Store) update(change func([]record) []record) error {
	ctx, cancel := context.WithTimeout(context.Background(), exchangeTimeout)
	defer cancel()
	unlock, err := s.lock(ctx, "file")
	if err != nil {
		return err
	}
	defer unlock()
	records, err := s.read()
	if err != nil {
		return err
	}
	data, err := json.Marshal(loginFile{change(records)}, jsontext.WithIndent("  "))
	if err != nil {
		return err
	}
	return userfile.Replace(s.Path(), append(data, '\n'), 0o600)
}

// lock waits until no other goroutine or process holds the named lock.
func (s Store) lock(ctx context.Context, name string) (unlock func(), err error) {
	dir := filepath.Join(s.Dir, "locks")
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	sum := sha256.Sum256([]byte(name))
	lock := flock.New(filepath.Join(dir, fmt.Sprintf("%x", sum[:8])))
	if _, err := lock.TryLockContext(ctx, 10*time.Millisecond); err != nil {
		return nil, fmt.Errorf("lock %s: %w", s.Path(), err)
	}
	// Unlocking closes the file, which frees the lock whatever it reports.
	return func() { _ = lock.Unlock() }, nil
}

func (c Connection) owns(r record) bool {
	return r.Server == c.Server && (r.ConnectionID == c.ID || (c.ID == "" && r.Default))
}

// record returns the zero record if there is none.
func (c Connection) record(ctx context.Context) (record, error) {
	records, err := c.Store.load(ctx)
	if i := slices.IndexFunc(records, c.owns); i >= 0 {
		return records[i], nil
	}
	return record{}, err
}

func (c Connection) save(r record) error {
	return c.Store.update(func(records []record) []record {
		if i := slices.IndexFunc(records, c.owns); i >= 0 {
			records[i] = r
			return records
		}
		return append(records, r)
	})
}

// Forget removes the login from this machine without telling the server.
func (c Connection) Forget() error {
	return c.Store.update(func(records []record) []record { return slices.DeleteFunc(records, c.owns) })
}

// exclusively runs f on the current record while nobody else may get or spend
// this server's tokens.
func (c Connection) exclusively(ctx context.Context, f func(record) error) error {
	unlock, err := c.Store.lock(ctx, "tokens "+c.Server)
	if err != nil {
		return err
	}
	defer unlock()
	r, err := c.record(ctx)
	if err != nil {
		return err
	}
	return f(r)
}
