package aauth

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"fmt"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/jose"
)

// The signature algorithms, by their fully specified JOSE names (RFC 9864).
const (
	Ed25519 = "Ed25519"
	ES256   = "ES256"
	ES384   = "ES384"
	ES512   = "ES512"
	RS256   = "RS256"
	RS384   = "RS384"
	RS512   = "RS512"
	PS256   = "PS256"
	PS384   = "PS384"
	PS512   = "PS512"
)

var algorithms = []string{Ed25519, ES256, ES384, ES512, RS256, RS384, RS512, PS256, PS384, PS512}

// fittingAlgorithms has one member, unless the key is RSA and names no algorithm.
func fittingAlgorithms(key jose.Key) []string {
	return slices.DeleteFunc(slices.Clone(algorithms), func(alg string) bool { return !key.Fits(alg) })
}

func errAlgorithm(alg string) error {
	return fmt.Errorf("algorithm %q is not one of %s", alg, strings.Join(algorithms, ", "))
}

// Key is the private key of an agent or a provider. Printing one shows only its thumbprint.
type Key struct {
	signer crypto.Signer
	public jose.Key
}

// GenerateKey makes a key for one of the algorithms. [Ed25519] is the usual choice.
func GenerateKey(algorithm string) (*Key, error) {
	var signer crypto.Signer
	var err error
	switch algorithm {
	case Ed25519:
		_, signer, err = ed25519.GenerateKey(rand.Reader)
	case ES256:
		signer, err = ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	case ES384:
		signer, err = ecdsa.GenerateKey(elliptic.P384(), rand.Reader)
	case ES512:
		signer, err = ecdsa.GenerateKey(elliptic.P521(), rand.Reader)
	case RS256, RS384, RS512, PS256, PS384, PS512:
		signer, err = rsa.GenerateKey(rand.Reader, 3072)
	default:
		return nil, errAlgorithm(algorithm)
	}
	if err != nil {
		return nil, fmt.Errorf("generate %s key: %w", algorithm, err)
	}
	return NewKey(signer, algorithm)
}

// NewKey wraps a key that you already have. Only its Sign and Public methods
// are used, so it may live in a TPM, a security key or a key service.
func NewKey(signer crypto.Signer, algorithm string) (*Key, error) {
	if !slices.Contains(algorithms, algorithm) {
		return nil, errAlgorithm(algorithm)
	}
	public, err := jose.NewKey(signer.Public(), "")
	if err != nil {
		return nil, err
	}
	if !public.Fits(algorithm) {
		return nil, fmt.Errorf("the key is not one for %s", algorithm)
	}
	public.ID, public.Algorithm = public.Thumbprint(), algorithm
	return &Key{signer, public}, nil
}

// ParseKey reads a private JWK. Its kid is kept; without one, the kid is the thumbprint.
func ParseKey(privateJWK []byte) (*Key, error) {
	signer, public, err := jose.ParsePrivateKey(privateJWK)
	if err != nil {
		return nil, err
	}
	fitting := fittingAlgorithms(public)
	if len(fitting) != 1 {
		return nil, fmt.Errorf(`the JWK's "alg" must be one of %s`, strings.Join(algorithms, ", "))
	}
	key, err := NewKey(signer, fitting[0])
	if err == nil && public.ID != "" {
		key.public.ID = public.ID
	}
	return key, err
}

// Algorithm returns the name of the key's algorithm.
func (k *Key) Algorithm() string { return k.public.Algorithm }

// Thumbprint returns the RFC 7638 thumbprint, which a verifier reports as [Agent.Thumbprint].
func (k *Key) Thumbprint() string { return k.public.Thumbprint() }

// PublicJWK returns the public half as a JWK.
func (k *Key) PublicJWK() ([]byte, error) { return k.public.MarshalJSON() }

// PrivateJWK returns the whole key as a JWK, which is a secret. It fails for a key that is held elsewhere.
func (k *Key) PrivateJWK() ([]byte, error) {
	return jose.MarshalPrivateKey(k.signer, k.public.ID, k.public.Algorithm)
}

// Format keeps the private half out of logs, whatever the verb.
func (k Key) Format(f fmt.State, _ rune) {
	_, _ = fmt.Fprintf(f, "%s key %s", k.public.Algorithm, k.public.Thumbprint())
}
