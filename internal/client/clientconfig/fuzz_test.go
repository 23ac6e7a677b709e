package clientconfig

import (
	"bytes"
	"testing"
)

// A merge either refuses a file, or gives one that names the server and that a second merge leaves alone.
func FuzzMerge(f *testing.F) {
	for _, seed := range []string{
		"", "// mine", "\ufeff{\r\n\t\"mcpServers\": {\"colophon\": {\"url\": \"x\", /* old */ \"env\": null,},},\r\n}",
		"model = \"o\" # mine\n\n[mcp_servers.colophon]\ncommand = 'x'\n[mcp_servers.colophon.env]\nA = \"b\"\n",
		"mcp_servers = { colophon = { url = \"x\" }, other.args = [1, 2] }",
	} {
		f.Add([]byte(seed), true)
		f.Add([]byte(seed), false)
	}
	f.Fuzz(func(t *testing.T, old []byte, bridge bool) {
		for _, c := range []Client{Cursor, Codex} {
			o := Options{URL: server, Token: "tok_1", Bridge: bridge}
			merged, err := c.mergeBytes(old, o)
			if err != nil {
				continue
			}
			again, err := c.mergeBytes(merged, o)
			if err != nil || !bytes.Equal(again, merged) || !bytes.Contains(bytes.ReplaceAll(merged, []byte{0}, nil), []byte(server)) {
				t.Fatalf("%s: %q\ngave %q\nand then %q, %v", c.Name, old, merged, again, err)
			}
		}
	})
}
