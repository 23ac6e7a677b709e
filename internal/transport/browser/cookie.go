// Package browser holds what every browser-facing handler shares: the cookie,
// the CSRF check, the security headers, and the pages that the authorization
// server shows through [Pages].
//
// The cookie proves nothing by itself. It carries a secret that names a
// server-side record, which the caller checks on every request, so signing out
// or disabling a user takes effect at once.
//
// Start with [NewJar].
package browser

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/gorilla/sessions"
)

const (
	keySize = 32
	// cookieLife bounds the cookie only; the record that it names may end sooner.
	cookieLife = 30 * 24 * time.Hour

	secretValue = "secret"
	csrfValue   = "csrf"
)

// Config configures a [Jar].
type Config struct {
	// PublicURL decides the cookie's name and whether it is Secure.
	PublicURL string
	// HashKey authenticates cookies and BlockKey encrypts them. Each is 32
	// bytes, and the same on every instance.
	HashKey, BlockKey []byte
	// Now is the clock for [Slot] values. Nil means time.Now.
	Now func() time.Time
}

// A Jar reads and writes this server's cookies. It is safe for concurrent use.
type Jar struct {
	store *sessions.CookieStore
	name  string
	now   func() time.Time
}

// NewJar returns the Jar of the server at cfg.PublicURL.
func NewJar(cfg Config) (*Jar, error) {
	public, err := url.Parse(cfg.PublicURL)
	if err != nil || public.Host == "" || (public.Scheme != "http" && public.Scheme != "https") {
		return nil, fmt.Errorf("public URL %q is not an http or https URL", cfg.PublicURL)
	}
	if len(cfg.HashKey) != keySize || len(cfg.BlockKey) != keySize {
		return nil, errors.New("each cookie key must be 32 bytes")
	}
	secure := public.Scheme == "https"
	store := sessions.NewCookieStore(cfg.HashKey, cfg.BlockKey)
	store.Options = &sessions.Options{Path: "/", HttpOnly: true, Secure: secure, SameSite: http.SameSiteLaxMode}
	store.MaxAge(int(cookieLife.Seconds()))

	// Cookies ignore the port (RFC 6265, section 8.5), so the name carries it.
	sum := sha256.Sum256([]byte(public.Host))
	name := "colophon_" + hex.EncodeToString(sum[:4])
	if secure {
		name = "__Host-" + name
	}
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	return &Jar{store: store, name: name, now: cfg.Now}, nil
}

// Secret returns the secret given to [Jar.SignIn], or "" if there is none.
func (j *Jar) Secret(r *http.Request) string {
	return j.read(r, j.name, secretValue)
}

// SignIn stores secret in the browser under a new CSRF token, so a token
// learned before sign-in is worthless after it. Follow it with a redirect.
func (j *Jar) SignIn(w http.ResponseWriter, r *http.Request, secret string) error {
	return j.write(w, r, j.name, cookieLife, map[any]any{secretValue: secret, csrfValue: rand.Text()})
}

// SignOut removes the secret from the browser. The caller revokes its record.
func (j *Jar) SignOut(w http.ResponseWriter, r *http.Request) error {
	return j.SignIn(w, r, "")
}

// read returns one value of a cookie. A forged or outdated cookie is no cookie.
func (j *Jar) read(r *http.Request, cookie, key string) string {
	session, err := j.store.New(r, cookie)
	if err != nil {
		return ""
	}
	value, _ := session.Values[key].(string)
	return value
}

// write replaces a cookie. A negative life deletes it.
func (j *Jar) write(w http.ResponseWriter, r *http.Request, cookie string, life time.Duration, values map[any]any) error {
	options := *j.store.Options
	options.MaxAge = int(life.Seconds())
	session := sessions.NewSession(j.store, cookie)
	session.Options, session.Values = &options, values
	if err := j.store.Save(r, w, session); err != nil {
		return fmt.Errorf("set cookie: %w", err)
	}
	return nil
}
