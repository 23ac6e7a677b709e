// Package meaning finds entries by what they mean, and fuses that with the search by words.
//
// In the background, [Service.Embed] follows each library's search entries. It cuts an entry's text into
// pieces, has the model turn each into a vector, and stores them sealed beside the entry (embed.go).
// A search keeps a library's vectors in memory, as a shelf (shelf.go).
//
// [Service.Fuse] scores the vectors of just the entries that the word index lets this search see, so one rule
// decides scope, tier and quarantine for both. It joins the best of the two rankings, has a cross-encoder
// judge the very best, and leaves out what is too weak to be an answer (fuse.go).
//
// Without a model, or while it fails, all of this stands aside and words go on working (models.go).
package meaning

import (
	"cmp"
	"context"
	"crypto/sha256"
	"log/slog"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/model"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/find"
	"github.com/colophon-mcp/colophon/internal/memory/search"
)

// Service is the search by meaning of every library.
type Service struct {
	*core.Base
	// Kinds has, for each kind of search entry, the part of the memory that has its text.
	Kinds map[string]find.Owner

	models  loader
	shelves shelves
	// recent has the vectors of the pieces that were embedded last. Most of a changed entity's pieces are as they were.
	recent *lru.Cache[[sha256.Size]byte, vector]
	// judged has the reranker's last scores, since each page of a search asks for the same.
	judged *lru.Cache[judgement, float32]
}

// New returns a service that uses no model until [Service.Use] names one.
func New(base *core.Base, kinds map[string]find.Owner) *Service {
	const remembered = 4096
	s := &Service{Base: base, Kinds: kinds}
	s.recent, _ = lru.New[[sha256.Size]byte, vector](remembered) // only a size below 1 fails
	s.judged, _ = lru.New[judgement, float32](remembered)
	return s
}

// Use says which models to search with. Call it before the service is used. They are loaded when they are first needed.
func (s *Service) Use(settings model.Settings, log *slog.Logger) {
	s.models.settings, s.models.log = &settings, log
}

// Status says how a server searches.
type Status struct {
	Model    string `json:"model" jsonschema:"The embedding model, or empty if search goes by words alone."`
	Reranker string `json:"reranker,omitzero"`
	Pending  int64  `json:"pending" jsonschema:"Entries within the caller's reach that only their words find as yet."`
	Problem  string `json:"problem,omitzero" jsonschema:"Why a model that was asked for is not in use."`
	Hint     string `json:"hint,omitzero"`
}

// Status describes the search, and counts what waits in a scope. Only with details does a problem name files or hosts.
func (s *Service) Status(ctx context.Context, scope iam.Scope, details bool) (status Status, err error) {
	m := s.models.get(ctx)
	if problem := cmp.Or(s.models.problem(), m.rerankProblem); problem != nil {
		status.Problem = "a search model cannot be used; the server's log has the cause"
		if details {
			status.Problem = problem.Error()
		}
	}
	if m.embedder == nil {
		if status.Problem == "" {
			status.Hint = "Search goes by words alone. To search by meaning too, run colophon model pull on the server."
		}
		return status, nil
	}
	status.Model = s.models.settings.EmbeddingName()
	if m.reranker != nil {
		status.Reranker = s.models.settings.RerankName()
	}
	for _, lib := range scope.Libraries() {
		where, args := core.Only(scope, lib).Where("e.library_id || ''", "e.entity_type")
		n, err := store.Value[int64](s.DB.Row(ctx, `SELECT COUNT(*) FROM search_entries e WHERE `+where+` AND e.library_id = ?
			AND e.doc > COALESCE((SELECT doc FROM search_embedding WHERE library_id = ? AND model = ?), 0)`, append(args, lib.UID, lib.UID, m.id)...))
		if err != nil {
			return status, err
		}
		status.Pending += n
	}
	return status, nil
}

// Notices tells a reader that a search went by words alone though a model was asked for.
func (s *Service) Notices() []core.Notice {
	if s.models.problem() == nil {
		return nil
	}
	return []core.Notice{{Code: "words_only", Message: "The search model is not available, so this went by words alone. If nothing fits, try other words."}}
}

// shown is the text of a search entry.
type shown struct {
	title  string
	pieces []string
	// whole is all that the word index has of it.
	whole string
}

// piece is what a model reads of one of the pieces: with the title, since a fact may not say whose it is.
func (t shown) piece(i int) string {
	if t.title == "" || t.pieces[i] == "" || t.pieces[i] == t.title {
		return cmp.Or(t.title, t.pieces[i])
	}
	return t.title + ": " + t.pieces[i]
}

// texts returns the texts of the hits that are still there, by id.
func (s *Service) texts(ctx context.Context, q store.Querier, hits []search.Hit) (map[string]shown, error) {
	const longestTitle = 200
	texts := make(map[string]shown, len(hits))
	err := find.Show(ctx, q, s.Kinds, hits, func(id string, r find.Result, body string) {
		texts[id] = shown{text.Snippet(r.Title, nil, longestTitle), search.Pieces(r.Kind, body), r.Title + "\n" + r.EntityType + "\n" + body}
	})
	return texts, err
}
