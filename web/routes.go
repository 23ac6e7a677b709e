package web

import "github.com/colophon-mcp/colophon/internal/browser"

func consoleRoutes() []route {
	return []route{
		{browser.PasswordPath, temporaryPasswordPage, nil},
		{browser.PasswordPath, temporaryPasswordPage, changePassword},
	}
}
