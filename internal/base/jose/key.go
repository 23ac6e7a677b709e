// Package jose reads and writes JSON Web Keys and signed JSON Web Tokens. It
// is the only package that imports lestrrat-go/jwx, so moving to another
// major version of that library is a change to this package alone.
//
// Only asymmetric signatures exist here: a [Key] is always a valid public key,
// and a token verifies only under an algorithm that fits that key. The package
// checks signatures, not claims: typ, exp, iss and aud are the caller's to check.
//
// Start with [Sign], [Parse] and [ParseKeySet].
package jose

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rsa"
	"encoding/base64"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"errors"
	"fmt"
	"slices"

	"github.com/lestrrat-go/jwx/v2/jwk"
)

// ErrPrivateKey reports secret material in a JWK that should be public.
var ErrPrivateKey = errors.New("the JWK holds a private or symmetric key")

// The upper bound keeps a stranger's key from costing unbounded time to use.
const minRSABits, maxRSABits = 2048, 8192

// Key is a public signing key. The zero Key verifies nothing.
type Key struct {
	// ID is the JWK's kid, or empty.
	ID string
	// Algorithm is the JWK's alg. When empty, any algorithm of the key's type fits.
	Algorithm string

	public     crypto.PublicKey
	thumbprint string
}

// material is the part of a JWK that is the key itself (RFC 7518 section 6).
type material struct {
	Type  string `json:"kty"`
	Curve string `json:"crv,omitempty"`
	X     string `json:"x,omitempty"`
	Y     string `json:"y,omitempty"`
	N     string `json:"n,omitempty"`
	E     string `json:"e,omitempty"`
	secret
}

type secret struct {
	D  string `json:"d,omitempty"`
	P  string `json:"p,omitempty"`
	Q  string `json:"q,omitempty"`
	DP string `json:"dp,omitempty"`
	DQ string `json:"dq,omitempty"`
	QI string `json:"qi,omitempty"`
	K  string `json:"k,omitempty"`
}

type webKey struct {
	material
	ID         string   `json:"kid,omitempty"`
	Algorithm  string   `json:"alg,omitempty"`
	Use        string   `json:"use,omitempty"`
	Operations []string `json:"key_ops,omitempty"`
}

// NewKey wraps an Ed25519, ECDSA or RSA public key. Algorithm is set to the
// usual name for the key's type (EdDSA, ES256, ES384, ES512), and left empty for RSA.
func NewKey(pub crypto.PublicKey, kid string) (Key, error) {
	if err := checkPublic(pub); err != nil {
		return Key{}, err
	}
	parsed, err := jwk.FromRaw(pub)
	if err != nil {
		return Key{}, fmt.Errorf("unusable public key: %w", err)
	}
	sum, err := parsed.Thumbprint(crypto.SHA256)
	if err != nil {
		return Key{}, fmt.Errorf("thumbprint: %w", err)
	}
	key := Key{ID: kid, public: pub, thumbprint: base64.RawURLEncoding.EncodeToString(sum)}
	if _, isRSA := pub.(*rsa.PublicKey); !isRSA {
		key.Algorithm = algorithmsFor(pub)[0]
	}
	return key, nil
}

func checkPublic(pub crypto.PublicKey) error {
	switch pub := pub.(type) {
	case ed25519.PublicKey:
		if len(pub) != ed25519.PublicKeySize {
			return fmt.Errorf("an Ed25519 key is %d bytes, not %d", ed25519.PublicKeySize, len(pub))
		}
	case *ecdsa.PublicKey:
		if _, err := pub.ECDH(); err != nil {
			return errors.New("the EC key is not a point on P-256, P-384 or P-521")
		}
	case *rsa.PublicKey:
		if bits := pub.N.BitLen(); bits < minRSABits || bits > maxRSABits {
			return fmt.Errorf("an RSA key must have %d to %d bits, not %d", minRSABits, maxRSABits, bits)
		}
		if pub.E < 3 || pub.E%2 == 0 {
			return errors.New("the RSA exponent is not valid")
		}
	default:
		return fmt.Errorf("%w: a key of type %T cannot sign", ErrAlgorithm, pub)
	}
	return nil
}

// ParseKey reads a public JWK. It refuses one that holds secret material, is
// not for signatures, or names an algorithm that does not fit it.
func ParseKey(data []byte) (Key, error) {
	var w webKey
	if err := json.Unmarshal(data, &w); err != nil {
		return Key{}, errors.New("the JWK is not a JSON object with members of the right types")
	}
	if w.secret != (secret{}) || w.Type == "oct" {
		return Key{}, ErrPrivateKey
	}
	if (w.Use != "" && w.Use != "sig") || (len(w.Operations) > 0 && !slices.Contains(w.Operations, "verify")) {
		return Key{}, errors.New("the JWK is not for verifying signatures")
	}
	pub, err := w.raw()
	if err != nil {
		return Key{}, err
	}
	return w.key(pub)
}

