package server

import "context"

func (a *App) openMemory(context.Context) error { return nil }
