package login

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"golang.org/x/oauth2"
)

// Transport returns a transport that adds the login's access token to requests
// for its server, and refreshes it when it has expired or is refused. With no
// login a request goes out bare, for the server to judge.
//
// A request's signature covers its token, so a signer belongs in next.
func (c Connection) Transport(next http.RoundTripper) http.RoundTripper {
	return &transport{c, next}
}

// Bearer returns a transport that adds a fixed token to requests for server.
func Bearer(server, token string, next http.RoundTripper) http.RoundTripper {
	return &bearer{server, token, next}
}

type bearer struct {
	server, token string
	next          http.RoundTripper
}

func (b *bearer) RoundTrip(req *http.Request) (*http.Response, error) {
	if b.token != "" && isFor(b.server, req) {
		req = req.Clone(req.Context())
		req.Header.Set("Authorization", "Bearer "+b.token)
	}
	return b.next.RoundTrip(req)
}

func isFor(server string, req *http.Request) bool { return req.URL.Scheme+"://"+req.URL.Host == server }

type transport struct {
	conn Connection
	next http.RoundTripper
}

func (t *transport) RoundTrip(req *http.Request) (*http.Response, error) {
	if !isFor(t.conn.Server, req) {
		return t.next.RoundTrip(req)
	}
	token, err := t.conn.accessToken(req.Context())
	if err != nil {
		if req.Body != nil {
			_ = req.Body.Close()
		}
		return nil, err
	}
	resp, err := Bearer(t.conn.Server, token, t.next).RoundTrip(req)
	if err != nil || token == "" || !refusesToken(resp) {
		return resp, err
	}
	token, err = t.conn.refresh(req.Context(), token)
	canResend := req.Body == nil || req.Body == http.NoBody || req.GetBody != nil
	if err == nil && (token == "" || !canResend) {
		return resp, nil
	}
	_, _ = io.CopyN(io.Discard, resp.Body, 4<<10) // Lets the connection be used again.
	_ = resp.Body.Close()
	if err == nil && req.GetBody != nil {
		req = req.Clone(req.Context())
		req.Body, err = req.GetBody()
	}
	if err != nil {
		return nil, err
	}
	return Bearer(t.conn.Server, token, t.next).RoundTrip(req)
}

// refusesToken tells a dead token from a bad signature, which is a 401 too.
func refusesToken(resp *http.Response) bool {
	return resp.StatusCode == http.StatusUnauthorized &&
		(resp.Header.Get("Signature-Error") == "" || strings.Contains(resp.Header.Get("WWW-Authenticate"), "invalid_token"))
}

// accessToken returns "" if there is no login.
func (c Connection) accessToken(ctx context.Context) (string, error) {
	r, err := c.record(ctx)
	if err != nil || r.Expiry.IsZero() || time.Now().Before(r.Expiry) {
		return r.AccessToken, err
	}
	return c.refresh(ctx, r.AccessToken)
}

// refresh returns the successor of a stale access token, or "" if the login is
// over. Of all who ask at once, one goes to the server.
func (c Connection) refresh(ctx context.Context, stale string) (string, error) {
	var fresh string
	err := c.exclusively(ctx, func(r record) error {
		if r.AccessToken != stale {
			fresh = r.AccessToken
			return nil
		}
		if r.RefreshToken == "" {
			return c.Forget()
		}
		// The server rotates the token whether or not we wait for its answer,
		// so the caller's context must not cut the exchange short.
		config, ctx := c.oauth(context.Background())
		token, err := config.TokenSource(ctx, &oauth2.Token{RefreshToken: r.RefreshToken}).Token()
		err = plain(err)
		if verdict(err) == "invalid_grant" {
			return c.Forget()
		} else if err != nil {
			return err
		}
		fresh = token.AccessToken
		return c.save(r.with(token))
	})
	if err != nil && !errors.Is(err, context.Canceled) {
		err = fmt.Errorf("refresh the login: %w", err)
	}
	return fresh, err
}
