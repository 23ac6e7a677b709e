package model

import (
	"context"
	"fmt"

	"github.com/colophon-mcp/colophon/internal/base/model/hub"
)

// wanted is every file that load reads. The weights come last, and are fetched
// only if the rest describe a model that can be run.
var wanted = []hub.Want{
	{Path: configFile, Check: func(dir string) error {
		_, err := folder(dir).config()
		return err
	}},
	{Path: modulesFile, Optional: true},
	{Path: poolingFile, Optional: true},
	{Path: lengthFile, Optional: true},
	{Path: promptsFile, Optional: true},
	{Path: tokenizerMeta, Optional: true},
	{Path: tokenizerFile, Check: func(dir string) error {
		config, err := folder(dir).config()
		if err == nil {
			_, err = folder(dir).usage(config)
		}
		if err == nil {
			_, _, err = folder(dir).tokenizer()
		}
		return err
	}},
	{Path: weightsFile, Check: func(dir string) error {
		_, err := load(dir, "")
		return err
	}},
}

// Pull puts a model among the pulled ones, from the hub or from a folder, unless it is there and
// whole already. It reports whether it changed anything.
func (s Settings) Pull(ctx context.Context, name string, remote hub.Remote, progress hub.Progress) (Pulled, bool, error) {
	source, err := remote.Source(name)
	if _, pulled := s.locate(name); !pulled && isFolder(name) {
		source, err = hub.FolderSource(name)
	}
	if err != nil {
		return Pulled{}, false, err
	}
	manifest, changed, err := hub.Shelf(s.Dir).Pull(ctx, source, wanted, progress)
	if err != nil {
		return Pulled{}, false, fmt.Errorf("cannot pull %s: %w", name, err)
	}
	return s.describe(manifest.Name), changed, nil
}

// Wanted names the models that a bare pull fetches: those of the settings that run in this process and are no folder.
func (s Settings) Wanted() (names []string) {
	for i, name := range []string{s.EmbeddingName(), s.RerankName()} {
		atEndpoint := i == 0 && s.URL != ""
		if _, pulled := s.locate(name); name != Off && !atEndpoint && (pulled || !isFolder(name)) {
			names = append(names, name)
		}
	}
	return names
}

// Kind is what a model is for.
type Kind string

// The kinds of model.
const (
	Embedding Kind = "embedding"
	Reranking Kind = "reranking"
)

// Pulled describes a model in the data folder.
type Pulled struct {
	Name     string `json:"name"`
	Kind     Kind   `json:"kind,omitempty"`
	Revision string `json:"revision,omitempty"`
	Bytes    int64  `json:"bytes"`
	Folder   string `json:"folder"`
	// Used is whether a server with these settings would use it.
	Used bool `json:"used"`
	// Problem says why it cannot be used, if it is damaged or its download is unfinished.
	Problem string `json:"problem,omitempty"`
}

// List describes the pulled models, and checks their files.
func (s Settings) List() ([]Pulled, error) {
	entries, err := hub.Shelf(s.Dir).List()
	models := make([]Pulled, len(entries))
	for i, entry := range entries {
		if !entry.Finished {
			models[i] = Pulled{Name: entry.Name, Folder: entry.Folder, Bytes: hub.Size(entry.Folder), Problem: "its download is unfinished"}
			continue
		}
		models[i] = s.describe(entry.Name)
		if _, err := hub.Verify(entry.Folder); err != nil {
			models[i].Problem = err.Error()
		}
	}
	return models, err
}

func (s Settings) describe(name string) Pulled {
	dir, _ := s.locate(name)
	p := Pulled{Name: name, Folder: dir, Bytes: hub.Size(dir)}
	if manifest, err := hub.ReadManifest(dir); err == nil {
		p.Revision = manifest.Revision
	}
	switch config, err := folder(dir).config(); {
	case err != nil:
		p.Problem = err.Error()
	case config.Classifies():
		p.Kind, p.Used = Reranking, name == s.RerankName()
	default:
		p.Kind, p.Used = Embedding, name == s.EmbeddingName() && s.URL == ""
	}
	return p
}
