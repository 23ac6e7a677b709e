package api_test

import (
	"context"
	"net/http"
	"testing"

	"github.com/coder/websocket"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
)

func TestSocketAuthorizesEveryFrame(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	ada := s.NewUser("ada", "writer")
	socket := s.Client("").Socket()
	whoami := M{"operation": "whoami"}
	socket.Call("iam", whoami).Has("error", "auth failure")
	socket.Exchange(M{"type": "auth", "token": "tok_wrong"}).Has("type", "auth-failed").Has("error", "auth failure")
	socket.Exchange("{").Has("error.type", "invalid-argument")
	socket.Exchange(M{"type": "auth", "token": ada.Token, "client_name": "board"}).Has("type", "auth-ok").Has("workspace", "default")
	socket.Exchange(M{"id": "r1", "service": "iam", "request": whoami}).Has("id", "r1").Has("response.user.username", "ada").Has("complete", "true")
	socket.Call("get_session_identity", nil).Has("attribution.tier", "unverified_client").Has("attribution.client_name", "board")
	socket.Call("iam", M{"operation": "list-users"}).Has("error", "access denied")
	socket.Exchange(M{"id": 2, "service": "list_libraries", "workspace": "other"}).Has("error", "access denied")
	socket.Call("whoami", nil).Has("error.type", "invalid-argument")

	s.Admin().Call("disable-user", M{"user_id": "ada"}).OK()
	socket.Call("iam", whoami).Has("error", "auth failure")
	socket.Exchange(M{"type": "auth", "token": servertest.AdminToken}).Has("type", "auth-ok")
	socket.Call("iam", whoami).Has("user.username", "admin")
	// A failed switch leaves nobody signed in.
	socket.Exchange(M{"type": "auth", "token": s.Admin().Do("POST", teams, M{"name": "t"}).Get("jwt")}).Has("type", "auth-failed")
	socket.Call("iam", whoami).Has("error", "auth failure")
}

func TestSocketPushesOnlyWhatMayBeRead(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	s.Admin().Call("create-workspace", M{"workspace_record": M{"id": "acme"}}).OK()
	ada, admin := s.NewUserIn("acme", "ada", "reader").Socket(), s.Admin().Socket()
	put := func(workspace, configType string) {
		s.Admin().Call("put-config", M{"workspace": workspace, "values": []M{{"type": configType, "key": "k", "value": 1}}}).OK()
	}
	put("_system", "logging")
	admin.Next().Has("version", "1").Has("changes", `{"logging":["_system"]}`)
	put("default", "prompt")
	put("acme", "prompt")
	ada.Next().Has("version", "3").Has("changes", `{"prompt":["acme"]}`)
}

func dial(ctx context.Context, s *servertest.Server) (*websocket.Conn, int) {
	conn, resp, _ := websocket.Dial(ctx, s.URL+"/api/v1/socket", nil) //nolint:bodyclose // Dial closes it
	if resp == nil {
		return nil, 0
	}
	return conn, resp.StatusCode
}

func TestStrangersSocketsAreLimited(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "COLOPHON_HEADER_TIMEOUT=1h")
	signedIn := s.Admin().Socket()
	for range 64 {
		s.Client("").Socket()
	}
	if _, status := dial(t.Context(), s); status != http.StatusTooManyRequests {
		t.Errorf("one socket too many got status %d", status)
	}
	signedIn.Call("get_health", nil).OK()
}

func TestStrangersSocketsTimeOut(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), testenv.Patience)
	defer cancel()
	conn, status := dial(ctx, servertest.Start(t, "COLOPHON_HEADER_TIMEOUT=2s"))
	if conn == nil {
		t.Fatalf("status %d", status)
	}
	if _, _, err := conn.Read(ctx); websocket.CloseStatus(err) != websocket.StatusPolicyViolation {
		t.Errorf("a silent socket ended with %v", err)
	}
}
