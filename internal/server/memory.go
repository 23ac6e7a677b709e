package server

import (
	"context"
	"time"

	"github.com/colophon-mcp/colophon/internal/memory"
	"github.com/colophon-mcp/colophon/internal/memory/core"
)

func (a *App) openMemory(context.Context) error {
	a.Memory = memory.New(a.DB, a.Vault, a.Now, core.Limits{
		Entities: a.Limits.Entities, EntityBytes: a.Limits.RequestBytes, DocumentBytes: a.Limits.DocumentBytes,
		GraphDepth: a.Limits.GraphDepth, PageRows: a.Limits.PageRows,
	})
	a.every(time.Second, "index documents", a.Memory.Documents.RunJobs)
	a.Memory.Vectors.Use(a.Config.ModelSettings(), a.Log)
	a.every(time.Second/2, "embed new entries", a.Memory.Vectors.Embed)
	a.every(time.Minute, "tidy the vectors", a.Memory.Vectors.Tidy)
	a.every(10*time.Second, "tidy the memory", a.Memory.Tidy)
	return nil
}
