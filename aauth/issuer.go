package aauth

import (
	"bytes"
	"context"
	"encoding/json/v2"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/sync/singleflight"
	"golang.org/x/time/rate"

	"github.com/colophon-mcp/colophon/internal/base/jose"
)

const (
	keysFreshFor     = 10 * time.Minute // then the issuer is asked again
	keysUsableFor    = 24 * time.Hour   // while the issuer cannot be reached
	fetchInterval    = time.Minute      // per issuer, whatever the outcome
	fetchTimeout     = 8 * time.Second
	maxIssuers       = 1024
	maxIssuerKeys    = 32
	maxDocumentBytes = 64 << 10
	newIssuerRate    = 2 // fetches a second, over all issuers whose keys are not known
	newIssuerBurst   = 30
)

type issuerMetadata struct {
	Issuer    string `json:"issuer"`
	KeySetURI string `json:"jwks_uri"`
}

// keySet is an issuer's keys at one time. A refresh makes a new one.
type keySet struct {
	keys    []jose.Key
	fetched time.Time
}

// verdict remembers how a token fared against a key set, so that it is verified once for each.
type verdict struct {
	set     *keySet
	failure *Error
}

type issuerState struct {
	set       *keySet
	attempted time.Time
	failure   *Error // of the last attempt
}

// directory finds issuers' keys. Strangers choose the issuers, so everything in it is bounded.
type directory struct {
	client *http.Client
	now    func() time.Time
	pinned map[string]*keySet
	// Failures are kept apart, so that made-up names cannot push out real issuers.
	known, failed *lru.Cache[string, issuerState]
	newIssuers    *rate.Limiter
	flights       singleflight.Group
}

func newDirectory(client *http.Client, pinned map[string][]byte, strict bool, now func() time.Time) (*directory, error) {
	d := &directory{client: client, now: now, pinned: map[string]*keySet{}, newIssuers: rate.NewLimiter(newIssuerRate, newIssuerBurst)}
	for issuer, document := range pinned {
		if _, err := parseIssuer(issuer, strict); err != nil {
			return nil, fmt.Errorf("pinned %w", err)
		}
		keys, err := jose.ParseKeySet(document)
		if err != nil {
			return nil, fmt.Errorf("pinned issuer %s: %w", issuer, err)
		}
		if len(keys) == 0 {
			return nil, fmt.Errorf("pinned issuer %s: the key set has no public signing key", issuer)
		}
		d.pinned[issuer] = &keySet{keys: keys}
	}
	var err error
	if d.known, err = lru.New[string, issuerState](maxIssuers); err != nil {
		return nil, err
	}
	d.failed, err = lru.New[string, issuerState](maxIssuers)
	return d, err
}

// vouch checks that the token's issuer signed it, with a key that the issuer still stands by.
func (d *directory) vouch(ctx context.Context, t *agentToken) *Error {
	if t.namesErr != nil {
		return refuse(CodeInvalidJWT, "the agent token's %v", t.namesErr)
	}
	if set, ok := d.pinned[t.claims.Issuer]; ok {
		return t.against(set)
	}
	set, failure := d.keys(ctx, t.claims.Issuer, keysFreshFor)
	if failure != nil {
		return failure
	}
	if t.against(set) == nil {
		return nil
	}
	// The issuer may have rotated its key since the last fetch.
	if set, failure = d.keys(ctx, t.claims.Issuer, 0); failure != nil {
		return failure
	}
	return t.against(set)
}

func (t *agentToken) against(set *keySet) *Error {
	if last := t.verdict.Load(); last != nil && last.set == set {
		return last.failure
	}
	kid := t.jwt.Header.KeyID
	failure := refuse(CodeUnknownKey, "%s has no usable key with kid %.80q", t.claims.Issuer, kid)
	for _, key := range set.keys {
		if kid != "" && key.ID != "" && key.ID != kid {
			continue
		}
		if t.jwt.Verify(key) == nil {
			failure = nil
			break
		}
		failure = refuse(CodeInvalidJWT, "the agent token was not signed by %s", t.claims.Issuer)
	}
	t.verdict.Store(&verdict{set, failure})
	return failure
}

