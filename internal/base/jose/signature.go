package jose

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rsa"
	"errors"
	"fmt"
	"slices"

	"github.com/lestrrat-go/jwx/v2/jwa"
	"github.com/lestrrat-go/jwx/v2/jws"
	jwa4 "github.com/lestrrat-go/jwx/v4/jwa"
)

var (
	// ErrAlgorithm reports an algorithm that is unknown, symmetric, "none" or unfit for the key.
	ErrAlgorithm = errors.New("unsupported algorithm")
	// ErrSignature reports a signature that the key did not make.
	ErrSignature = errors.New("the signature does not match")
)

// algorithmsFor lists what a key can be used with, the usual choice first.
func algorithmsFor(pub crypto.PublicKey) []string {
	switch pub := pub.(type) {
	case ed25519.PublicKey:
		return []string{"EdDSA", "Ed25519"}
	case *rsa.PublicKey:
		return []string{"RS256", "RS384", "RS512", "PS256", "PS384", "PS512"}
	case *ecdsa.PublicKey:
		switch pub.Curve {
		case elliptic.P256():
			return []string{"ES256"}
		case elliptic.P384():
			return []string{"ES384"}
		case elliptic.P521():
			return []string{"ES512"}
		}
	}
	return nil
}

// fullyEd25519 is RFC 9864's name for what jwx/v2 knows only as EdDSA.
const fullyEd25519 jwa.SignatureAlgorithm = "Ed25519"

// renamedSigner is the EdDSA signer of jwx, which writes its Algorithm in the header.
type renamedSigner struct{ jws.Signer }

func (renamedSigner) Algorithm() jwa.SignatureAlgorithm { return fullyEd25519 }

func init() {
	jws.RegisterSigner(fullyEd25519, jws.SignerFactoryFn(func() (jws.Signer, error) {
		signer, err := jws.NewSigner(jwa.EdDSA)
		return renamedSigner{signer}, err
	}))
	jws.RegisterVerifier(fullyEd25519, jws.VerifierFactoryFn(func() (jws.Verifier, error) { return jws.NewVerifier(jwa.EdDSA) }))
}

// libraryName gives both names of Ed25519 the older one.
func libraryName(alg string) jwa.SignatureAlgorithm {
	if alg == fullyEd25519.String() {
		return jwa.EdDSA
	}
	return jwa.SignatureAlgorithm(alg)
}

// MessageAlgorithm names an algorithm for httpsign, whose API takes the type of jwx/v4.
func MessageAlgorithm(alg string) (jwa4.SignatureAlgorithm, error) {
	named, ok := jwa4.LookupSignatureAlgorithm(alg)
	if !ok {
		return named, fmt.Errorf("%w: %.40q", ErrAlgorithm, alg)
	}
	return named, nil
}

// Fits reports whether the key may be used with alg. EdDSA and Ed25519 are one algorithm.
func (k Key) Fits(alg string) bool {
	return slices.Contains(algorithmsFor(k.public), alg) &&
		(k.Algorithm == "" || libraryName(k.Algorithm) == libraryName(alg))
}

func (k Key) checkFits(alg string) error {
	if !k.Fits(alg) {
		return fmt.Errorf("%w: %.40q does not fit the key", ErrAlgorithm, alg)
	}
	return nil
}

// SignBytes signs a message as JWS does, which is also how RFC 9421 does.
// The key may be held elsewhere, in a TPM for instance.
func SignBytes(alg string, message []byte, key crypto.Signer) ([]byte, error) {
	if err := (Key{public: key.Public()}).checkFits(alg); err != nil {
		return nil, err
	}
	signer, err := jws.NewSigner(libraryName(alg))
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrAlgorithm, err)
	}
	return signer.Sign(message, key)
}

// VerifyBytes checks a signature of the kind that [SignBytes] makes.
func (k Key) VerifyBytes(alg string, message, signature []byte) error {
	if err := k.checkFits(alg); err != nil {
		return err
	}
	verifier, err := jws.NewVerifier(libraryName(alg))
	if err != nil {
		return fmt.Errorf("%w: %w", ErrAlgorithm, err)
	}
	if verifier.Verify(message, signature, k.public) != nil {
		return ErrSignature
	}
	return nil
}
