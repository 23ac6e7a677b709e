package aauth

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json/v2"
	"errors"
	"fmt"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/jose"
)

const defaultTokenLife = time.Hour

// A TokenSource returns a fresh agent token. A [Transport] calls it when the last one nears its end.
type TokenSource func(ctx context.Context) (string, error)

// Provider issues agent tokens. A verifier believes them once the provider's
// [Provider.Files] are published at Issuer, or its [Provider.KeySet] is pinned.
type Provider struct {
	// Issuer is https://host.
	Issuer string
	// Key signs the tokens.
	Key *Key
	// OtherKeys are published beside Key: the next key before a rotation, the last one after it.
	OtherKeys []*Key
	// Lifetime is how long a token lasts: one hour by default, 24 at most.
	Lifetime time.Duration
	// Now replaces the system's clock.
	Now func() time.Time
}

// Token issues a token that names the holder of a key. The subject is
// aauth:NAME@host, with the issuer's host. The JWK is what [Key.PublicJWK] returns.
func (p Provider) Token(subject string, publicJWK []byte) (string, error) {
	if err := CheckNames(p.Issuer, subject); err != nil {
		return "", err
	}
	return p.sign(claims{Issuer: p.Issuer, Subject: subject, Document: agentDocument}, publicJWK)
}

func (p Provider) sign(c claims, publicJWK []byte) (string, error) {
	life := cmp.Or(p.Lifetime, defaultTokenLife)
	if life < time.Second || life > maxTokenLife {
		return "", fmt.Errorf("a token's lifetime must be from 1s to 24h, not %s", life)
	}
	if p.Key == nil {
		return "", errors.New("the provider has no key")
	}
	if _, err := jose.ParseKey(publicJWK); err != nil {
		return "", fmt.Errorf("the agent's key: %w", err)
	}
	now := clock(p.Now)()
	c.ID, c.Confirmation.Key = rand.Text(), publicJWK
	c.IssuedAt, c.Expires = float64(now.Unix()), float64(now.Add(life).Unix())
	return jose.Sign(jose.Header{Algorithm: p.Key.Algorithm(), KeyID: p.Key.public.ID, Type: tokenType}, c, p.Key.signer)
}

// Source returns tokens for an agent that runs in the same program as the provider.
func (p Provider) Source(subject string, agent *Key) TokenSource {
	return func(context.Context) (string, error) {
		publicJWK, err := agent.PublicJWK()
		if err != nil {
			return "", err
		}
		return p.Token(subject, publicJWK)
	}
}

// SelfSigned returns tokens that the agent signs itself. They prove its key;
// issuer and subject are only claims. A strict verifier refuses them.
func SelfSigned(agent *Key, issuer, subject string) TokenSource {
	return func(context.Context) (string, error) {
		publicJWK, err := agent.PublicJWK()
		if err != nil {
			return "", err
		}
		// Without dwk, a verifier does not go looking for the issuer.
		return Provider{Key: agent}.sign(claims{Issuer: issuer, Subject: subject}, publicJWK)
	}
}

// KeySet returns the provider's public keys as a JWK Set, the form that [Options.PinnedIssuers] takes.
func (p Provider) KeySet() ([]byte, error) {
	if p.Key == nil {
		return nil, errors.New("the provider has no key")
	}
	keys := []jose.Key{p.Key.public}
	for _, key := range p.OtherKeys {
		keys = append(keys, key.public)
	}
	return jose.MarshalKeySet(keys)
}

// Files returns the static JSON files to publish, by their path below Issuer.
func (p Provider) Files() (map[string][]byte, error) {
	const keySetPath = ".well-known/aauth-jwks.json"
	if _, err := parseIssuer(p.Issuer, false); err != nil {
		return nil, err
	}
	keySet, err := p.KeySet()
	if err != nil {
		return nil, err
	}
	metadata, err := json.Marshal(issuerMetadata{Issuer: p.Issuer, KeySetURI: p.Issuer + "/" + keySetPath})
	if err != nil {
		return nil, fmt.Errorf("encode %s: %w", agentDocument, err)
	}
	return map[string][]byte{".well-known/" + agentDocument: metadata, keySetPath: keySet}, nil
}

func clock(now func() time.Time) func() time.Time {
	if now == nil {
		return time.Now
	}
	return now
}