// keys returns the issuer's keys, fetching them if they are older than maxAge and a fetch is allowed.
func (d *directory) keys(ctx context.Context, issuer string, maxAge time.Duration) (*keySet, *Error) {
	state := d.state(issuer)
	if now := d.now(); state.mayFetch(now) && (state.set == nil || now.Sub(state.set.fetched) >= maxAge) {
		if err := ctx.Err(); err != nil {
			return nil, unreachable(issuer, err)
		}
		// Other requests wait on this fetch too, so it outlives the one that began it.
		flight := d.flights.DoChan(issuer, func() (any, error) { return d.refresh(context.WithoutCancel(ctx), issuer), nil })
		select {
		case result := <-flight:
			state, _ = result.Val.(issuerState)
		case <-ctx.Done():
			state.failure = unreachable(issuer, ctx.Err())
		}
	}
	if state.set != nil && (state.failure == nil || d.now().Sub(state.set.fetched) < keysUsableFor) {
		return state.set, nil
	}
	return nil, state.failure
}

func (d *directory) state(issuer string) issuerState {
	state, ok := d.known.Get(issuer)
	if !ok {
		state, _ = d.failed.Get(issuer)
	}
	return state
}

func (s issuerState) mayFetch(now time.Time) bool { return now.Sub(s.attempted) >= fetchInterval }

func (d *directory) refresh(ctx context.Context, issuer string) issuerState {
	state, now := d.state(issuer), d.now()
	if !state.mayFetch(now) {
		return state
	}
	if state.set == nil && !d.newIssuers.AllowN(now, 1) {
		return issuerState{failure: refuse(CodeInvalidJWT, "too many new issuers are being looked up; try again shortly")}
	}
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	keys, failure := d.discover(ctx, issuer)
	state.attempted, state.failure = now, failure
	if failure == nil {
		state.set = &keySet{keys: keys, fetched: now}
	}
	if state.set == nil {
		d.failed.Add(issuer, state)
	} else {
		d.known.Add(issuer, state)
		d.failed.Remove(issuer)
	}
	return state
}

func (d *directory) discover(ctx context.Context, issuer string) ([]jose.Key, *Error) {
	document, err := d.get(ctx, issuer+"/.well-known/"+agentDocument)
	if err != nil {
		return nil, unreachable(issuer, err)
	}
	var metadata issuerMetadata
	switch {
	case json.Unmarshal(document, &metadata) != nil:
		return nil, refuse(CodeInvalidJWT, "%s of %s is not a JSON object with issuer and jwks_uri", agentDocument, issuer)
	case metadata.Issuer == "":
		return nil, refuse(CodeIssuerMissing, "%s of %s has no issuer", agentDocument, issuer)
	case metadata.Issuer != issuer:
		return nil, refuse(CodeIssuerMismatch, "%s of %s names another issuer", agentDocument, issuer)
	case !strings.HasPrefix(metadata.KeySetURI, "https://"):
		return nil, refuse(CodeInvalidJWT, "%s of %s has no https jwks_uri", agentDocument, issuer)
	}
	if document, err = d.get(ctx, metadata.KeySetURI); err != nil {
		return nil, unreachable(issuer, err)
	}
	keys, err := jose.ParseKeySet(document)
	if err != nil {
		return nil, refuse(CodeInvalidJWT, "%s: %v", issuer, err)
	}
	return keys[:min(len(keys), maxIssuerKeys)], nil
}

// unreachable keeps the cause from the client, who could map the server's network with it.
func unreachable(issuer string, cause error) *Error {
	failure := refuse(CodeInvalidJWT, "the agent token cannot be verified, because the keys of %s could not be fetched", issuer)
	failure.cause = cause
	return failure
}

func (d *directory) get(ctx context.Context, url string) ([]byte, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return nil, err
	}
	req.Header.Set("Accept", "application/json")
	resp, err := d.client.Do(req)
	if err != nil {
		return nil, err
	}
	defer func() { _ = resp.Body.Close() }()
	if resp.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%.200q answered with status %d", url, resp.StatusCode)
	}
	document, err := io.ReadAll(io.LimitReader(resp.Body, maxDocumentBytes+1))
	if err == nil && len(document) > maxDocumentBytes {
		err = fmt.Errorf("%.200q is larger than %d bytes", url, maxDocumentBytes)
	}
	// A static file may have been saved with a byte order mark (RFC 8259 section 8.1).
	return bytes.TrimPrefix(document, []byte("\xef\xbb\xbf")), err
}
