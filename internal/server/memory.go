package server

import (
	"context"

	"github.com/colophon-mcp/colophon/internal/memory"
)

func (a *App) openMemory(context.Context) error {
	a.Memory = memory.New(a.DB, a.Vault, a.Now, memory.Limits{
		Entities: a.Limits.Entities, EntityBytes: a.Limits.RequestBytes, GraphDepth: a.Limits.GraphDepth, PageRows: a.Limits.PageRows,
	})
	return nil
}
