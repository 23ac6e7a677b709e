package clientconfig

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
)

const server = "https://memory.example.com"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func fileWith(t *testing.T, content string) string {
	t.Helper()
	file := filepath.Join(t.TempDir(), "config")
	must(t, os.WriteFile(file, []byte(content), 0o600))
	return file
}

func contentOf(t *testing.T, file string) string {
	t.Helper()
	data, err := os.ReadFile(file)
	must(t, err)
	return string(data)
}

func TestSnippet(t *testing.T) {
	for _, tc := range []struct {
		client Client
		opts   Options
		want   string // without layout
	}{
		{Cursor, Options{URL: server + "/mcp/"}, `{"mcpServers":{"colophon":{"url":"https://memory.example.com/mcp"}}}`},
		{Cursor, Options{URL: "http://mcp"}, `{"mcpServers":{"colophon":{"url":"http://mcp/mcp"}}}`},
		{ClaudeCode, Options{URL: server, Token: "tok_1"},
			`{"mcpServers":{"colophon":{"type":"http","url":"https://memory.example.com/mcp","headers":{"Authorization":"Bearertok_1"}}}}`},
		{VSCode, Options{URL: server, Agent: "a", Name: "work"},
			`{"servers":{"work":{"type":"stdio","command":"colophon","args":["mcp","--url","https://memory.example.com","--agent","a"]}}}`},
		{ClaudeDesktop, Options{URL: server, Command: `C:\bin\colophon.exe`, Token: "tok_1"},
			`{"mcpServers":{"colophon":{"command":"C:\\bin\\colophon.exe","args":["mcp","--url","https://memory.example.com"],"env":{"COLOPHON_API_KEY":"tok_1"}}}}`},
		{Codex, Options{URL: server, Token: "tok_1", Name: `a."b`},
			`[mcp_servers."a.\"b"]url="https://memory.example.com/mcp"http_headers={Authorization="Bearertok_1"}`},
		{Codex, Options{URL: server, ConnectionID: "c", ConfigDir: `C:\x`},
			`[mcp_servers.colophon]command="colophon"args=["mcp","--url","https://memory.example.com"]env={COLOPHON_CONFIG_DIR="C:\\x",COLOPHON_CONNECTION_ID="c"}`},
	} {
		if got := tc.client.Snippet(tc.opts); strings.Join(strings.Fields(got), "") != tc.want {
			t.Errorf("%s %+v:\n%s\nwant %s", tc.client.Name, tc.opts, got, tc.want)
		}
	}
}

const (
	addedJSON = "{\n  \"mcpServers\": {\n    \"colophon\": {\n      \"url\": \"https://memory.example.com/mcp\"\n    }\n  }\n}\n"
	urlLine   = `url = "https://memory.example.com/mcp"`
)

