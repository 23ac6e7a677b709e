package ledger_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

// A signed write that the server read one way and the check reads another would spoil its library's ledger for good.
func TestNoSpellingOfASignedWriteSpoilsTheLedger(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	const (
		input = `{"entities":[{"entity_type":"note","name":"a"}]}`
		other = `{"entities":[{"entity_type":"note","name":"b"}]}`
		rpc   = `{"jsonrpc":"2.0","id":1,`
		call  = rpc + `"method":"tools/call",`
	)
	for i, c := range []struct {
		path, body string
		stored     bool
	}{
		{"/mcp", call + `"params":{"name":"store","arguments":` + input + "}} \r\n\t", true},
		{"/mcp", call + `"params":{"n\u0061me":"st\u006fre","arguments":` + input + `}}`, true},
		{"/mcp", call + `"params":{"name":"store","arguments":` + input + "}}\f", false},
		{"/mcp", call + `"params":{"Name":"store","arguments":` + input + `}}`, false},
		{"/mcp", call + `"params":{"name":"search","NAME":"store","arguments":` + input + `}}`, false},
		{"/mcp", call + `"params":{"name":"search","arguments":` + input + `},"paramſ":{"name":"store"}}`, false},
		{"/mcp", call + `"params":{"name":"store","arguments":` + input + `,"Arguments":` + other + `}}`, false},
		{"/mcp", rpc + `"Method":"tools/call","params":{"name":"store","arguments":` + input + `}}`, false},
		{"/store", "\uFEFF" + input + "\f\u00a0", true},
		{"/st%6Fre", input, true},
		{"/library/api/ingest/", "\uFEFF" + `{"content":"a"}` + "\f", true},
		{"/library/api/ingest", `{"content":"a"}`, true},
		{"/library/api/ingest/more", `{"content":"a"}`, false},
		{"/library/api/ingest/%2F", `{"content":"a"}`, false},
		{"/library/api/ingest/?content=b&to=/mcp", `{"content":"a"}`, true},
		{"/mcp/", call + `"params":{"name":"store","arguments":` + input + `}}`, true},
		{"/mcp/store", call + `"params":{"name":"store","arguments":` + input + `}}`, false},
		{"/mcp/%2F", call + `"params":{"name":"store","arguments":` + input + `}}`, false},
		{"/api/v1/iam", "\uFEFF\u00a0" + `{"operation":"submit-document","content":"a"}` + "\f", true},
	} {
		user := s.NewUser("user"+string(rune('a'+i)), "writer")
		reply := user.Signed(aauth.Ed25519).Do(http.MethodPost, c.path, c.body)
		report := user.Call("verify-ledger", nil)
		stored := user.Call("list-ledger-entries", nil).OK().Get("entries.#") == "1"
		if stored != c.stored || report.Get("ok") != "true" || (report.Get("libraries.0.proved") == "1") != stored {
			t.Errorf("%s %q gave %.200s\nstored: %t, and the check gave %s", c.path, c.body, reply, stored, report)
		}
	}
}

// Whatever input the server takes from a signer, the ledger proves.
func FuzzSignedInput(f *testing.F) {
	f.Add("store", `{"entities":[{"entity_type":"Note","name":" a ","n":1.50,"o":{"b":[null],"a":"\u00e9"},"due":"2030-01-02"},`+
		`{"entity_type":"note","name":"A","n":null}],"idempotency_key":"k"}`)
	f.Add("store", `{"entities":"[{\"entity_type\":\"a\"},{\"entity_type\":\"b\"}]",`+
		`"relationships":[{"relationship_type":"To","source_index":"0","target_index":1,"metadata":{"a":1e3}}]}`)
	f.Add("ingest_document", `{"content":"# A\r\n\r\nb","title":" t ","filename":"a.md","source_ref":"r"}`)
	f.Add("ingest_document", `{"content_base64":"PHA+6TwvcD4=","content_type":"text/html","encoding":"latin1"}`)
	s := servertest.Start(f, "COLOPHON_LOG_LEVEL=error")
	signer := s.Admin().Signed(aauth.Ed25519)
	f.Fuzz(func(t *testing.T, tool, input string) {
		rest, isObject := strings.CutPrefix(input, "{")
		if !isObject || tool != "store" && tool != "ingest_document" {
			return
		}
		c := s.Admin().For(t)
		in := M{"library": c.Call("create-library", M{"name": "fuzz"}).OK().Get("library.uid")}
		reply := signer.For(t).Call(tool, fmt.Sprintf(`{"library":%q,%s`, in["library"], rest))
		if reply.Status >= http.StatusInternalServerError {
			t.Error(reply)
		}
		if report := c.Call("verify-ledger", in).Has("ok", "true"); !reply.IsError {
			report.Has("libraries.0.proved", "1")
		}
		c.Call("delete-library", in).OK()
	})
}
