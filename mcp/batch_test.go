package mcp_test

import (
	"bytes"
	"crypto/rand"
	"crypto/rsa"
	"fmt"
	"slices"
	"strings"
	"testing"

	"golang.org/x/oauth2"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/mcp"
)

const initialized = `{"jsonrpc":"2.0","method":"notifications/initialized"}`

func call(id, tool, arguments string) string {
	return fmt.Sprintf(`{"jsonrpc":"2.0","id":%s,"method":"tools/call","params":{"name":%q,"arguments":%s}}`, id, tool, arguments)
}

func storeNote(id, name string) string {
	return call(id, "store", `{"entities":[{"entity_type":"note","name":"`+name+`"}]}`)
}

func array(members ...string) string { return "[" + strings.Join(members, ",") + "]" }

func notes(c servertest.Client) servertest.Reply { return c.Call("retrieve_entities", nil).OK() }

func TestResultsAreExact(t *testing.T) {
	t.Parallel()
	admin := servertest.Start(t).Admin()
	values := []string{"9007199254740993", "123456789012345678901234567890", "0.1234567890123456789012345"}
	admin.Tool("store", `{"entities":[{"entity_type":"note","name":"<a> & \"b\"","values":`+array(values...)+`}]}`).OK()
	read := call("9007199254740993", "retrieve_entities", "{}")
	for _, body := range []string{read, array(read)} {
		reply, at := admin.Do("POST", "/mcp", body).OK().Contains(`"id":9007199254740993`), "result."
		if body != read {
			at = "0." + at
		}
		for _, result := range []string{reply.Get(at + "structuredContent"), reply.Get(at + "content.0.text")} {
			if !strings.Contains(result, array(values...)) || (servertest.Reply{Body: []byte(result)}).Get("entities.0.name") != `<a> & "b"` {
				t.Errorf("the result is %s", result)
			}
		}
	}
}

func TestBatch(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "COLOPHON_MAX_BATCH_MESSAGES=8", "COLOPHON_ATTRIBUTION_POLICY=warn")
	session := initialize(s.Admin(), "2025-03-26", `{"name":"cursor"}`)
	session.Do("POST", "/mcp", " \n"+array(
		storeNote(`"a"`, "One"), initialized, call("2", "retrieve_entities", "{}"), "7", `{"jsonrpc":"2.0","id":3,"method":"nothing"}`,
		`{"jsonrpc":"2.0","id":4,"method":"initialize","params":{}}`, `{"jsonrpc":"2.0","id":5,"result":{}}`, preflight,
	)).HasStatus(200).Has("#", "6").Has("0.id", "a").Has("1.result.structuredContent.entities.0.name", "One").
		Has("2.error.code", "-32600").Has("3.id", "3").Has("3.error.code", "-32601").Has("4.id", "4").Has("4.error.code", "-32600").
		Has("5.result.structuredContent.attribution.client_name", "cursor")
	session.Do("POST", "/mcp", array(initialized, initialized)).HasStatus(202).Lacks("[")
	if s.Admin().Do("POST", "/mcp", array(preflight, storeNote("2", "One"))).OK().Header.Get("X-Neotoma-Attribution-Warning") == "" {
		t.Error("an anonymous write in a batch got no warning")
	}

	// A batch that is refused as a whole runs nothing.
	refused := storeNote("1", "Refused")
	session.Do("POST", "/mcp", "[]").HasStatus(400).Has("error.code", "-32600")
	session.Do("POST", "/mcp", array(slices.Repeat([]string{refused}, 9)...)).HasStatus(400).Contains("limit of 8")
	session.Do("POST", "/mcp", "["+refused+",]").HasStatus(400).Has("error.code", "-32700")
	session.With("Content-Type", "text/plain").Do("POST", "/mcp", array(refused)).HasStatus(400)
	session.With("Mcp-Session-Id", "forged").Do("POST", "/mcp", array(refused)).HasStatus(404)
	session.With("Host", "rebound.example").Do("POST", "/mcp", array(refused)).HasStatus(403)
	s.Client("").Do("POST", "/mcp", array(refused)).HasStatus(401)
	for _, revision := range []string{"2025-06-18", "2025-11-25", "2026-07-28"} {
		session.With("Mcp-Protocol-Version", revision).Do("POST", "/mcp", array(refused)).HasStatus(400).Contains("has no batches")
	}
	narrow := s.Admin().NewToken(M{"allowed_tools": []string{"get_health"}})
	narrow.Do("POST", "/mcp", array(call("1", "get_health", "{}"), refused)).Has("0.result.isError", "").
		Has("1.result.structuredContent.error_code", "FORBIDDEN")
	notes(s.Admin()).Lacks("Refused")
}

