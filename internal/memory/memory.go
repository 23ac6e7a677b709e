package memory

import (
	"context"
	"errors"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/browse"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/documents"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/find"
	"github.com/colophon-mcp/colophon/internal/memory/meaning"
	"github.com/colophon-mcp/colophon/internal/memory/portable"
	"github.com/colophon-mcp/colophon/internal/memory/quarantine"
	"github.com/colophon-mcp/colophon/internal/memory/recall"
	"github.com/colophon-mcp/colophon/internal/memory/search"
	"github.com/colophon-mcp/colophon/internal/memory/twins"
	"github.com/colophon-mcp/colophon/internal/memory/writers"
	"github.com/colophon-mcp/colophon/internal/memory/writes"
)

// Service is the memory of every library.
type Service struct {
	*core.Base
	Entities   *entities.Service
	Writes     *writes.Service
	Twins      *twins.Service
	Documents  *documents.Service
	Find       *find.Service
	Browse     *browse.Service
	Recall     *recall.Service
	Vectors    *meaning.Service
	Writers    *writers.Service
	Quarantine *quarantine.Service
	Portable   *portable.Service

	subjects []core.Subject
	blinded  []core.Blinded
}

// New returns the memory in a database.
func New(db *store.DB, vault *keys.Vault, now func() time.Time, limits core.Limits) *Service {
	base := &core.Base{DB: db, Vault: vault, Index: search.New(vault), Now: now, Limits: limits}
	s := &Service{Base: base}
	s.Entities = &entities.Service{Base: base}
	s.Twins = &twins.Service{Base: base, Entities: s.Entities}
	s.Writes = &writes.Service{Base: base, Entities: s.Entities, Twins: s.Twins}
	s.Documents = &documents.Service{Base: base}
	s.subjects = []core.Subject{s.Entities.Subject(), s.Documents.Subject()}
	s.blinded = []core.Blinded{s.Entities.Blinded(), s.Documents.Blinded(), s.Writes.Blinded()}

	s.Find = &find.Service{Base: base, Kinds: map[string]find.Owner{entities.SearchKind: s.Entities, documents.SearchKind: s.Documents}}
	s.Browse = &browse.Service{Base: base, Entities: s.Entities, Documents: s.Documents}
	s.Recall = &recall.Service{Base: base, Entities: s.Entities, Documents: s.Documents, Browse: s.Browse}
	s.Vectors = meaning.New(base, s.Find.Kinds)
	base.Meaning = s.Vectors
	s.Writers = &writers.Service{Base: base}
	s.Quarantine = &quarantine.Service{Base: base, Entities: s.Entities, Documents: s.Documents, Subjects: s.subjects}
	s.Portable = &portable.Service{Base: base, Entities: s.Entities, Writes: s.Writes, Documents: s.Documents, Quarantine: s.Quarantine}
	return s
}

// Tidy finishes what was left for later or cut short: rebuilding after an upgrade or a quarantine, indexing, and scrubbing.
func (s *Service) Tidy(ctx context.Context) error {
	return errors.Join(s.Documents.Renew(ctx), s.Quarantine.RebuildAllStale(ctx), s.Index.Tidy(ctx, s.DB), s.Quarantine.Scrub(ctx))
}
