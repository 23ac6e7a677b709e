package server

import "context"

func (a *App) openDocuments(context.Context) error { return nil }

func (a *App) mountDocuments(*routes) error { return nil }
