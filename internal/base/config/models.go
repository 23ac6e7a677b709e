package config

import (
	"path/filepath"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/model"
)

// Models is what search by meaning runs on.
type Models struct {
	Embedding    string
	Rerank       string
	EmbeddingURL string
	EmbeddingKey Secret
	Threads      int
}

func (m *Models) declare(f *Flags) {
	f.StringVar(&m.Embedding, "embedding-model", "", "Hugging Face `name` or folder of the model that searches by meaning, or none (default: "+model.DefaultEmbedder+", once pulled)")
	f.StringVar(&m.Rerank, "rerank-model", "", "`name` or folder of the cross-encoder that orders the best results, or none (default: "+model.DefaultReranker+", once pulled)")
	f.StringVar(&m.EmbeddingURL, "embedding-url", "", "`URL` of an OpenAI-compatible endpoint that runs the embedding model instead, and is sent all content")
	f.Secret(&m.EmbeddingKey, "embedding-key", "API key for that endpoint")
	f.Count(&m.Threads, "model-threads", 0, 0, "most cores that models use at once; 0 for up to 4")
}

func (m *Models) check() error {
	for _, name := range []*string{&m.Embedding, &m.Rerank} {
		if strings.EqualFold(*name, model.Off) || strings.EqualFold(*name, "off") {
			*name = model.Off
		}
	}
	switch {
	case m.EmbeddingURL == "":
	case !isWebURL(m.EmbeddingURL):
		return Errorf("embedding-url", "it must be a URL such as http://localhost:11434/v1")
	case m.Embedding == "":
		return Errorf("embedding-model", "set it too, to the name of one of the embedding endpoint's models")
	}
	return nil
}

// ModelSettings says which models to use, and where the pulled ones are.
func (c Config) ModelSettings() model.Settings {
	m := c.Models
	return model.Settings{
		Dir: filepath.Join(c.DataDir, "models"), Embedding: m.Embedding, Rerank: m.Rerank,
		URL: m.EmbeddingURL, Key: m.EmbeddingKey.Reveal, Threads: m.Threads,
	}
}
