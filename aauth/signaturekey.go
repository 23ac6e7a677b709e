package aauth

import (
	"crypto/rsa"
	"crypto/sha256"
	"encoding/json/v2"
	"errors"
	"strings"

	"github.com/dunglas/httpsfv"
	"github.com/yaronf/httpsign"

	"github.com/colophon-mcp/colophon/internal/base/jose"
)

const (
	schemeToken  = "jwt"
	schemeInline = "hwk"
)

// inlineMembers are the JWK members that the hwk scheme carries as parameters.
var inlineMembers = []string{"alg", "kty", "crv", "x", "y", "n", "e"}

// presentedKey is what a Signature-Key member resolves to. It is cached, and never changed once it is.
type presentedKey struct {
	key       jose.Key
	jwk       []byte
	verifiers []algorithmVerifier
	token     *agentToken // nil for an inline key
}

type algorithmVerifier struct {
	algorithm string
	verifier  *httpsign.Verifier
}

// resolveKey parses the member, or finds it in the cache under the returned id.
func (v *Verifier) resolveKey(member httpsfv.Item) (key *presentedKey, id [sha256.Size]byte, failure *Error) {
	scheme, _ := member.Value.(httpsfv.Token)
	var text string
	switch {
	case scheme == schemeToken:
		text, failure = tokenOf(member.Params)
	case scheme == schemeInline && !v.strict:
		text, failure = inlineJWK(member.Params)
	default:
		failure = refuse(CodeUnsupportedScheme, "the Signature-Key scheme %.40q is not accepted; send an agent token with the jwt scheme", scheme)
		failure.schemes = schemeToken
		if !v.strict {
			failure.schemes += ", " + schemeInline
		}
	}
	if failure != nil {
		return nil, id, failure
	}
	id = sha256.Sum256([]byte(string(scheme) + " " + text))
	if key, ok := v.keys.Get(id); ok {
		return key, id, nil
	}
	if scheme == schemeToken {
		key, failure = v.parseToken(text)
	} else {
		key, failure = v.parsePublicKey([]byte(text))
	}
	return key, id, failure
}

func tokenOf(params *httpsfv.Params) (string, *Error) {
	value, _ := params.Get("jwt")
	token, ok := value.(string)
	if !ok {
		return "", refuse(CodeInvalidKey, `Signature-Key must hold the agent token as a string: jwt;jwt="..."`)
	}
	return token, nil
}

// inlineJWK passes on every parameter, so that a private one is seen and refused.
func inlineJWK(params *httpsfv.Params) (string, *Error) {
	members := map[string]string{}
	for _, name := range params.Names() {
		value, _ := params.Get(name)
		text, ok := value.(string)
		if !ok {
			return "", refuse(CodeInvalidKey, "the Signature-Key parameter %.40q must be a string", name)
		}
		members[name] = text
	}
	jwk, err := json.Marshal(members, json.Deterministic(true))
	if err != nil {
		return "", refuse(CodeInvalidKey, "the Signature-Key parameters do not make a JWK")
	}
	return string(jwk), nil
}

func (v *Verifier) parsePublicKey(jwk []byte) (*presentedKey, *Error) {
	key, err := jose.ParseKey(jwk)
	if err != nil && !errors.Is(err, jose.ErrAlgorithm) {
		return nil, refuse(CodeInvalidKey, "%v", err)
	}
	fitting := fittingAlgorithms(key)
	if len(fitting) == 0 || (v.strict && key.Algorithm != fitting[0]) {
		return nil, refuse(CodeUnsupportedAlgorithm, "the key's alg must fit it, and be one of %s", strings.Join(algorithms, ", "))
	}
	key.ID, key.Algorithm = "", "" // evidence keeps the key alone
	presented := &presentedKey{key: key}
	if presented.jwk, err = key.MarshalJSON(); err != nil {
		return nil, refuse(CodeInvalidKey, "%v", err)
	}
	for _, algorithm := range fitting {
		verifier, err := newMessageVerifier(key, algorithm)
		if err != nil {
			return nil, refuse(CodeInvalidKey, "%v", err)
		}
		presented.verifiers = append(presented.verifiers, algorithmVerifier{algorithm, verifier})
	}
	return presented, nil
}

// newMessageVerifier leaves time and coverage to this package, which has its own clock and error codes.
func newMessageVerifier(key jose.Key, algorithm string) (*httpsign.Verifier, error) {
	config, fields := httpsign.NewVerifyConfig().SetVerifyCreated(false).SetRejectExpired(false), httpsign.Fields{}
	// The JWS verifier wants a salt as long as the hash. Older signers of rsa-pss-sha512 use others.
	if pub, ok := key.Public().(*rsa.PublicKey); ok && algorithm == PS512 {
		return httpsign.NewRSAPSSVerifier(*pub, config, fields)
	}
	named, err := jose.MessageAlgorithm(algorithm)
	if err != nil {
		return nil, err
	}
	return httpsign.NewJWSVerifierWithAlg(nil, named, key.Public(), config, fields)
}
