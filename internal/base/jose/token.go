package jose

import (
	"crypto"
	"encoding/base64"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"errors"
	"fmt"
	"strings"

	"github.com/lestrrat-go/jwx/v2/jwa"
	"github.com/lestrrat-go/jwx/v2/jws"
	"github.com/lestrrat-go/jwx/v2/jwt"
)

const maxTokenBytes = 16 << 10

// Strict decoding gives each token one spelling.
var segment = base64.RawURLEncoding.Strict()

// Header is the protected header of a token.
type Header struct {
	Algorithm string
	KeyID     string
	Type      string
}

// Token is a parsed JWT. Nothing in it can be trusted until [Token.Verify] succeeds.
type Token struct {
	Header Header

	compact, payload []byte
}

// Sign returns the claims as a compact JWT. An empty h.Algorithm means the usual
// one for the key: EdDSA, ES256, ES384, ES512 or RS256. An empty h.Type means JWT.
func Sign(h Header, claims any, key crypto.Signer) (string, error) {
	if usual := algorithmsFor(key.Public()); h.Algorithm == "" && len(usual) > 0 {
		h.Algorithm = usual[0]
	}
	if err := (Key{public: key.Public()}).checkFits(h.Algorithm); err != nil {
		return "", fmt.Errorf("sign JWT: %w", err)
	}
	headers, err := h.protected()
	if err != nil {
		return "", fmt.Errorf("encode JWT header: %w", err)
	}
	token, err := newToken(claims)
	if err != nil {
		return "", fmt.Errorf("encode JWT claims: %w", err)
	}
	signed, err := jwt.Sign(token, jwt.WithKey(jwa.SignatureAlgorithm(h.Algorithm), key, jws.WithProtectedHeaders(headers)))
	if err != nil {
		return "", fmt.Errorf("sign JWT: %w", err)
	}
	return string(signed), nil
}

func (h Header) protected() (jws.Headers, error) {
	headers := jws.NewHeaders()
	for name, value := range map[string]string{jws.KeyIDKey: h.KeyID, jws.TypeKey: h.Type} {
		if value == "" {
			continue
		}
		if err := headers.Set(name, value); err != nil {
			return nil, err
		}
	}
	return headers, nil
}

func newToken(claims any) (jwt.Token, error) {
	payload, err := json.Marshal(claims)
	if err != nil {
		return nil, err
	}
	token := jwt.New()
	// Readers of team JWTs expect one audience as a string.
	token.Options().Enable(jwt.FlattenAudience)
	return token, json.Unmarshal(payload, token)
}

// Parse reads a compact JWT without verifying it. Errors never quote the token, which those of jwx may.
func Parse(token string) (*Token, error) {
	if err := checkForm(token); err != nil {
		return nil, err
	}
	compact := []byte(token)
	message, err := jws.Parse(compact, jws.WithCompact())
	if err != nil {
		return nil, errors.New("the JWT's header has an unknown alg, or a member of the wrong type")
	}
	if jsontext.Value(message.Payload()).Kind() != '{' {
		return nil, errNoClaims
	}
	h := message.Signatures()[0].ProtectedHeaders()
	if h.Algorithm() == "" {
		return nil, errNoHeader
	}
	return &Token{Header{h.Algorithm().String(), h.KeyID(), h.Type()}, compact, message.Payload()}, nil
}

var (
	errNoHeader = errors.New("the JWT's header is not a JSON object with an alg")
	errNoClaims = errors.New("the JWT's claims are not a JSON object")
)

// checkForm refuses what jwx lets through: a token of any length, other
// spellings of base64, repeated members, and extensions that nobody here knows.
func checkForm(token string) error {
	if len(token) > maxTokenBytes {
		return fmt.Errorf("the JWT is longer than %d bytes", maxTokenBytes)
	}
	parts := strings.SplitN(token, ".", 4)
	if len(parts) != 3 {
		return errors.New("a JWT has three parts, separated by dots")
	}
	var decoded [3]jsontext.Value
	for i, part := range parts {
		var err error
		// The decoder skips line ends, even when strict.
		if decoded[i], err = segment.DecodeString(part); err != nil || strings.ContainsAny(part, "\r\n") {
			return fmt.Errorf("part %d of the JWT is not base64url", i+1)
		}
	}
	var header struct {
		Critical jsontext.Value `json:"crit"`
	}
	switch claims := decoded[1]; {
	case json.Unmarshal(decoded[0], &header) != nil:
		return errNoHeader
	case header.Critical != nil: // RFC 7515 section 4.1.11
		return errors.New("the JWT's header demands extensions (crit) that are not supported")
	case !claims.IsValid():
		return errNoClaims
	}
	return nil
}

// Claims decodes the payload into the caller's type. The accessors of jwx would
// take a string for a time, and give other claims as untyped maps.
func (t *Token) Claims(into any) error {
	err := json.Unmarshal(t.payload, into)
	if err == nil {
		return nil
	}
	if wrong, ok := errors.AsType[*json.SemanticError](err); ok {
		return fmt.Errorf("the JWT's claim %.60q has the wrong type", strings.TrimPrefix(string(wrong.JSONPointer), "/"))
	}
	return errors.New("the JWT's claims cannot be read")
}

// Verify checks the token's signature. The header's alg must fit the key, which jwx does not check.
func (t *Token) Verify(key Key) error {
	if err := key.checkFits(t.Header.Algorithm); err != nil {
		return err
	}
	// Unless pedantic, jwx would look for a further token in the claims.
	_, err := jwt.Parse(t.compact, jwt.WithKey(jwa.SignatureAlgorithm(t.Header.Algorithm), key.public),
		jwt.WithPedantic(true), jwt.WithValidate(false))
	switch {
	case err == nil:
		return nil
	case jws.IsVerificationError(err):
		return ErrSignature
	}
	return errors.New("one of the JWT's registered claims has the wrong type")
}
