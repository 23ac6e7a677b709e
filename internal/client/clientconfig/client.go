// Package clientconfig writes the configuration that connects an MCP client to
// a Colophon server.
//
// [Client.Snippet] gives the text to paste; [Client.Merge] edits the client's
// own file. A merge touches only the settings that say how to reach the server,
// and every other byte of the file stays as it was.
package clientconfig

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
)

// Client is an MCP client whose configuration we know.
type Client struct {
	Name  string // on the command line: "claude-desktop"
	Title string // for people: "Claude Desktop"
	Where string // its file in short, for a page that cannot know the reader's machine
	Next  string // what to do once the configuration is in place

	format     format
	serversKey string
	headersKey string
	typed      bool // entries name their transport in "type"
	stdioOnly  bool // the file cannot name an HTTP server
	file       func(Machine) string
}

// The clients, in the order that we show them.
var (
	Cursor = Client{
		Name: "cursor", Title: "Cursor", Where: "~/.cursor/mcp.json",
		Next:   "Restart Cursor and check that the server is switched on in its MCP settings.",
		format: jsonFormat{}, serversKey: "mcpServers", headersKey: "headers",
		file: func(m Machine) string { return filepath.Join(m.Home, ".cursor", "mcp.json") },
	}
	ClaudeDesktop = Client{
		Name: "claude-desktop", Title: "Claude Desktop", Where: "claude_desktop_config.json",
		Next:   "Quit Claude Desktop completely and start it again.",
		format: jsonFormat{}, serversKey: "mcpServers", headersKey: "headers", stdioOnly: true,
		file: claudeDesktopFile,
	}
	ClaudeCode = Client{
		Name: "claude-code", Title: "Claude Code", Where: "~/.claude.json",
		Next:   "Start Claude Code and run /mcp.",
		format: jsonFormat{}, serversKey: "mcpServers", headersKey: "headers", typed: true,
		file: func(m Machine) string {
			return filepath.Join(cmp.Or(m.Getenv("CLAUDE_CONFIG_DIR"), m.Home), ".claude.json")
		},
	}
	VSCode = Client{
		Name: "vscode", Title: "VS Code", Where: `mcp.json (run "MCP: Open User Configuration")`,
		Next:   `In VS Code, run "MCP: List Servers" and start the server.`,
		format: jsonFormat{}, serversKey: "servers", headersKey: "headers", typed: true,
		file: func(m Machine) string { return filepath.Join(m.appConfig(), "Code", "User", "mcp.json") },
	}
	Codex = Client{
		Name: "codex", Title: "Codex", Where: "~/.codex/config.toml",
		Next:   `Start Codex and run /mcp. If it asks for a sign-in, run "codex mcp login" with the server's name.`,
		format: tomlFormat{}, serversKey: "mcp_servers", headersKey: "http_headers",
		file: func(m Machine) string {
			return filepath.Join(cmp.Or(m.Getenv("CODEX_HOME"), filepath.Join(m.Home, ".codex")), "config.toml")
		},
	}
)

// All returns every client.
func All() []Client { return []Client{Cursor, ClaudeDesktop, ClaudeCode, VSCode, Codex} }

// Names returns every client's name.
func Names() []string {
	var names []string
	for _, c := range All() {
		names = append(names, c.Name)
	}
	return names
}

// Lookup finds a client by name, in any case and with or without its hyphen.
func Lookup(name string) (Client, error) {
	bare := strings.NewReplacer("-", "", "_", "", " ", "")
	for _, c := range All() {
		if strings.EqualFold(bare.Replace(name), bare.Replace(c.Name)) {
			return c, nil
		}
	}
	return Client{}, fmt.Errorf("unknown client %q; choose one of %s", name, strings.Join(Names(), ", "))
}

// Machine is what decides where a client keeps its file.
type Machine struct {
	OS     string // as runtime.GOOS
	Home   string
	Getenv func(string) string
}

// ThisMachine describes the machine and user that the program runs as.
func ThisMachine() (Machine, error) {
	home, err := os.UserHomeDir()
	if err != nil {
		return Machine{}, fmt.Errorf("cannot find the client's file: %w", err)
	}
	return Machine{OS: runtime.GOOS, Home: home, Getenv: os.Getenv}, nil
}

// File returns the client's user-wide configuration file on m.
func (c Client) File(m Machine) string { return c.file(m) }

// appConfig is where Electron applications keep their settings.
func (m Machine) appConfig() string {
	switch m.OS {
	case "windows":
		return cmp.Or(m.Getenv("APPDATA"), filepath.Join(m.Home, "AppData", "Roaming"))
	case "darwin":
		return filepath.Join(m.Home, "Library", "Application Support")
	default:
		return cmp.Or(m.Getenv("XDG_CONFIG_HOME"), filepath.Join(m.Home, ".config"))
	}
}

// claudeDesktopFile prefers the package's own folder on Windows: an MSIX
// install reads its file there, and ignores the documented one.
func claudeDesktopFile(m Machine) string {
	const name = "claude_desktop_config.json"
	if m.OS == "windows" {
		packages := filepath.Join(cmp.Or(m.Getenv("LOCALAPPDATA"), filepath.Join(m.Home, "AppData", "Local")), "Packages")
		entries, _ := os.ReadDir(packages) // No folder means no package.
		for _, e := range entries {
			if !strings.HasPrefix(e.Name(), "Claude_") {
				continue
			}
			dir := filepath.Join(packages, e.Name(), "LocalCache", "Roaming", "Claude")
			if _, err := os.Stat(dir); err == nil {
				return filepath.Join(dir, name)
			}
		}
	}
	return filepath.Join(m.appConfig(), "Claude", name)
}

// ThisProgram returns the absolute path by which a client should start the
// running program: the one on the PATH if that is the same file, as a package
// manager's link outlasts an upgrade and the file behind it does not.
func ThisProgram() (string, error) {
	self, err := os.Executable()
	if err != nil {
		return "", err
	}
	onPath, _ := exec.LookPath("colophon") // Stat then fails.
	a, errA := os.Stat(self)
	b, errB := os.Stat(onPath)
	if errA == nil && errB == nil && os.SameFile(a, b) {
		return filepath.Abs(onPath)
	}
	return self, nil
}
