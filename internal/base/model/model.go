// Package model runs the models that search by meaning needs: an [Embedder], which
// turns a text into a vector, and a [Reranker], which scores passages against a query.
//
// Start with [OpenEmbedder]. It finds a model's folder, in the data folder or where a
// setting names it, and reads the files that sentence-transformers reads. Package tokenizer
// then turns texts into tokens, package bert runs them, and package kernel does the
// arithmetic. An embedder can also be a service with OpenAI's embeddings API.
//
// Only [Pull] downloads a model, through package hub. The server never calls it.
package model

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/colophon-mcp/colophon/internal/base/model/hub"
)

// The models that a bare "colophon model pull" fetches, and that are used once they are there.
const (
	DefaultEmbedder = "sentence-transformers/all-MiniLM-L6-v2"
	DefaultReranker = "cross-encoder/ms-marco-MiniLM-L6-v2"
)

// Off is the name that turns a model off, even if the default one has been pulled.
const Off = "none"

// ErrNone means that there is no model to use, and that none was asked for.
var ErrNone = errors.New("no model is in use")

// Embedder turns texts into vectors of length 1, whose dot product says how near their meanings
// are. It reads as much of a text as its model can take. It is safe for concurrent use.
type Embedder interface {
	// ID is the same wherever the model's files are, and changes whenever the vectors would.
	ID() string
	EmbedQuery(ctx context.Context, text string) ([]float32, error)
	// EmbedPassages is background work, which gives way to queries and to reranking.
	EmbedPassages(ctx context.Context, texts []string) ([][]float32, error)
}

// Reranker scores how well each passage answers a query. It is safe for concurrent use.
type Reranker interface {
	ID() string
	// Rerank gives a logit for each passage, and higher is better.
	Rerank(ctx context.Context, query string, passages []string) ([]float32, error)
}

// Settings say which models to use.
type Settings struct {
	// Dir is where pulled models are kept.
	Dir string
	// Embedding and Rerank are each a Hugging Face name, a folder, [Off], or "" for the default.
	Embedding, Rerank string
	// URL is an OpenAI-compatible endpoint. With it, Embedding is a name that the endpoint knows.
	URL string
	// Key returns the endpoint's bearer token. It is a function so that printing does not show it.
	Key func() string
	// Threads bounds the cores that all models of the process use together. With 0 it is up to 4.
	Threads int
}

// EmbeddingName is the name of the embedding model, for people.
func (s Settings) EmbeddingName() string { return cmp.Or(s.Embedding, DefaultEmbedder) }

// RerankName is the name of the reranking model, for people.
func (s Settings) RerankName() string { return cmp.Or(s.Rerank, DefaultReranker) }

// OpenEmbedder loads the embedder that the settings name. It contacts no host.
func OpenEmbedder(s Settings) (Embedder, error) {
	if s.URL != "" && s.Embedding != Off {
		return newEndpoint(s)
	}
	l, err := s.open(s.Embedding, DefaultEmbedder)
	if err != nil {
		return nil, err
	}
	if l.reranks {
		return nil, fmt.Errorf("the model %s is a cross-encoder, which makes no vectors; name it as COLOPHON_RERANK_MODEL", s.EmbeddingName())
	}
	return l, nil
}

// OpenReranker loads the reranker that the settings name. It contacts no host.
func OpenReranker(s Settings) (Reranker, error) {
	l, err := s.open(s.Rerank, DefaultReranker)
	if err != nil {
		return nil, err
	}
	if !l.reranks {
		return nil, fmt.Errorf("the model %s is no cross-encoder, so it cannot rerank; name it as COLOPHON_EMBEDDING_MODEL", s.RerankName())
	}
	return l, nil
}

func (s Settings) open(chosen, fallback string) (*local, error) {
	if chosen == Off {
		return nil, fmt.Errorf("%w: it is turned off", ErrNone)
	}
	name := cmp.Or(chosen, fallback)
	dir, pulled := s.locate(name)
	if _, err := os.Stat(dir); errors.Is(err, fs.ErrNotExist) {
		switch {
		case chosen == "":
			return nil, fmt.Errorf("%w: run colophon model pull", ErrNone)
		case pulled:
			return nil, fmt.Errorf("the model %s has not been pulled; run colophon model pull %[1]s", name)
		}
		return nil, fmt.Errorf("the model %s is neither a folder nor a Hugging Face name such as %s", name, fallback)
	}
	l, err := load(dir, name)
	switch {
	case err != nil && pulled:
		return nil, fmt.Errorf("the model %s cannot be used: %w; run colophon model pull %[1]s", name, err)
	case err != nil:
		return nil, fmt.Errorf("the model in %s cannot be used: %w", dir, err)
	}
	l.cores = sharedCores(s.Threads)
	return l, nil
}

// locate gives a model's folder, and whether that is one of the pulled ones. A
// name such as models/mine can be either, and a model that was pulled comes first.
func (s Settings) locate(name string) (dir string, pulled bool) {
	dir, err := hub.Shelf(s.Dir).Folder(name)
	if err != nil || !isFolder(dir) && isFolder(name) {
		return name, false
	}
	return dir, true
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}
