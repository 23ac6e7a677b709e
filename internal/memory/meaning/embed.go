package meaning

import (
	"context"
	"crypto/sha256"
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/memory/search"
)

const (
	// entriesAtOnce is how many entries are embedded under one claim, and piecesAtOnce how many texts go in one request.
	entriesAtOnce, piecesAtOnce = 32, 32
	// claimFor is how long an instance has for one batch. If it dies, another takes over after that.
	claimFor = time.Minute
	// keepUnused is how long the vectors of a model stay after its last work, as another instance may still use it.
	keepUnused = time.Hour
)

// Embed gives vectors to the entries that lack them, until none does. Libraries take turns, a batch
// each. It holds no transaction while the model works, so no write waits for it.
func (s *Service) Embed(ctx context.Context) error {
	m := s.models.get(ctx)
	for worked := m.embedder != nil; worked && !s.models.resting(); {
		behind, err := store.All(ctx, s.DB, store.Value[string], `SELECT l.id FROM libraries l LEFT JOIN search_embedding p ON p.library_id = l.id AND p.model = ?
			WHERE l.deleted_at IS NULL AND COALESCE(p.claimed_until, 0) < ?
			AND EXISTS (SELECT 1 FROM search_entries e WHERE e.library_id = l.id AND e.doc > COALESCE(p.doc, 0))`, m.id, s.Now())
		if err != nil {
			return err
		}
		worked = false
		for _, library := range behind {
			did, err := s.embedBatch(ctx, m, library)
			if err != nil {
				return err
			}
			worked = worked || did
		}
	}
	return nil
}

// embedBatch reports whether it got anywhere. A failure of the model is no error here, as the loader reports it.
func (s *Service) embedBatch(ctx context.Context, m models, library string) (worked bool, err error) {
	after, claimed, err := s.claim(ctx, m, library)
	if err != nil || !claimed {
		return false, err
	}
	var entries []search.Hit
	var texts map[string]shown
	err = s.DB.View(ctx, func(q store.Querier) (err error) {
		entries, err = store.All(ctx, q, func(row store.Scanner) (e search.Hit, err error) {
			err = row.Scan(&e.Doc, &e.ID, &e.Kind)
			return e, err
		}, `SELECT doc, item_id, kind FROM search_entries WHERE library_id = ? AND doc > ? ORDER BY doc `+store.Limit, library, after, entriesAtOnce)
		if err == nil {
			texts, err = s.texts(ctx, q, entries)
		}
		return err
	})
	var done []embedded
	if err == nil {
		done = s.embedEntries(ctx, m, entries, texts)
	}
	// The claim is given up also when the server is stopping, or the next start would wait for it to run out.
	return len(done) > 0, errors.Join(err, s.keep(context.WithoutCancel(ctx), m, library, after, done))
}

// claim returns the doc after which a library's entries lack vectors, if no other instance is working on them.
func (s *Service) claim(ctx context.Context, m models, library string) (after int64, claimed bool, err error) {
	err = s.DB.Write(ctx, func(tx *store.Tx) error {
		now := s.Now()
		err := tx.Row(ctx, `INSERT INTO search_embedding (library_id, model, doc, claimed_until) SELECT id, ?, 0, ? FROM libraries WHERE id = ? AND deleted_at IS NULL
			ON CONFLICT (library_id, model) DO UPDATE SET claimed_until = excluded.claimed_until WHERE search_embedding.claimed_until < ? RETURNING doc`,
			m.id, now.Add(claimFor), library, now).Scan(&after)
		claimed = err == nil
		return store.OrMissing(err, nil)
	})
	return after, claimed, err
}

// embedded is an entry with its vectors. One whose text was not there has none.
type embedded struct {
	doc     int64
	vectors []vector
}

