package oauth

import (
	"net/http"

	"github.com/colophon-mcp/colophon/internal/access/connection"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/transport/gate"
)

// registration is the reply of RFC 7591, section 3.2.1. Some clients reject a null or empty value in it.
type registration struct {
	metadata
	IssuedAt      int64    `json:"client_id_issued_at"`
	Secret        string   `json:"client_secret,omitzero"`
	SecretExpires *int     `json:"client_secret_expires_at,omitzero"`
	ResponseTypes []string `json:"response_types,omitempty"`
}

func (s *server) register(w http.ResponseWriter, r *http.Request) (_ int, _ any, err error) {
	c := &client{}
	defer func() { s.record(r, "oauth-register", connection.Connection{}, err) }()
	body, err := gate.ReadBody(w, r, maxBody)
	if err == nil {
		c.metadata, err = s.parseMetadata(body, secretBasic)
	}
	if err == nil {
		err = s.admitStranger(r)
	}
	if err != nil {
		return 0, nil, err
	}
	now := s.Now()
	c.ID = keys.NewID("client", now)
	reply := registration{metadata: c.metadata, IssuedAt: now.Unix()}
	if len(c.RedirectURIs) > 0 {
		reply.ResponseTypes = []string{"code"}
	}
	if c.hasSecret() {
		reply.Secret, reply.SecretExpires = keys.NewToken("ocs_"), new(0) // never
		c.secretHash = keys.HashToken(reply.Secret)
	}
	return http.StatusCreated, reply, s.save(r.Context(), c)
}