func (w webKey) key(pub crypto.PublicKey) (Key, error) {
	key, err := NewKey(pub, w.ID)
	if err != nil {
		return Key{}, err
	}
	if w.Algorithm != "" && !slices.Contains(algorithmsFor(pub), w.Algorithm) {
		return Key{}, fmt.Errorf("%w: alg %.40q does not fit the JWK", ErrAlgorithm, w.Algorithm)
	}
	key.Algorithm = w.Algorithm
	return key, nil
}

// raw turns the members into a crypto key. jwx sees the key material only,
// because it does not know every alg name of RFC 9864.
func (m material) raw() (any, error) {
	if m.Type == "OKP" && m.Curve != "Ed25519" {
		return nil, fmt.Errorf("%w: curve %.40q", ErrAlgorithm, m.Curve)
	}
	data, err := json.Marshal(m)
	if err != nil {
		return nil, fmt.Errorf("encode JWK: %w", err)
	}
	var raw any
	if err := jwk.ParseRawKey(data, &raw); err != nil {
		return nil, fmt.Errorf("the JWK is not a complete key of type %.40q", m.Type)
	}
	return raw, nil
}

func materialOf(raw any) (material, error) {
	var m material
	parsed, err := jwk.FromRaw(raw)
	if err != nil {
		return m, fmt.Errorf("encode JWK: %w", err)
	}
	data, err := json.Marshal(parsed)
	if err != nil {
		return m, fmt.Errorf("encode JWK: %w", err)
	}
	return m, json.Unmarshal(data, &m)
}

// ParseKeySet reads a JWK Set. Keys that [ParseKey] refuses are skipped, as
// RFC 7517 section 5 asks, so the result may be empty.
func ParseKeySet(data []byte) ([]Key, error) {
	var set struct {
		Keys []jsontext.Value `json:"keys"`
	}
	if err := json.Unmarshal(data, &set); err != nil || set.Keys == nil {
		return nil, errors.New(`the key set is not a JSON object with a "keys" array`)
	}
	var keys []Key
	for _, member := range set.Keys {
		if key, err := ParseKey(member); err == nil {
			keys = append(keys, key)
		}
	}
	return keys, nil
}

// MarshalKeySet writes a JWK Set.
func MarshalKeySet(keys []Key) ([]byte, error) {
	return json.Marshal(struct {
		Keys []Key `json:"keys"`
	}{keys})
}

// Public returns an ed25519.PublicKey, *ecdsa.PublicKey or *rsa.PublicKey.
func (k Key) Public() crypto.PublicKey { return k.public }

// Thumbprint returns the key's RFC 7638 SHA-256 thumbprint, in base64url.
func (k Key) Thumbprint() string { return k.thumbprint }

// MarshalJSON writes the key as a public JWK.
func (k Key) MarshalJSON() ([]byte, error) {
	m, err := materialOf(k.public)
	if err != nil {
		return nil, err
	}
	return json.Marshal(webKey{material: m, ID: k.ID, Algorithm: k.Algorithm})
}

// MarshalPrivateKey writes a private JWK. The kid and alg may be empty.
func MarshalPrivateKey(private crypto.Signer, kid, alg string) ([]byte, error) {
	m, err := materialOf(private)
	if err != nil {
		return nil, err
	}
	return json.Marshal(webKey{material: m, ID: kid, Algorithm: alg})
}

// ParsePrivateKey reads a private JWK, and returns it with its public half.
func ParsePrivateKey(data []byte) (crypto.Signer, Key, error) {
	var w webKey
	if err := json.Unmarshal(data, &w); err != nil {
		return nil, Key{}, errors.New("the JWK is not a JSON object with members of the right types")
	}
	if w.D == "" {
		return nil, Key{}, errors.New(`the JWK has no private part ("d")`)
	}
	if d, err := base64.RawURLEncoding.DecodeString(w.D); err != nil || (w.Type == "OKP" && len(d) != ed25519.SeedSize) {
		return nil, Key{}, errors.New(`the JWK's private part ("d") is damaged`)
	}
	raw, err := w.raw()
	if err != nil {
		return nil, Key{}, err
	}
	private, ok := raw.(crypto.Signer)
	if !ok {
		return nil, Key{}, fmt.Errorf("%w: the JWK cannot sign", ErrAlgorithm)
	}
	key, err := w.key(private.Public())
	if err != nil {
		return nil, Key{}, err
	}
	// A key whose halves disagree would sign what nobody can verify.
	alg, probe := algorithmsFor(key.public)[0], []byte("probe")
	signature, err := SignBytes(alg, probe, private)
	if err != nil || (Key{public: key.public}).VerifyBytes(alg, probe, signature) != nil {
		return nil, Key{}, errors.New("the JWK's private part does not match its public part")
	}
	return private, key, nil
}