// embedEntries returns as many of the first entries as it could finish within the claim.
func (s *Service) embedEntries(ctx context.Context, m models, entries []search.Hit, texts map[string]shown) (done []embedded) {
	limited, cancel := context.WithTimeout(ctx, claimFor)
	defer cancel()
	for len(done) < len(entries) {
		var some []search.Hit
		var pieces []string
		for _, e := range entries[len(done):] {
			if len(pieces) >= piecesAtOnce {
				break
			}
			some = append(some, e)
			for i := range texts[e.ID].pieces {
				pieces = append(pieces, texts[e.ID].piece(i))
			}
		}
		vectors, err := s.embedPieces(limited, m, pieces)
		if slow := limited.Err() != nil && len(done) > 0; ctx.Err() == nil && !slow {
			s.models.note(err)
		}
		if err != nil {
			break
		}
		for _, e := range some {
			n := len(texts[e.ID].pieces)
			done, vectors = append(done, embedded{e.Doc, vectors[:n]}), vectors[n:]
		}
	}
	return done
}

// embedPieces gives an empty piece a vector without values, which matches nothing.
func (s *Service) embedPieces(ctx context.Context, m models, pieces []string) ([]vector, error) {
	vectors := make([]vector, len(pieces))
	var wanted []string
	var places []int
	for i, piece := range pieces {
		var known bool
		if vectors[i], known = s.recent.Get(sha256.Sum256([]byte(piece))); !known && strings.TrimSpace(piece) != "" {
			wanted, places = append(wanted, piece), append(places, i)
		}
	}
	if len(wanted) == 0 {
		return vectors, nil
	}
	made, err := m.embedder.EmbedPassages(ctx, wanted)
	for i, v := range made {
		vectors[places[i]] = quantize(v)
		s.recent.Add(sha256.Sum256([]byte(wanted[i])), vectors[places[i]])
	}
	return vectors, err
}

// keep stores vectors, and gives the claim up. If another instance has got further meanwhile, its work stands.
func (s *Service) keep(ctx context.Context, m models, library string, after int64, done []embedded) error {
	upTo := after
	if len(done) > 0 {
		upTo = done[len(done)-1].doc
	}
	return s.DB.Write(ctx, func(tx *store.Tx) error {
		if err := ledger.Lock(ctx, tx, library); err != nil {
			return err
		}
		ours, err := tx.Exec(ctx, `UPDATE search_embedding SET doc = ?, claimed_until = ? WHERE library_id = ? AND model = ? AND doc = ?`,
			upTo, s.Now().Add(-time.Second), library, m.id, after)
		if err != nil || ours == 0 {
			return err
		}
		for _, e := range done {
			id := m.id + "." + strconv.FormatInt(e.doc, 10)
			// An entry that was erased or changed while the model worked gets no vector.
			err := tx.Do(ctx, `INSERT INTO search_vectors (id, library_id, model, doc, vectors_content) SELECT ?, library_id, ?, doc, ? FROM search_entries WHERE doc = ?
				ON CONFLICT DO NOTHING`, id, m.id, s.Vault.Seal(vectorsColumn, id, append([]byte{}, encode(e.vectors)...)), e.doc)
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// Tidy gives memory back, and removes the vectors of models that are no longer used.
func (s *Service) Tidy(ctx context.Context) error {
	s.shelves.expire()
	m := s.models.get(ctx)
	if m.embedder == nil {
		return nil
	}
	var library, old string
	err := s.DB.Row(ctx, `SELECT library_id, model FROM search_embedding WHERE model <> ? AND claimed_until < ? LIMIT 1`, m.id, s.Now().Add(-keepUnused)).Scan(&library, &old)
	for removed := int64(1); err == nil && removed > 0; {
		err = s.DB.Write(ctx, func(tx *store.Tx) (err error) {
			// First, so that an instance which does still use the model begins again.
			if err := tx.Do(ctx, `UPDATE search_embedding SET doc = 0 WHERE library_id = ? AND model = ?`, library, old); err != nil {
				return err
			}
			removed, err = tx.Exec(ctx, `DELETE FROM search_vectors WHERE id IN (SELECT id FROM search_vectors WHERE library_id = ? AND model = ? `+store.Limit+`)`,
				library, old, core.BatchSize)
			if err != nil || removed > 0 {
				return err
			}
			return tx.Do(ctx, `DELETE FROM search_embedding WHERE library_id = ? AND model = ?`, library, old)
		})
	}
	return store.OrMissing(err, nil)
}