func TestEachCallOfABatchCountsAgainstTheRate(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "COLOPHON_RATE_LIMIT=2")
	reply := s.Admin().NewToken(nil).Do("POST", "/mcp", array(slices.Repeat([]string{preflight}, 50)...)).OK().Has("#", "50")
	reply.Has("0.error", "").Has("1.error", "").Contains(`"error_code":"RATE_LIMITED"`)
	if reply.Header.Get("Retry-After") == "" {
		t.Error("the reply does not say when to try again")
	}
}

func TestSignedBatchReadsButDoesNotWrite(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	// mcp-go reads a member's name in any case.
	oddlySpelt := strings.Replace(storeNote("3", "Refused"), `"name":"store"`, `"name":"get_health","Name":"store"`, 1)
	s.Admin().Signed(aauth.Ed25519).Do("POST", "/mcp", array(preflight, storeNote("2", "Refused"), oddlySpelt, preflight)).OK().
		Has("0.result.structuredContent.attribution.tier", "hardware").Has("3.result.structuredContent.attribution.tier", "hardware").
		Has("1.result.isError", "true").Contains("a signed request of its own")
	notes(s.Admin()).Lacks("Refused")

	// The bridge signs each message of a batch by itself, so all of them can write.
	key, err := aauth.GenerateKey(aauth.Ed25519)
	if err != nil {
		t.Fatal(err)
	}
	var out bytes.Buffer
	transport := &oauth2.Transport{Source: oauth2.StaticTokenSource(&oauth2.Token{AccessToken: servertest.AdminToken}), Base: &aauth.Transport{Key: key}}
	in := strings.NewReader(array(storeNote("1", "One"), storeNote("2", "Two")))
	if err := mcp.Bridge(t.Context(), in, &out, mcp.BridgeOptions{URL: s.URL + "/mcp", Transport: transport}); err != nil {
		t.Fatal(err)
	}
	if ids := (servertest.Reply{Body: out.Bytes()}).Each("", "id"); !slices.Equal(ids, []string{"1", "2"}) {
		t.Errorf("the bridge answered %s", &out)
	}
	notes(s.Admin()).Has("entities.#", "2")
	s.Admin().Call("verify-ledger", nil).OK().Has("ok", "true").Has("libraries.0.signed", "2")
}

func TestAnyOtherAlgorithmIsSoftware(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	rsaKey, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		t.Fatal(err)
	}
	writers := map[string]servertest.Client{aauth.ES384: s.Admin().Signed(aauth.ES384), aauth.ES512: s.Admin().Signed(aauth.ES512)}
	for _, algorithm := range []string{aauth.RS256, aauth.RS384, aauth.RS512, aauth.PS256, aauth.PS384, aauth.PS512} {
		key, err := aauth.NewKey(rsaKey, algorithm)
		if err != nil {
			t.Fatal(err)
		}
		c := s.Admin()
		c.Transport = &aauth.Transport{Key: key, Token: aauth.SelfSigned(key, "", "")}
		writers[algorithm] = c
	}
	for algorithm, c := range writers {
		c.Tool("get_session_identity", nil).Has("attribution.tier", "software").Has("attribution.agent_algorithm", algorithm)
		c.Tool("store", M{"entities": []M{{"entity_type": "note", "name": algorithm}}}).OK()
	}
	s.Admin().Call("verify-ledger", nil).OK().Has("ok", "true").Has("libraries.0.signed", "8")
}
