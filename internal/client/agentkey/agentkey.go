// Package agentkey keeps the keys with which the user's agents sign requests.
//
// A key is an agent's identity, so none is ever overwritten. Tokens are not
// stored: they are short-lived, and made from the keys as they are needed.
// Start with [Store.Create] and [Agent.Transport].
package agentkey

import (
	"cmp"
	"context"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/client/userfile"
)

// selfIssuer is what an agent with no provider claims.
const selfIssuer = "https://localhost"

// Errors of a [Store].
var (
	ErrExists   = errors.New("already exists")
	ErrNotFound = errors.New("has no key on this machine")
)

// Lower case only, as a name is a file's name on systems that ignore case.
var validName = regexp.MustCompile(`^[a-z0-9][a-z0-9._-]{0,63}$`)

// Store is the agent keys in a configuration folder.
type Store struct{ Dir string }

// UserStore returns the store in the user's own configuration folder.
func UserStore() (Store, error) {
	dir, err := userfile.Dir()
	return Store{Dir: dir}, err
}

// Options says what kind of agent to make.
type Options struct {
	// Algorithm is that of the agent's key; Ed25519 if empty.
	Algorithm string
	// Issuer, such as https://agents.example.com, makes this machine the
	// agent's provider. Agents of one issuer share its key.
	Issuer string
}

// Agent is a named key, and the provider that vouches for it, if any.
type Agent struct {
	Name    string
	Issuer  string
	Subject string
	File    string
	Key     *aauth.Key
	// Provider is nil for an agent that signs its own tokens.
	Provider *aauth.Provider
}

type keyFile struct {
	Issuer string         `json:"issuer,omitempty"`
	Key    jsontext.Value `json:"key"`
}

// Create makes a new agent.
func (s Store) Create(name string, o Options) (*Agent, error) {
	file, err := s.agentFile(name)
	if err != nil {
		return nil, err
	}
	exists := fmt.Errorf("agent %q %w, in %s", name, ErrExists, file)
	if _, err := os.Lstat(file); err == nil {
		return nil, exists
	}
	key, err := aauth.GenerateKey(canonical(cmp.Or(o.Algorithm, aauth.Ed25519)))
	if err != nil {
		return nil, err
	}
	if o.Issuer != "" {
		if o.Issuer, err = s.createProvider(o.Issuer); err != nil {
			return nil, err
		}
	}
	if err := writeKey(file, o.Issuer, key); errors.Is(err, fs.ErrExist) {
		return nil, exists
	} else if err != nil {
		return nil, err
	}
	return s.Load(name)
}

func canonical(algorithm string) string {
	if strings.EqualFold(algorithm, aauth.Ed25519) || strings.EqualFold(algorithm, "EdDSA") {
		return aauth.Ed25519
	}
	return strings.ToUpper(algorithm)
}

// createProvider gives the issuer a key unless it has one, and returns its
// proper spelling.
func (s Store) createProvider(issuer string) (string, error) {
	issuer = strings.ToLower(strings.TrimRight(issuer, "/"))
	if !strings.Contains(issuer, "://") {
		issuer = "https://" + issuer
	}
	key, err := aauth.GenerateKey(aauth.Ed25519)
	if err != nil {
		return "", err
	}
	if _, err := (aauth.Provider{Issuer: issuer, Key: key}).Files(); err != nil {
		return "", err
	}
	if err := writeKey(s.providerFile(issuer), issuer, key); err != nil && !errors.Is(err, fs.ErrExist) {
		return "", err
	}
	return issuer, nil
}

// Load reads an agent.
func (s Store) Load(name string) (*Agent, error) {
	file, err := s.agentFile(name)
	if err != nil {
		return nil, err
	}
	issuer, key, err := readKey(file)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf(`agent %q %w; make one with "colophon agent create %[1]s"`, name, ErrNotFound)
	} else if err != nil {
		return nil, err
	}
	a := &Agent{Name: strings.ToLower(name), Issuer: cmp.Or(issuer, selfIssuer), File: file, Key: key}
	u, err := url.Parse(a.Issuer)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	a.Subject = "aauth:" + a.Name + "@" + u.Hostname()
	if issuer != "" {
		a.Provider = &aauth.Provider{Issuer: issuer}
		if _, a.Provider.Key, err = readKey(s.providerFile(issuer)); err != nil {
			return nil, fmt.Errorf("the key of %s, which vouches for agent %q: %w", issuer, name, err)
		}
	}
	return a, nil
}

// List reads every agent, in the order of their names.
func (s Store) List() ([]*Agent, error) {
	entries, err := os.ReadDir(filepath.Join(s.Dir, "agents"))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	var agents []*Agent
	for _, entry := range entries {
		if name, ok := strings.CutSuffix(entry.Name(), ".json"); ok && validName.MatchString(name) {
			agent, err := s.Load(name)
			if err != nil {
				return nil, err
			}
			agents = append(agents, agent)
		}
	}
	return agents, nil
}

func (s Store) agentFile(name string) (string, error) {
	if !validName.MatchString(strings.ToLower(name)) {
		return "", fmt.Errorf("%q cannot name an agent: use up to 64 letters, digits, dots, hyphens and underscores, "+
			"beginning with a letter or digit", name)
	}
	return filepath.Join(s.Dir, "agents", strings.ToLower(name)+".json"), nil
}

func (s Store) providerFile(issuer string) string {
	return filepath.Join(s.Dir, "providers", url.QueryEscape(strings.TrimPrefix(issuer, "https://"))+".json")
}

func writeKey(file, issuer string, key *aauth.Key) error {
	jwk, err := key.PrivateJWK()
	if err != nil {
		return err
	}
	data, err := json.Marshal(keyFile{Issuer: issuer, Key: jwk}, jsontext.WithIndent("  "))
	if err != nil {
		return err
	}
	return userfile.Create(file, append(data, '\n'))
}

func readKey(file string) (issuer string, key *aauth.Key, err error) {
	data, err := os.ReadFile(file)
	if err != nil {
		return "", nil, err
	}
	var f keyFile
	content, err := text.Decode(data, "")
	if err == nil {
		err = json.Unmarshal([]byte(content), &f)
	}
	if err == nil {
		key, err = aauth.ParseKey(f.Key)
	}
	if err != nil {
		return "", nil, fmt.Errorf("%s is damaged: %w", file, err)
	}
	return f.Issuer, key, nil
}

func (a *Agent) tokens() aauth.TokenSource {
	if a.Provider != nil {
		return a.Provider.Source(a.Subject, a.Key)
	}
	return aauth.SelfSigned(a.Key, a.Issuer, a.Subject)
}

// Token returns an agent token that lasts an hour. It is useless without the key.
func (a *Agent) Token(ctx context.Context) (string, error) { return a.tokens()(ctx) }

// Transport signs each request as the agent, and sends it with base.
func (a *Agent) Transport(base http.RoundTripper) http.RoundTripper {
	return &aauth.Transport{Key: a.Key, Token: a.tokens(), Base: base}
}