var merges = []struct {
	name          string
	client        Client
	opts          Options
	before, after string
}{
	{"empty", Cursor, Options{}, "", addedJSON},
	{"null servers", Cursor, Options{}, "{\n  \"mcpServers\": null\n}\n", addedJSON},
	{"only a comment", Cursor, Options{}, "// to do\n", "// to do\n" + addedJSON},
	{"comments, tabs and other servers", Cursor, Options{},
		"// café\n{\n\t\"n\": 12345678901234567890,\n\t\"mcpServers\": {\n\t\t\"x\": {\"url\": \"u\"} // mine\n\t}\n}\n// end",
		"// café\n{\n\t\"n\": 12345678901234567890,\n\t\"mcpServers\": {\n\t\t\"x\": {\"url\": \"u\"}, // mine\n" +
			"\t\t\"colophon\": {\n\t\t\t\"url\": \"https://memory.example.com/mcp\"\n\t\t}\n\t}\n}\n// end"},
	{"trailing comma", Cursor, Options{},
		"{\n  \"a\": 1,\n}\n",
		"{\n  \"a\": 1,\n  \"mcpServers\": {\n    \"colophon\": {\n      \"url\": \"https://memory.example.com/mcp\"\n    }\n  },\n}\n"},
	{"an old token goes, the user's settings stay", Cursor, Options{},
		"{\n" + `"mcpServers": {"colophon": {"url": "old", "headers": {"X-A": "1", "Authorization": "Bearer old"}, "disabled": false}}}`,
		"{\n" + `"mcpServers": {"colophon": {"url": "https://memory.example.com/mcp", "headers": {"X-A": "1"}, "disabled": false}}}`},
	{"bridge to HTTP", Cursor, Options{},
		"{\n  \"mcpServers\": {\n    \"colophon\": {\n      // why\n      \"command\": \"x\",\n      \"args\": []\n    }\n  }\n}\n",
		"{\n  \"mcpServers\": {\n    \"colophon\": {\n      // why\n      \"url\": \"https://memory.example.com/mcp\"\n    }\n  }\n}\n"},
	{"the last of two keys", Cursor, Options{},
		"{\n" + `"mcpServers": {}, "mcpServers": {"colophon": {"url": "old"}}}`,
		"{\n" + `"mcpServers": {}, "mcpServers": {"colophon": {"url": "https://memory.example.com/mcp"}}}`},
	{"TOML appended", Codex, Options{},
		"# café\nnote = '''\n[mcp_servers.colophon]\n'''\n[mcp_servers.x]\ncommand = 'x' # mine",
		"# café\nnote = '''\n[mcp_servers.colophon]\n'''\n[mcp_servers.x]\ncommand = 'x' # mine\n\n[mcp_servers.colophon]\n" + urlLine + "\n"},
	{"TOML bridge to HTTP", Codex, Options{},
		"[mcp_servers.\"colophon\"]\ncommand = 'x' # why\nargs = [\n 'a',\n]\nenabled = true\n[mcp_servers.colophon.env]\nA = '1'\n[mcp_servers.colophon.tools.store]\napproval_mode = 'prompt'\n",
		"[mcp_servers.\"colophon\"]\n# why\nenabled = true\n" + urlLine + "\n[mcp_servers.colophon.tools.store]\napproval_mode = 'prompt'\n"},
	{"TOML sub-table", Codex, Options{Token: "t"},
		"[mcp_servers.colophon]\nurl = 'old' # here\n\n[mcp_servers.colophon.http_headers]\nX-A = '1'\n",
		"[mcp_servers.colophon]\n" + urlLine + " # here\n\n[mcp_servers.colophon.http_headers]\nX-A = '1'\nAuthorization = \"Bearer t\"\n"},
	{"TOML inline", Codex, Options{},
		"mcp_servers = { x = { command = 'x', tool_timeout_sec = 1.0 } }\n",
		"mcp_servers = { colophon = { " + urlLine + " }, x = { command = \"x\", tool_timeout_sec = 1.0 } }\n"},
	{"TOML dotted", Codex, Options{},
		"[mcp_servers]\ncolophon.enabled = true\nx.url = 'u'\n",
		"[mcp_servers]\ncolophon.enabled = true\ncolophon." + urlLine + "\nx.url = 'u'\n"},
}

func TestMergeKeepsEverythingElse(t *testing.T) {
	encodings := map[string]encoding.Encoding{
		"UTF-8":             unicode.UTF8,
		"UTF-8 with mark":   unicode.UTF8BOM,
		"UTF-16LE":          unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":          unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16LE unmarked": unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
	}
	for _, tc := range merges {
		tc.opts.URL = server
		for name, enc := range encodings {
			for _, nl := range []string{"\n", "\r\n"} {
				if tc.before == "" && (name != "UTF-8" || nl != "\n") {
					continue
				}
				saved := func(text string) []byte {
					data, err := enc.NewEncoder().Bytes([]byte(strings.ReplaceAll(text, "\n", nl)))
					must(t, err)
					return data
				}
				// Merging the result again must change nothing.
				for _, from := range []string{tc.before, tc.after} {
					got, err := tc.client.mergeBytes(saved(from), tc.opts)
					if err != nil || !bytes.Equal(got, saved(tc.after)) {
						t.Fatalf("%s, %s, %q: %v\n%s\nwant\n%s", tc.name, name, nl, err, got, tc.after)
					}
				}
			}
		}
	}
}

