package web_test

import (
	"net/http"
	"testing"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

func TestSignInWithKey(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	newTab(t, s).get("/mcp/oauth/key-auth?next=/healthz").submit("key-auth", "private_key_hex", s.RootKey()).at("/healthz").is(http.StatusOK)
}
