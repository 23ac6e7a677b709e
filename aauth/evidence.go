package aauth

import (
	"crypto"
	"crypto/rsa"
	"encoding/json/jsontext"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/dunglas/httpsfv"

	"github.com/colophon-mcp/colophon/internal/base/jose"
)

// ErrEvidenceWithheld is returned by [Evidence.Verify] when the signature base was not kept.
var ErrEvidenceWithheld = errors.New("the signature base was withheld, because it held a credential")

// credentialHeaders must never reach a stored signature base.
var credentialHeaders = []string{"authorization", "proxy-authorization", "cookie", "x-api-key"}

// Evidence lets anyone check later, offline, that a key signed a request
// body. It holds no credential, and can be stored as JSON.
type Evidence struct {
	// Key is the agent's public JWK.
	Key       jsontext.Value `json:"key"`
	Algorithm string         `json:"algorithm"`
	// Base is the RFC 9421 signature base: the very bytes that were signed.
	Base      string `json:"base,omitempty"`
	Signature []byte `json:"signature,omitempty"`
	// Withheld says that Base and Signature were dropped, because the base held a credential.
	Withheld bool `json:"withheld,omitzero"`
}

func newEvidence(h http.Header, s *signature, base string, key *presentedKey, algorithm string) Evidence {
	e := Evidence{Key: slices.Clone(key.jwk), Algorithm: algorithm}
	if e.Withheld = holdsCredential(h, s, base); !e.Withheld {
		e.Base, e.Signature = base, s.value
	}
	return e
}

// holdsCredential also looks for the bearer token itself, which a client may
// have repeated in a covered query string or in a header of its own.
func holdsCredential(h http.Header, s *signature, base string) bool {
	const shortestSecret = 8 // anything shorter turns up in a base by chance
	_, token, _ := strings.Cut(h.Get("Authorization"), " ")
	token = strings.TrimSpace(token)
	return slices.ContainsFunc(credentialHeaders, s.covers) ||
		(len(token) >= shortestSecret && strings.Contains(base, token)) ||
		strings.Contains(base, "access_token=")
}

// Verify checks that the key signed a request with this body, and returns the
// key's thumbprint. It says nothing about who holds the key, or about the agent's names.
func (e Evidence) Verify(body []byte) (thumbprint string, err error) {
	if e.Withheld {
		return "", ErrEvidenceWithheld
	}
	if !slices.Contains(algorithms, e.Algorithm) {
		return "", errAlgorithm(e.Algorithm)
	}
	key, err := jose.ParseKey(e.Key)
	if err != nil {
		return "", fmt.Errorf("the evidence's key: %w", err)
	}
	if err := verifyBase(key, e.Algorithm, []byte(e.Base), e.Signature); err != nil {
		return "", err
	}
	if _, ok := e.component("@signature-params"); !ok {
		return "", errors.New("what was signed is not an HTTP signature base")
	}
	digest, covered := e.component("content-digest")
	if !covered && len(body) > 0 {
		return "", errors.New("the signature does not cover a body")
	}
	if covered {
		if err := checkDigest(digest, body); err != nil {
			return "", fmt.Errorf("the signed digest of the body %w", err)
		}
	}
	return key.Thumbprint(), nil
}

// Request returns the path that was signed, as it was escaped, and the time that the
// signer gave. They mean something only once Verify has passed.
func (e Evidence) Request() (path string, created time.Time) {
	path, ok := e.component("@path")
	if target, _ := e.component("@target-uri"); !ok {
		if u, err := url.Parse(target); err == nil {
			path = u.EscapedPath()
		}
	}
	params, _ := e.component("@signature-params")
	if members, err := httpsfv.UnmarshalList([]string{params}); err == nil && len(members) == 1 {
		if list, ok := members[0].(httpsfv.InnerList); ok {
			param, _ := list.Params.Get("created")
			if seconds, ok := param.(int64); ok {
				created = time.Unix(seconds, 0)
			}
		}
	}
	return path, created
}

func (e Evidence) component(name string) (value string, ok bool) {
	for line := range strings.SplitSeq(e.Base, "\n") {
		if value, ok := strings.CutPrefix(line, `"`+name+`": `); ok {
			return value, true
		}
	}
	return "", false
}

// pssHashes has the hash of each PSS algorithm.
var pssHashes = map[string]crypto.Hash{PS256: crypto.SHA256, PS384: crypto.SHA384, PS512: crypto.SHA512}

// verifyBase stands in for httpsign, which verifies only a whole request. It must accept all that httpsign
// does, or a request could verify and leave evidence that does not. So PSS may have any salt length.
func verifyBase(key jose.Key, algorithm string, base, signature []byte) error {
	pub, isRSA := key.Public().(*rsa.PublicKey)
	hash, isPSS := pssHashes[algorithm]
	if !isRSA || !isPSS {
		return key.VerifyBytes(algorithm, base, signature)
	}
	digest := hash.New()
	digest.Write(base)
	if rsa.VerifyPSS(pub, hash, digest.Sum(nil), signature, nil) != nil {
		return jose.ErrSignature
	}
	return nil
}
