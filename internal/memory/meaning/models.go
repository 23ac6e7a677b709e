package meaning

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/model"
)

const (
	// retryAfter is how soon a missing model is looked for again, and a failing one tried.
	retryAfter = 5 * time.Second
	// patience is how long a search waits for a model, before it goes by words alone.
	patience = 3 * time.Second
)

// models is what is loaded. Its embedder is nil if search goes by words alone.
type models struct {
	embedder model.Embedder
	reranker model.Reranker
	// id names the embedder in the database.
	id string
	scale
	rerankProblem error
}

// loader loads the models in the background, and goes on trying while one is missing. So one that is pulled later needs no restart.
type loader struct {
	settings *model.Settings
	log      *slog.Logger

	mu      sync.Mutex
	loaded  models
	loading bool
	tried   time.Time
	// firstTry is closed once there has been one.
	firstTry chan struct{}
	// failure is why the embedder could not be loaded, or why its last use failed.
	failure  error
	failedAt time.Time
}

// get returns what is loaded. Only the very first load is waited for.
func (l *loader) get(ctx context.Context) models {
	if l.settings == nil {
		return models{}
	}
	select {
	case <-l.startIfDue():
	case <-ctx.Done():
	case <-time.After(patience):
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.loaded
}

func (l *loader) startIfDue() (firstTry <-chan struct{}) {
	l.mu.Lock()
	defer l.mu.Unlock()
	complete := l.loaded.embedder != nil && l.loaded.reranker != nil
	if complete || l.loading || time.Since(l.tried) < retryAfter {
		return l.firstTry
	}
	done := make(chan struct{})
	if l.firstTry == nil {
		l.firstTry = done
	}
	l.loading = true
	go func(m models) {
		defer close(done)
		l.load(m)
	}(l.loaded)
	return l.firstTry
}

func (l *loader) load(m models) {
	if m.embedder == nil {
		err := m.openEmbedder(*l.settings)
		if errors.Is(err, model.ErrNone) {
			err = nil
		}
		l.note(err)
	}
	if m.embedder != nil && m.reranker == nil {
		reranker, err := model.OpenReranker(*l.settings)
		if errors.Is(err, model.ErrNone) {
			err = nil
		}
		if err != nil && m.rerankProblem == nil {
			l.log.Warn("search goes on without its reranking model", "error", err)
		}
		m.reranker, m.rerankProblem = reranker, err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.loaded, l.loading, l.tried = m, false, time.Now()
}

func (m *models) openEmbedder(settings model.Settings) error {
	embedder, err := model.OpenEmbedder(settings)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.Background(), claimFor)
	defer cancel()
	if m.scale, err = measure(ctx, embedder); err != nil {
		return err
	}
	// Another way of cutting texts would need new vectors too.
	const piecesVersion = "1"
	sum := sha256.Sum256([]byte(piecesVersion + embedder.ID()))
	m.embedder, m.id = embedder, hex.EncodeToString(sum[:6])
	return nil
}

// note records how a use of the embedder went, and logs the first of a run of failures.
func (l *loader) note(err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if err != nil && l.failure == nil {
		l.log.Warn("search goes by words alone until its embedding model can be used", "error", err)
	}
	l.failure, l.failedAt = err, time.Now()
}

func (l *loader) problem() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.failure
}

// resting reports whether the embedder failed a moment ago. A dead endpoint must not make every search wait.
func (l *loader) resting() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.failure != nil && time.Since(l.failedAt) < retryAfter
}
