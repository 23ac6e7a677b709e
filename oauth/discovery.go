package oauth

import (
	"net/http"

	"github.com/colophon-mcp/colophon/internal/transport/gate"
)

// resourceMetadata is RFC 9728. The resource must be the URL that the document's own was made from.
func (s *server) resourceMetadata(resource string) endpoint {
	return func(http.ResponseWriter, *http.Request) (int, any, error) {
		return http.StatusOK, struct {
			Resource string   `json:"resource"`
			Name     string   `json:"resource_name"`
			Servers  []string `json:"authorization_servers"`
			Scopes   []string `json:"scopes_supported"`
			Bearer   []string `json:"bearer_methods_supported"`
		}{resource, "Colophon", []string{s.Issuer}, []string{gate.ScopeRead, gate.ScopeWrite}, []string{"header"}}, nil
	}
}

// serverMetadata is RFC 8414.
func (s *server) serverMetadata(http.ResponseWriter, *http.Request) (int, any, error) {
	base := s.Issuer + prefix
	return http.StatusOK, struct {
		Issuer           string   `json:"issuer"`
		Authorize        string   `json:"authorization_endpoint"`
		Token            string   `json:"token_endpoint"`
		Device           string   `json:"device_authorization_endpoint"`
		Register         string   `json:"registration_endpoint"`
		Revoke           string   `json:"revocation_endpoint"`
		Scopes           []string `json:"scopes_supported"`
		ResponseTypes    []string `json:"response_types_supported"`
		ResponseModes    []string `json:"response_modes_supported"`
		GrantTypes       []string `json:"grant_types_supported"`
		Challenges       []string `json:"code_challenge_methods_supported"`
		TokenMethods     []string `json:"token_endpoint_auth_methods_supported"`
		TokenAlgorithms  []string `json:"token_endpoint_auth_signing_alg_values_supported"`
		RevokeMethods    []string `json:"revocation_endpoint_auth_methods_supported"`
		RevokeAlgorithms []string `json:"revocation_endpoint_auth_signing_alg_values_supported"`
		Iss              bool     `json:"authorization_response_iss_parameter_supported,omitzero"`
		Documents        bool     `json:"client_id_metadata_document_supported,omitzero"`
	}{
		Issuer: s.Issuer, Authorize: base + "/authorize", Token: base + "/token", Register: base + "/register", Revoke: base + "/revoke",
		Device:        s.Issuer + deviceStartPath,
		Scopes:        []string{gate.ScopeRead, gate.ScopeWrite, "offline_access"},
		ResponseTypes: []string{"code"}, ResponseModes: []string{"query"}, GrantTypes: grantTypes, Challenges: []string{"S256"},
		TokenMethods: authMethods, TokenAlgorithms: assertionAlgorithms, RevokeMethods: authMethods, RevokeAlgorithms: assertionAlgorithms,
		Iss: s.Settings.AdvertiseIss, Documents: s.Settings.ClientDocuments,
	}, nil
}
