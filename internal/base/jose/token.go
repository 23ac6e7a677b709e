package jose

import (
	"crypto"
	"encoding/base64"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"errors"
	"fmt"
	"strings"
)

const maxTokenBytes = 16 << 10

// Strict decoding gives each token one spelling.
var segment = base64.RawURLEncoding.Strict()

// Header is the protected header of a token.
type Header struct {
	Algorithm string `json:"alg"`
	KeyID     string `json:"kid,omitempty"`
	Type      string `json:"typ,omitempty"`
}

// Token is a parsed JWT. Nothing in it can be trusted until [Token.Verify] succeeds.
type Token struct {
	Header Header

	signed, payload, signature []byte
}

// Sign returns the claims as a compact JWT. An empty h.Algorithm means the
// usual one for the key: EdDSA, ES256, ES384, ES512 or RS256.
func Sign(h Header, claims any, key crypto.Signer) (string, error) {
	if usual := algorithmsFor(key.Public()); h.Algorithm == "" && len(usual) > 0 {
		h.Algorithm = usual[0]
	}
	header, err := json.Marshal(h)
	if err != nil {
		return "", fmt.Errorf("encode JWT header: %w", err)
	}
	payload, err := json.Marshal(claims)
	if err != nil {
		return "", fmt.Errorf("encode JWT claims: %w", err)
	}
	signed := segment.EncodeToString(header) + "." + segment.EncodeToString(payload)
	signature, err := SignBytes(h.Algorithm, []byte(signed), key)
	if err != nil {
		return "", fmt.Errorf("sign JWT: %w", err)
	}
	return signed + "." + segment.EncodeToString(signature), nil
}

// Parse splits a compact JWT without verifying it. Errors never quote the token.
func Parse(token string) (*Token, error) {
	if len(token) > maxTokenBytes {
		return nil, fmt.Errorf("the JWT is longer than %d bytes", maxTokenBytes)
	}
	parts := strings.SplitN(token, ".", 4)
	if len(parts) != 3 {
		return nil, errors.New("a JWT has three parts, separated by dots")
	}
	var decoded [3][]byte
	for i, part := range parts {
		var err error
		// The decoder skips line ends, even when strict.
		if decoded[i], err = segment.DecodeString(part); err != nil || strings.ContainsAny(part, "\r\n") {
			return nil, fmt.Errorf("part %d of the JWT is not base64url", i+1)
		}
	}
	var header struct {
		Header
		Critical jsontext.Value `json:"crit"`
	}
	if err := json.Unmarshal(decoded[0], &header); err != nil || header.Algorithm == "" {
		return nil, errors.New("the JWT's header is not a JSON object with an alg")
	}
	if header.Critical != nil { // RFC 7515 section 4.1.11
		return nil, errors.New("the JWT's header demands extensions (crit) that are not supported")
	}
	if payload := jsontext.Value(decoded[1]); !payload.IsValid() || payload.Kind() != '{' {
		return nil, errors.New("the JWT's claims are not a JSON object")
	}
	return &Token{
		Header:    header.Header,
		signed:    []byte(parts[0] + "." + parts[1]),
		payload:   decoded[1],
		signature: decoded[2],
	}, nil
}

// Claims decodes the payload with encoding/json/v2.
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

// Verify checks the token's signature. The header's alg must fit the key.
func (t *Token) Verify(key Key) error {
	return key.VerifyBytes(t.Header.Algorithm, t.signed, t.signature)
}
