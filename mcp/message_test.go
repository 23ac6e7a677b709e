package mcp

import (
	"encoding/json"
	"testing"
)

// What mcp-go is given must be JSON, and must hold no arguments that the tool would not get.
func FuzzOpenMessage(f *testing.F) {
	f.Add(`{"method":"tools/call","params":{"name":"store","arguments": {"a":1e999} ,"_meta":{"io.modelcontextprotocol/clientInfo":{"name":[]}}}}`)
	f.Add(`{"params":{"clientInfo":null,"argument\u0073":"x"},"method":5} `)
	f.Add(`{"params":[1]}`)
	f.Add("{}\f")
	f.Fuzz(func(t *testing.T, body string) {
		m, err := openMessage([]byte(body))
		if err != nil {
			return
		}
		again, err := openMessage(m.rest)
		if err != nil || !json.Valid(m.rest) || again.method != m.method {
			t.Fatalf("left %q: %v", m.rest, err)
		}
		if m.arguments != nil && (!json.Valid(m.arguments) || string(again.arguments) != "{}") {
			t.Errorf("took %q, and left %q", m.arguments, again.arguments)
		}
	})
}
