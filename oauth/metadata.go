package oauth

import (
	"cmp"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"errors"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/jose"
	"github.com/colophon-mcp/colophon/internal/base/label"
	"github.com/colophon-mcp/colophon/internal/base/text"
)

const (
	maxRedirects = 20
	maxKeySet    = 16 << 10

	invalidMetadata = "invalid_client_metadata"
)

// metadata is what we keep of a client's description (RFC 7591, section 2).
type metadata struct {
	ID           string   `json:"client_id,omitzero"`
	Name         string   `json:"client_name,omitzero"`
	RedirectURIs []string `json:"redirect_uris,omitempty"`
	GrantTypes   words    `json:"grant_types,omitempty"`
	AuthMethod   string   `json:"token_endpoint_auth_method"`
	// AuthMethods are further ones, of which the client may use any.
	AuthMethods words          `json:"token_endpoint_auth_methods_supported,omitempty"`
	KeySet      jsontext.Value `json:"jwks,omitzero"`
	KeySetURL   string         `json:"jwks_uri,omitzero"`
}

// words is a list that a client can do without, so one of the wrong type is empty.
type words []string

func (w *words) UnmarshalJSON(raw []byte) error {
	if json.Unmarshal(raw, (*[]string)(w)) != nil {
		*w = nil
	}
	return nil
}

// among returns those of the known words that are listed.
func (w words) among(known ...string) words {
	return slices.DeleteFunc(slices.Clone(known), func(word string) bool { return !slices.Contains(w, word) })
}

func (m metadata) mayUse(method string) bool {
	return m.AuthMethod == method || slices.Contains(m.AuthMethods, method)
}

// parseMetadata checks a registration or a metadata document, and drops what we would not use.
func (s *server) parseMetadata(raw []byte, defaultMethod string) (m metadata, err error) {
	err = json.Unmarshal(text.Unmarked(raw), &m)
	if e, ok := errors.AsType[*json.SemanticError](err); ok && e.JSONPointer != "" {
		return m, refuse(invalidMetadata, "%.60s has the wrong type", strings.TrimPrefix(string(e.JSONPointer), "/"))
	} else if err != nil {
		return m, refuse(invalidMetadata, "the client's metadata is not a valid JSON object")
	}
	m.Name = label.Clean(m.Name)
	if m.KeySet.Kind() == 'n' {
		m.KeySet = nil
	}
	if err := s.settleGrants(&m); err != nil {
		return m, err
	}
	err = m.settleAuthentication(defaultMethod)
	return m, err
}

// settleGrants gives the code grant to a client with a usable redirect URI, and the device grant to one that asks.
func (s *server) settleGrants(m *metadata) error {
	m.RedirectURIs = slices.DeleteFunc(m.RedirectURIs, func(uri string) bool { return !s.allowsRedirect(uri) })
	device := m.GrantTypes.among(deviceGrant)
	deviceOnly := len(device) > 0 && !slices.Contains(m.GrantTypes, codeGrant)
	switch redirects := len(m.RedirectURIs); {
	case redirects > maxRedirects:
		return refuse("invalid_redirect_uri", "redirect_uris may hold at most %d URIs", maxRedirects)
	case redirects > 0:
		m.GrantTypes = append(words{codeGrant, refreshGrant}, device...)
	case deviceOnly:
		m.GrantTypes = words{refreshGrant, deviceGrant}
	default:
		return refuse("invalid_redirect_uri", "redirect_uris has no URI that this server allows: %s", strings.Join(s.Settings.Redirects, " "))
	}
	return nil
}

// settleAuthentication keeps the methods that can work. A client with a secret has no other.
func (m *metadata) settleAuthentication(defaultMethod string) error {
	keysErr := m.checkKeys()
	if keysErr == nil {
		m.AuthMethods = m.AuthMethods.among(privateKeyJWT, public)
	} else {
		m.AuthMethods = m.AuthMethods.among(public)
	}
	if !slices.Contains(authMethods, m.AuthMethod) && len(m.AuthMethods) > 0 {
		m.AuthMethod = m.AuthMethods[0]
	}
	m.AuthMethod = cmp.Or(m.AuthMethod, defaultMethod)
	if m.hasSecret() {
		m.AuthMethods = nil
	}
	switch {
	case !slices.Contains(authMethods, m.AuthMethod):
		return refuse(invalidMetadata, "token_endpoint_auth_method must be one of: %s", strings.Join(authMethods, ", "))
	case m.mayUse(privateKeyJWT) && keysErr != nil:
		return keysErr
	case !m.mayUse(privateKeyJWT):
		m.KeySet, m.KeySetURL = nil, ""
	}
	return nil
}

func (m metadata) checkKeys() error {
	switch {
	case (m.KeySet == nil) == (m.KeySetURL == ""):
		return refuse(invalidMetadata, "private_key_jwt needs one of jwks and jwks_uri")
	case m.KeySet == nil && (!strings.HasPrefix(m.KeySetURL, "https://") || len(m.KeySetURL) > maxURI):
		return refuse(invalidMetadata, "jwks_uri must be an HTTPS URL")
	case m.KeySet != nil && !usableKeys(m.KeySet):
		return refuse(invalidMetadata, "jwks must hold a public signing key, in at most %d bytes", maxKeySet)
	}
	return nil
}

func usableKeys(set []byte) bool {
	keys, err := jose.ParseKeySet(set)
	return err == nil && len(keys) > 0 && len(set) <= maxKeySet
}
