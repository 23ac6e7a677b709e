package aauth

import (
	"encoding/json/jsontext"
	"encoding/json/v2"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"time"
	"unicode"

	"github.com/colophon-mcp/colophon/internal/base/jose"
)

const (
	tokenType     = "aa-agent+jwt"
	agentDocument = "aauth-agent.json"
	maxTokenLife  = 24 * time.Hour
	maxNameBytes  = 512
)

// claims are an agent token's. Times are seconds, which JWT allows to have a fraction.
type claims struct {
	Issuer       string         `json:"iss,omitempty"`
	Document     string         `json:"dwk,omitempty"`
	Subject      string         `json:"sub,omitempty"`
	ID           string         `json:"jti,omitempty"`
	IssuedAt     float64        `json:"iat,omitzero"`
	NotBefore    float64        `json:"nbf,omitzero"`
	Expires      float64        `json:"exp,omitzero"`
	Audience     jsontext.Value `json:"aud,omitzero"`
	Confirmation struct {
		Key jsontext.Value `json:"jwk"`
	} `json:"cnf"`
}

// agentToken is a well-formed token. It is shared between requests, so
// whatever depends on the time or on the issuer's keys is checked at each use.
type agentToken struct {
	jwt        *jose.Token
	claims     claims
	selfSigned bool
	namesErr   error // why no issuer can vouch for these names
	verdict    atomic.Pointer[verdict]
}

// parseToken checks the form of an agent token, and returns it with the key that it confirms.
func (v *Verifier) parseToken(raw string) (*presentedKey, *Error) {
	jwt, err := jose.Parse(raw)
	if err != nil {
		return nil, refuse(CodeInvalidJWT, "%v", err)
	}
	t := &agentToken{jwt: jwt}
	if err := jwt.Claims(&t.claims); err != nil {
		return nil, refuse(CodeInvalidJWT, "%v", err)
	}
	if err := v.checkTokenForm(t); err != nil {
		return nil, refuse(CodeInvalidJWT, "the agent token %v", err)
	}
	key, failure := v.parsePublicKey(t.claims.Confirmation.Key)
	if failure != nil {
		return nil, failure
	}
	t.selfSigned = !v.strict && jwt.Verify(key.key) == nil
	t.namesErr = checkNames(t.claims.Issuer, t.claims.Subject, v.strict)
	key.token = t
	return key, nil
}

func (v *Verifier) checkTokenForm(t *agentToken) error {
	h, c := t.jwt.Header, t.claims
	switch {
	case strings.TrimPrefix(strings.ToLower(h.Type), "application/") != tokenType: // RFC 7515 section 4.1.9
		return fmt.Errorf("must have typ %s, not %.40q", tokenType, h.Type)
	case !slices.Contains(algorithms, h.Algorithm) && (v.strict || h.Algorithm != "EdDSA"):
		return fmt.Errorf("has alg %.40q, not one of %s", h.Algorithm, strings.Join(algorithms, ", "))
	case c.Confirmation.Key.Kind() != '{':
		return errors.New("has no cnf.jwk")
	case c.Expires == 0:
		return errors.New("has no exp")
	case c.Document != "" && c.Document != agentDocument:
		return fmt.Errorf("must have dwk %s", agentDocument)
	case !isPlainName(c.Issuer) || !isPlainName(c.Subject) || !isPlainName(c.ID):
		return fmt.Errorf("has an iss, sub or jti that is unprintable or over %d bytes", maxNameBytes)
	case v.strict && (h.KeyID == "" || c.Document == "" || c.ID == "" || c.IssuedAt == 0):
		return errors.New("must have kid, dwk, jti and iat")
	case c.Audience != nil && (v.strict || !v.isAudience(c.Audience)):
		return errors.New("must have no aud")
	}
	return nil
}

func isPlainName(s string) bool {
	return len(s) <= maxNameBytes && !strings.ContainsFunc(s, func(r rune) bool { return !unicode.IsPrint(r) })
}

// isAudience keeps a token that was made for another resource from being used at this one.
func (v *Verifier) isAudience(aud jsontext.Value) bool {
	names := make([]string, 1)
	if json.Unmarshal(aud, &names[0]) != nil && json.Unmarshal(aud, &names) != nil {
		return false
	}
	return slices.ContainsFunc(names, func(name string) bool {
		return strings.HasPrefix(name+"/", v.resource.String()+"/")
	})
}

func (c claims) checkTime(at time.Time) *Error {
	now := float64(at.UnixMilli()) / 1000
	start := c.IssuedAt
	if start == 0 {
		start = now
	}
	switch {
	case now >= c.Expires:
		return refuse(CodeExpiredJWT, "the agent token has expired; get a new one")
	case max(c.IssuedAt, c.NotBefore) > now+signatureWindow:
		return refuse(CodeInvalidJWT, "the agent token is not valid yet; check the issuer's clock")
	case c.Expires-start > maxTokenLife.Seconds():
		return refuse(CodeInvalidJWT, "the agent token lives longer than 24 hours")
	}
	return nil
}

var (
	hostPattern    = regexp.MustCompile(`^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$`)
	subjectPattern = regexp.MustCompile(`^aauth:[A-Za-z0-9._+-]{1,255}@([^@]+)$`)
)

// parseIssuer accepts only the one spelling of an issuer, as names are compared byte for byte.
func parseIssuer(issuer string, strict bool) (*url.URL, error) {
	u, err := url.Parse(issuer)
	if err != nil || issuer != "https://"+u.Host || !hostPattern.MatchString(u.Hostname()) || strings.HasSuffix(issuer, ":") {
		return nil, fmt.Errorf("issuer %.80q must be https://host in lower case, with no path or trailing slash", issuer)
	}
	if strict && u.Port() != "" {
		return nil, fmt.Errorf("issuer %.80q must have no port", issuer)
	}
	return u, nil
}

// checkNames keeps an issuer from naming an agent in another's domain.
func checkNames(issuer, subject string, strict bool) error {
	u, err := parseIssuer(issuer, strict)
	if err != nil {
		return err
	}
	match := subjectPattern.FindStringSubmatch(subject)
	if match == nil || (match[1] != u.Hostname() && match[1] != u.Host) {
		return fmt.Errorf("subject %.80q must be aauth:NAME@%s, with a NAME of letters, digits and . _ + -", subject, u.Hostname())
	}
	return nil
}

// CheckNames says what is wrong with an issuer and subject that no verifier would take as proven.
func CheckNames(issuer, subject string) error { return checkNames(issuer, subject, false) }
