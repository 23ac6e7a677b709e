package server

import "context"

func (a *App) openFederation(context.Context) error { return nil }

func (a *App) mountFederation(*routes) error { return nil }
