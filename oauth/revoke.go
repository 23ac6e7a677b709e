package oauth

import (
	"cmp"
	"net/http"

	"github.com/colophon-mcp/colophon/internal/access/connection"
)

// revoke is RFC 7009. Either of a connection's tokens ends all of it.
func (s *server) revoke(w http.ResponseWriter, r *http.Request) (int, any, error) {
	var c *client
	var ended connection.Connection
	form, err := readParameters(w, r)
	if err = cmp.Or(err, required(form, "token")); err == nil {
		c, err = s.authenticate(r, form)
	}
	if err == nil {
		ended, err = s.Connections.RevokeToken(r.Context(), c.ID, form.Get("token"))
	}
	s.record(r, "oauth-revoke", ended, err)
	return http.StatusOK, struct{}{}, err
}
