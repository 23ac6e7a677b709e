// Package login signs the command line and the stdio bridge in to a server, and
// keeps their tokens in the user's configuration folder.
//
// The file is the only state, so any number of processes share one login. Only
// the server's word that a login is over ends it: an outage never does. Start
// with [Choose].
package login

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"golang.org/x/oauth2"

	"github.com/colophon-mcp/colophon/internal/base/config"
)

const (
	// clientID is the public client that every server knows.
	clientID = "colophon-cli"
	// exchangeTimeout bounds one request to an OAuth endpoint.
	exchangeTimeout = 30 * time.Second
)

// ErrSignedOut means that there is no login, or that the server has ended it.
var ErrSignedOut = errors.New("not signed in")

// Connection is one login to one server, whether or not it exists yet.
type Connection struct {
	Store  Store
	Server string // from ParseServer
	ID     string // empty for the server's default login
	// Base sends requests to the OAuth endpoints; nil means http.DefaultTransport.
	Base http.RoundTripper
}

// ParseServer turns an address as people type it into the server's origin.
// Without a scheme it means HTTPS, or HTTP on loopback.
func ParseServer(address string) (string, error) {
	address = strings.TrimSpace(address)
	full, bare := address, !strings.Contains(address, "://")
	if bare {
		full = "https://" + address
	}
	u, err := url.Parse(full)
	switch {
	case strings.ContainsAny(address, "@?"):
		// Not quoted, as these are the parts that hold secrets.
		return "", errors.New("a server's URL has no user name, password or query")
	case err != nil || u.Hostname() == "" || (u.Scheme != "http" && u.Scheme != "https"):
		return "", fmt.Errorf("%q is not a server's URL; it looks like https://memory.example.com", address)
	}
	if bare && config.IsLoopback(u.Host) {
		u.Scheme = "http"
	}
	defaultPort := ":443"
	if u.Scheme == "http" {
		defaultPort = ":80"
	}
	host := strings.TrimSuffix(strings.ToLower(u.Host), defaultPort)
	origin := u.Scheme + "://" + host
	if path := strings.TrimRight(u.Path, "/"); path != "" && path != "/mcp" {
		return "", fmt.Errorf("a server's URL has no path but /mcp; try %s", origin)
	}
	return origin, nil
}

// NewClient returns a client that follows no redirect, so that a credential
// reaches only the address it was meant for.
func NewClient(transport http.RoundTripper, timeout time.Duration) *http.Client {
	return &http.Client{
		Transport:     transport,
		Timeout:       timeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

func (c Connection) client() *http.Client { return NewClient(c.Base, exchangeTimeout) }

func (c Connection) endpoint(name string) string { return c.Server + "/mcp/oauth/" + name }

// oauth returns the client's configuration, and the context to use it with.
func (c Connection) oauth(ctx context.Context) (*oauth2.Config, context.Context) {
	client := &oauth2.Config{
		ClientID: clientID,
		Endpoint: oauth2.Endpoint{TokenURL: c.endpoint("token"), AuthStyle: oauth2.AuthStyleInParams},
	}
	return client, context.WithValue(ctx, oauth2.HTTPClient, c.client())
}

// A refusal is an OAuth endpoint's answer other than 200.
type refusal struct {
	status      int
	Code        string `json:"error"`
	Description string `json:"error_description"`
}

func (r *refusal) Error() string {
	if why := cmp.Or(r.Description, r.Code); why != "" {
		return fmt.Sprintf("the server answered %d: %q", r.status, why)
	}
	return fmt.Sprintf("the server answered %d %s", r.status, http.StatusText(r.status))
}

// verdict returns the OAuth error code if err is the server's final answer, and
// "" if a later try may work.
func verdict(err error) string {
	r, ok := errors.AsType[*refusal](err)
	if ok && (r.status == http.StatusBadRequest || r.status == http.StatusUnauthorized) {
		return r.Code
	}
	return ""
}

// plain drops the response body that x/oauth2 puts in its errors.
func plain(err error) error {
	if e, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		return &refusal{status: e.Response.StatusCode, Code: e.ErrorCode, Description: e.ErrorDescription}
	}
	return err
}
