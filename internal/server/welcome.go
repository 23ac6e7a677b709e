package server

import (
	"context"
	"fmt"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/base/version"
	"github.com/colophon-mcp/colophon/internal/client/clientconfig"
)

// Welcome returns what serve prints: where the server is, how to sign in and how
// to connect. Until the first admin has a password, it holds a one-time setup link.
func (a *App) Welcome(ctx context.Context) (string, error) {
	var b strings.Builder
	line := func(format string, args ...any) { fmt.Fprintf(&b, format+"\n", args...) }
	url := a.PublicURL()
	line("Colophon %s\n", version.Version)
	line("  MCP URL   %s/mcp", url)
	line("  Console   %s/", url)
	line("  Data      %s\n", a.Config.DataDir)
	signIn, err := a.howToSignIn(ctx)
	if err != nil {
		return "", err
	}
	line("%s\n", signIn)
	line("To connect Cursor, put this in ~/.cursor/mcp.json, and approve in the browser:\n")
	line("%s", clientconfig.Cursor.Snippet(clientconfig.Options{URL: url}))
	line("For %s:\n\n  colophon connect CLIENT --url %s --write", strings.Join(clientconfig.Names(), ", "), url)
	if strings.HasPrefix(url, "http:") && !config.IsLoopback(a.Config.Network.Listen) {
		line("\nWarning: other machines can reach this server over plain HTTP. Use HTTPS, and set COLOPHON_HOST_URL.")
	}
	return b.String(), nil
}

func (a *App) howToSignIn(ctx context.Context) (string, error) {
	if a.Config.Access.Dev {
		return "Development mode: any program on this machine can read and write without signing in.", nil
	}
	if pending, err := a.IAM.BootstrapAvailable(ctx); err != nil || pending {
		return "Make the first admin now, as anyone who reaches the server can: curl -X POST " + a.PublicURL() + "/api/v1/auth/bootstrap", err
	}
	key := "your mnemonic"
	if path := a.Config.KeySource().Path(); path != "" {
		key = "the root key in " + path
	}
	secret, err := a.IAM.NewSetupSecret(ctx)
	if err != nil || secret == "" {
		return "Sign in with your password, or as the first admin with " + key + ".", err
	}
	return fmt.Sprintf("Set the admin's password at this link, which works once, for 30 minutes:\n\n  %s\n\n"+
		"Or sign in with %s. Back it up: the data cannot be opened without it.", a.setupLink(secret), key), nil
}
