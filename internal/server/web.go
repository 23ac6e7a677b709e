package server

import (
	"context"

	"github.com/colophon-mcp/colophon/internal/access/passkey"
	"github.com/colophon-mcp/colophon/web"
)

func (a *App) openWeb(context.Context) (err error) {
	a.Passkeys, err = passkey.New(a.DB, a.IAM, a.PublicURL(), a.Now)
	return err
}

func (a *App) mountWeb(r *routes) error {
	pages, err := web.New(web.Config{
		PublicURL: a.PublicURL(), KeyFile: a.Config.KeySource().Path(), Upstream: a.Config.OAuth.Upstream.Name, Dev: a.Config.Access.Dev, Limits: a.Limits,
		IAM: a.IAM, Tools: a.Tools, Passkeys: a.Passkeys, Jar: r.jar, Log: a.Log, Now: a.Now,
	})
	if err != nil {
		return err
	}
	pages.Mount(r.ServeMux)
	r.pages = pages
	return nil
}

// setupLink is where the first admin sets a password.
func (a *App) setupLink(secret string) string { return a.PublicURL() + "/setup?secret=" + secret }
