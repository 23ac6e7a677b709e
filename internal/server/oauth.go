package server

import "context"

func (a *App) openOAuth(context.Context) error { return nil }

func (a *App) mountOAuth(*routes) error { return nil }
