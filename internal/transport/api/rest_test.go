package api_test

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

func TestOpenAPIDescribesEveryOperation(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	document, err := openapi3.NewLoader().LoadFromData(s.Client("").Do("GET", "/openapi.json", nil).OK().Body)
	if err == nil {
		err = document.Validate(t.Context())
	}
	if err != nil {
		t.Fatal(err)
	}
	for _, op := range s.App.Tools.Operations() {
		path := document.Paths.Find("/" + op.Name)
		if path == nil {
			t.Fatalf("%s is missing", op.Name)
		}
		if !op.ReadOnly {
			continue
		}
		reply := s.Admin().Call(op.Name, nil)
		schema := path.Post.Responses.Default()
		if !reply.IsError {
			schema = path.Post.Responses.Status(200)
		}
		var value any
		if err := json.Unmarshal(reply.Body, &value); err != nil || reply.Status >= 500 {
			t.Fatal(reply, err)
		}
		if err := schema.Value.Content.Get("application/json").Schema.Value.VisitJSON(value); err != nil {
			t.Errorf("%s does not fit its schema: %v", reply, err)
		}
	}
}

func TestBadRequests(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	admin := s.Admin()
	// Some clients cannot call a tool without an argument, and make one up.
	needNothing := []string{"get_health", "get_session_identity", "get-session", "list_libraries"}
	for _, op := range s.App.Tools.Operations() {
		for _, body := range []string{"{", "[1]", "7", "\xff\x00"} {
			admin.Call(op.Name, body).HasStatus(400).Refused("INVALID_ARGUMENT")
		}
		if madeUp := admin.Call(op.Name, `{"no_such_field":1}`); slices.Contains(needNothing, op.Name) {
			madeUp.OK()
		} else {
			madeUp.HasStatus(400).Refused("INVALID_ARGUMENT")
		}
		limit := "32 levels"
		if op.Name == "import-records" {
			limit = "35 levels" // a record wraps the deepest value that correct takes
		}
		admin.Call(op.Name, strings.Repeat("[", 40)).HasStatus(413).Contains(limit)
	}
	admin.Call("list-audit-events", M{"limit": 501}).HasStatus(400).Contains("500")
	admin.Call("list-audit-events", M{"cursor": "x"}).HasStatus(400).Contains("next_cursor")
	admin.Call("get-user", M{"user_id": "a\x00"}).HasStatus(400)
	admin.Call("list_libraries", M{"user_id": "someone"}).HasStatus(403)
	admin.Call("list_libraries", "\ufeff{}\r\n").OK()
	admin.Call("list_libraries", "\xff\xfe{\x00}\x00").OK()
	admin.Call("nothing", nil).HasStatus(404).Refused("NOT_FOUND")
	admin.Do("GET", "/get_health", nil).HasStatus(405)
	admin.With("Accept", "text/html").Do("GET", "/.well-known/other", nil).HasStatus(404).Lacks("<html")
}

func TestRateLimit(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "COLOPHON_RATE_LIMIT=2")
	other := s.Admin().NewToken(nil)
	reply := s.Admin().Call("get_health", nil)
	for i := 0; i < 1000 && !reply.IsError; i++ {
		reply = s.Admin().Call("get_health", nil)
	}
	if reply.HasStatus(429).Refused("RATE_LIMITED").Contains("2 a second").Header.Get("Retry-After") != "1" {
		t.Error("no Retry-After")
	}
	other.Call("get_health", nil).OK()
	s.Advance(time.Second)
	s.Admin().Call("get_health", nil).OK()
}

func TestSignatureIsNoCredential(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	s.Client("").Signed(aauth.Ed25519).Do("GET", "/session", nil).HasStatus(401).Refused("AUTH_REQUIRED").Contains("both")

	broken := s.Admin().Named("cursor").With("Signature", "sig=:AAAA:").With("Signature-Input", "sig=(").With("Signature-Key", "?")
	read := broken.Do("GET", "/session", nil).OK().Has("attribution.tier", "unverified_client").
		Has("attribution.decision.signature_present", "true").Has("eligible_for_trusted_writes", "false")
	if code := read.Get("attribution.decision.signature_error_code"); code == "" || read.Header.Get("Signature-Error") != "error="+code {
		t.Errorf("Signature-Error %q for %s", read.Header.Get("Signature-Error"), read)
	}
	for _, op := range s.App.Tools.Operations() {
		if !op.ReadOnly {
			broken.Call(op.Name, nil).HasStatus(401).Refused("SIGNATURE_INVALID")
		}
	}
}

func TestDevMode(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "COLOPHON_DEV=true")
	dev := s.Client("")
	dev.Do("GET", "/session", nil).Has("user_id", "00000000-0000-0000-0000-000000000000").Has("credential.kind", "dev")
	dev.Tool("store", M{"user_id": "someone", "entities": []M{{"entity_type": "note", "name": "theirs"}}}).OK()
	dev.Call("retrieve_entities", M{"user_id": "someone"}).Contains("theirs")
	dev.Call("retrieve_entities", nil).OK().Lacks("theirs")
	dev.Call("create-api-key", M{"key": M{"name": "k"}}).HasStatus(403)
	for name, value := range map[string]string{"X-Forwarded-For": "192.0.2.1", "Forwarded": "for=x", "Host": "rebound.example", "Origin": "https://evil.example"} {
		dev.With(name, value).Do("GET", "/session", nil).HasStatus(403)
	}
}
