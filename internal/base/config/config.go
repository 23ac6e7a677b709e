// Package config reads the server's settings. Each is a flag and a COLOPHON_*
// variable of the same name; the flag wins, and NEOTOMA_* is the last fallback.
//
// A setting that is wrong or misspelt stops start-up and is named. Start with [Bind].
package config

import (
	"cmp"
	"errors"
	"log/slog"
	"path/filepath"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// Config is every setting of a server.
type Config struct {
	Storage
	Network     Network
	Access      Access
	Attribution Attribution
	Agents      Agents
	OAuth       OAuth
	Federation  Federation
	Models      Models
	Limits      Limits
	Log         Log
}

// Storage is where the data and the root key are. Commands that work on a data folder need only this.
type Storage struct {
	DataDir     string
	DatabaseURL string
	KeyFile     string
	Mnemonic    Secret
	Passphrase  Secret
	Encrypt     bool
}

func (s *Storage) declare(f *Flags) {
	f.StringVar(&s.DataDir, "data", "", "data `folder` (default: the user's data folder)")
	f.StringVar(&s.DatabaseURL, "database-url", "", "PostgreSQL `URL`; without it, SQLite in the data folder")
	f.StringVar(&s.KeyFile, "key-file-path", "", "`file` that holds the root key (default: root.key in the data folder)")
	f.Secret(&s.Mnemonic, "mnemonic", "BIP-39 phrase to use as the root key")
	f.Secret(&s.Passphrase, "mnemonic-passphrase", "passphrase of the mnemonic")
	f.BoolVar(&s.Encrypt, "encryption-enabled", false, "encrypt all content in the database")
}

func (s *Storage) check(env Env) (err error) {
	switch {
	case s.Mnemonic.Set() && s.KeyFile != "":
		return errors.New("COLOPHON_MNEMONIC and COLOPHON_KEY_FILE_PATH are both set: keep one")
	case s.Passphrase.Set() && !s.Mnemonic.Set():
		return errors.New("COLOPHON_MNEMONIC_PASSPHRASE is set without COLOPHON_MNEMONIC")
	case s.DataDir == "":
		s.DataDir, err = defaultDataDir(env)
	}
	return err
}

// Database says which database to open.
func (s Storage) Database() store.Options {
	return store.Options{Path: filepath.Join(s.DataDir, "colophon.db"), URL: s.DatabaseURL}
}

// KeySource says where the root key comes from.
func (s Storage) KeySource() keys.Source {
	return keys.Source{DataDir: s.DataDir, File: s.KeyFile, Mnemonic: s.Mnemonic.Reveal(), Passphrase: s.Passphrase.Reveal()}
}

// Access is how users and the operator get in.
type Access struct {
	Dev            bool
	BearerToken    Secret
	BootstrapMode  string
	AuditRetention time.Duration
}

// BootstrapByAPI is the bootstrap mode in which the first admin is made over HTTP.
const BootstrapByAPI = "bootstrap"

const minBearerToken = 16

func (a *Access) declare(f *Flags) {
	f.BoolVar(&a.Dev, "dev", false, "serve without credentials, on loopback only")
	f.Secret(&a.BearerToken, "bearer-token", "token that signs in as the first admin")
	f.Choice(&a.BootstrapMode, "bootstrap-mode", "who makes the first admin: the first start, or a call to /api/v1/auth/bootstrap", "auto", BootstrapByAPI)
	f.Duration(&a.AuditRetention, "audit-retention", 90*24*time.Hour, "how long audit events are kept")
}

func (c *Config) checkAccess() error {
	a := c.Access
	switch {
	case a.BearerToken.Set() && len(a.BearerToken.Reveal()) < minBearerToken:
		return errors.New("COLOPHON_BEARER_TOKEN is too easy to guess: use at least 16 characters, such as the output of openssl rand -hex 32")
	case a.Dev && !c.Network.loopbackOnly():
		return errors.New("--dev serves without credentials, so --listen and COLOPHON_HOST_URL must be on loopback, such as 127.0.0.1:3080")
	case a.Dev && c.Encrypt:
		return errors.New("--dev serves without credentials, so it cannot be used with COLOPHON_ENCRYPTION_ENABLED")
	case a.Dev && a.BootstrapMode == BootstrapByAPI:
		return errors.New("--dev cannot be used with COLOPHON_BOOTSTRAP_MODE=bootstrap")
	}
	return nil
}

// Limits bounds what one caller can ask.
type Limits struct {
	RequestBytes  int64
	DocumentBytes int64
	JSONDepth     int
	Entities      int
	PageRows      int
	GraphDepth    int
	BatchMessages int
	Libraries     int
	// Rate is requests a second for each credential, or 0 for no limit.
	Rate int
}

func (l *Limits) declare(f *Flags) {
	f.Size(&l.RequestBytes, "max-request-size", 4<<20, "largest request body")
	f.Size(&l.DocumentBytes, "max-document-size", 32<<20, "largest document")
	f.Count(&l.JSONDepth, "max-json-depth", 32, 4, "deepest nesting of JSON")
	f.Count(&l.Entities, "max-entities", 1000, 1, "most entities in one call")
	f.Count(&l.PageRows, "max-page-size", 500, 1, "most rows in one page")
	f.Count(&l.GraphDepth, "max-graph-depth", 3, 1, "deepest graph neighbourhood")
	f.Count(&l.BatchMessages, "max-batch-messages", 100, 1, "most messages in one JSON-RPC batch")
	f.Count(&l.Libraries, "max-libraries", 200, 0, "most shared libraries that one user may make")
	f.Count(&l.Rate, "rate-limit", 100, 0, "requests a second for each credential; 0 for no limit")
}

// Log is how the server logs, to standard error.
type Log struct {
	Format string
	level  string
}

func (l *Log) declare(f *Flags) {
	f.Choice(&l.Format, "log-format", "format of log lines", "json", "text")
	f.Choice(&l.level, "log-level", "least severe level to log", "info", "debug", "warn", "error")
}

// Level is the least severe level to log.
func (l Log) Level() (level slog.Level) {
	_ = level.UnmarshalText([]byte(l.level)) // one of the choices
	return level
}

func (c *Config) declare(f *Flags) {
	c.Storage.declare(f)
	c.Network.declare(f)
	c.Access.declare(f)
	c.Attribution.declare(f)
	c.Agents.declare(f)
	c.OAuth.declare(f)
	c.Federation.declare(f)
	c.Models.declare(f)
	c.Limits.declare(f)
	c.Log.declare(f)
}

func (c *Config) check(env Env) error {
	return cmp.Or(c.Storage.check(env), c.Network.check(), c.checkAccess(),
		c.Attribution.check(), c.OAuth.check(), c.Federation.check(), c.Models.check())
}
