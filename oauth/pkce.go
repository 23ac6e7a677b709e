package oauth

import (
	"net/url"
	"regexp"

	"golang.org/x/oauth2"

	"github.com/colophon-mcp/colophon/internal/base/fault"
)

// RFC 7636, sections 4.1 and 4.2.
var (
	validVerifier  = regexp.MustCompile(`^[A-Za-z0-9._~-]{43,128}$`)
	validChallenge = regexp.MustCompile(`^[A-Za-z0-9_-]{43}$`)
)

func checkChallenge(query url.Values) error {
	if query.Get("code_challenge_method") != "S256" || !validChallenge.MatchString(query.Get("code_challenge")) {
		return fault.Invalid("PKCE is required: send a code_challenge with code_challenge_method=S256").Because("no_pkce")
	}
	return nil
}

func challengeOf(verifier string) (string, error) {
	if !validVerifier.MatchString(verifier) {
		return "", refuse("invalid_grant", "code_verifier must be 43 to 128 letters, digits and - . _ ~")
	}
	return oauth2.S256ChallengeFromVerifier(verifier), nil
}