func TestMergeRefusesWhatItCannotKeep(t *testing.T) {
	for _, tc := range []struct {
		client        Client
		content, want string
	}{
		{Cursor, "{\n\"a\": 1\n\"b\": 2}", "not valid JSON: line 3"},
		{Cursor, `{"mcpServers": {`, "not valid JSON"},
		{Cursor, `[1]`, "not a JSON object"},
		{Cursor, `{"mcpServers": []}`, `"mcpServers" is not a JSON object`},
		{Cursor, "{\n\"a\": \"caf\xe9\"}", "line 2 is neither UTF-8 nor UTF-16"},
		{Codex, "a = 1\nb = \n", "not valid TOML: line 2"},
		{Codex, "[[mcp_servers]]\n", "mcp_servers is not a TOML table"},
	} {
		file := fileWith(t, tc.content)
		if _, err := tc.client.Merge(file, Options{URL: server}); err == nil || !strings.Contains(err.Error(), tc.want) {
			t.Errorf("%q: %v, want %q", tc.content, err, tc.want)
		}
		if entries, _ := os.ReadDir(filepath.Dir(file)); len(entries) != 1 || contentOf(t, file) != tc.content {
			t.Errorf("%q: the folder changed", tc.content)
		}
	}
}

func TestMergeKeepsLinkModeAndBackups(t *testing.T) {
	target := fileWith(t, "{}")
	must(t, os.Chmod(target, 0o644))
	link := filepath.Join(t.TempDir(), "mcp.json")
	must(t, os.Symlink(target, link))

	first, err := Cursor.Merge(link, Options{URL: server})
	must(t, err)
	between := contentOf(t, target)
	second, err := Cursor.Merge(link, Options{URL: server, Token: "t"})
	must(t, err)
	third, err := Cursor.Merge(link, Options{URL: server, Token: "t"})
	must(t, err)

	if contentOf(t, first.Backup) != "{}" || contentOf(t, second.Backup) != between || !strings.Contains(contentOf(t, target), "Bearer t") {
		t.Error("the backups or the link's target hold the wrong version")
	}
	if first.Exposed || !second.Exposed || third.Changed || third.Backup != "" {
		t.Errorf("results: %+v, %+v, %+v", first, second, third)
	}
	if got, _ := os.Readlink(link); got != target {
		t.Error("the link was replaced")
	}
	if info, _ := os.Stat(target); info.Mode() != 0o644 {
		t.Errorf("mode %v", info.Mode())
	}
}

func TestMergeMakesAPrivateFile(t *testing.T) {
	file := filepath.Join(t.TempDir(), "new", "mcp.json")
	result, err := Cursor.Merge(file, Options{URL: server, Token: "t"})
	must(t, err)
	if info, _ := os.Stat(file); info.Mode() != 0o600 || result != (Result{File: file, Changed: true}) {
		t.Errorf("mode %v, result %+v", info.Mode(), result)
	}
}

func TestFile(t *testing.T) {
	local := t.TempDir()
	packaged := filepath.Join(local, "Packages", "Claude_pzs8sxrjxfjjc", "LocalCache", "Roaming", "Claude")
	must(t, os.MkdirAll(packaged, 0o700))
	home := t.TempDir()
	for _, tc := range []struct{ client, os, variable, value, want string }{
		{"cursor", "linux", "", "", home + "/.cursor/mcp.json"},
		{"Claude Desktop", "darwin", "", "", home + "/Library/Application Support/Claude/claude_desktop_config.json"},
		{"claude-desktop", "windows", "APPDATA", "/r", "/r/Claude/claude_desktop_config.json"},
		{"claude-desktop", "windows", "LOCALAPPDATA", local, packaged + "/claude_desktop_config.json"},
		{"claude-code", "linux", "", "", home + "/.claude.json"},
		{"claude-code", "linux", "CLAUDE_CONFIG_DIR", "/c", "/c/.claude.json"},
		{"vs-code", "linux", "", "", home + "/.config/Code/User/mcp.json"},
		{"vscode", "linux", "XDG_CONFIG_HOME", "/x", "/x/Code/User/mcp.json"},
		{"codex", "darwin", "", "", home + "/.codex/config.toml"},
		{"codex", "darwin", "CODEX_HOME", "/c", "/c/config.toml"},
	} {
		client, err := Lookup(tc.client)
		must(t, err)
		getenv := func(name string) string { return map[string]string{tc.variable: tc.value}[name] }
		if got := client.File(Machine{OS: tc.os, Home: home, Getenv: getenv}); got != filepath.FromSlash(tc.want) {
			t.Errorf("%+v: %s", tc, got)
		}
	}
	if _, err := Lookup("emacs"); err == nil || !strings.Contains(err.Error(), "claude-desktop") {
		t.Errorf("unknown client: %v", err)
	}
}
