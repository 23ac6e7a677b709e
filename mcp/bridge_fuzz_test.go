package mcp

import (
	"encoding/json/v2"
	"testing"
)

// Whatever a client writes, the bridge has an answer that it can send.
func FuzzBridgeMessage(f *testing.F) {
	for _, seed := range []string{
		`{"jsonrpc":"2.0","id":9007199254740993,"method":"tools/call","params":{"name":"store"}}`,
		`{"id":"a","result":{}}`, `{"id":1,"method":7}`, `{"id":"\ud800","method":"x","params":[]}`, `[`, `null`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, line []byte) {
		m, reply := parseBridgeMessage(line)
		if (m == nil) == (reply == nil) {
			t.Fatalf("%q gave %v and %v", line, m, reply)
		}
		if m != nil {
			reply = m.toolResult("text", false)
		}
		if _, err := json.Marshal(reply, bridgeJSON); err != nil {
			t.Fatalf("%q: %v", line, err)
		}
	})
}
