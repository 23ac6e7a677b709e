package oauth

import (
	"cmp"
	"crypto/subtle"
	"net/http"
	"net/url"

	"github.com/colophon-mcp/colophon/internal/base/keys"
)

// The ways in which a client proves who it is.
const (
	public        = "none"
	secretPost    = "client_secret_post"
	secretBasic   = "client_secret_basic"
	privateKeyJWT = "private_key_jwt"
)

var authMethods = []string{public, secretPost, secretBasic, privateKeyJWT}

func (m metadata) hasSecret() bool { return m.AuthMethod == secretPost || m.AuthMethod == secretBasic }

// authenticate returns the client of a token or revocation request (RFC 6749, section 2.3).
// A secret is taken in either place, as clients register one and use the other. A client
// that lists none beside private_key_jwt may leave its assertion out, but one that it sends must be right.
func (s *server) authenticate(r *http.Request, form url.Values) (*client, error) {
	id, secret := form.Get("client_id"), form.Get("client_secret")
	if user, password, ok := r.BasicAuth(); ok {
		user, password = unescape(user), unescape(password)
		if id != "" && id != user {
			return nil, badClient("two_clients", "client_id is not the client of the Authorization header")
		}
		id, secret = user, cmp.Or(password, secret)
	}
	proof, err := parseAssertion(form)
	if err != nil {
		return nil, err
	}
	c, err := s.client(r, cmp.Or(id, proof.Subject, builtInClient))
	switch {
	case err != nil:
		return nil, err
	case proof.token == nil && c.mayUse(public):
	case c.mayUse(privateKeyJWT):
		return c, s.verifyAssertion(r.Context(), c, proof)
	case c.hasSecret() && subtle.ConstantTimeCompare([]byte(keys.HashToken(secret)), []byte(c.secretHash)) != 1:
		return nil, badClient("wrong_client_secret", "the client secret is wrong or missing")
	}
	return c, nil
}

func unescape(s string) string {
	if plain, err := url.QueryUnescape(s); err == nil {
		return plain
	}
	return s
}
