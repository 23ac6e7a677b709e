// Command models measures a model by itself, without word search or a server.
//
//	go run ./bench/models -model NAME_OR_FOLDER -data FILE [-rerank NAME_OR_FOLDER]
//
// The file is gzipped JSON: a list of {entries, questions}. An entry has a key and
// any other text fields, and a question has its text and, as evidence, the keys that answer it.
// With -speed it times the model on one thread, as onnx_speed.py does for onnxruntime.
package main

import (
	"compress/gzip"
	"context"
	"encoding/json/v2"
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/model"
)

func main() {
	if err := run(context.Background()); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(ctx context.Context) error {
	var s model.Settings
	flag.StringVar(&s.Dir, "models", "", "`folder` of the pulled models")
	flag.StringVar(&s.Embedding, "model", "", "the embedder")
	flag.StringVar(&s.Rerank, "rerank", model.Off, "a cross-encoder, to order the best 20 again")
	data := flag.String("data", "", "`file` of entries and questions")
	questions := flag.Int("questions", 0, "ask only this many of each library's questions, evenly spread")
	entries := flag.Int("entries", 0, "keep only this many of each library's entries: the evidence, and the first of the rest")
	speed := flag.Bool("speed", false, "measure speed, and not quality")
	flag.Parse()

	libraries, err := readLibraries(*data)
	if err != nil {
		return err
	}
	for i := range libraries {
		libraries[i].sample(*questions, *entries)
	}
	if *speed {
		s.Threads = 1
	}
	embedder, err := model.OpenEmbedder(s)
	if err != nil {
		return err
	}
	reranker, err := model.OpenReranker(s)
	if err != nil && !errors.Is(err, model.ErrNone) {
		return err
	}
	if *speed {
		return measureSpeed(ctx, embedder, reranker, libraries[0])
	}
	return measureQuality(ctx, embedder, reranker, libraries)
}

type library struct {
	Entries   []entry    `json:"entries"`
	Questions []question `json:"questions"`
}

type entry map[string]string

// text joins an entry's fields, shortest first, so that a title comes before its body.
func (e entry) text() string {
	fields := maps.Clone(e)
	delete(fields, "key")
	values := slices.Sorted(maps.Values(fields))
	slices.SortStableFunc(values, func(a, b string) int { return len(a) - len(b) })
	return strings.Join(values, "\n")
}

type question struct {
	Text     string   `json:"text"`
	Evidence []string `json:"evidence"`
}

func readLibraries(path string) (libraries []library, err error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("-data: %w", err)
	}
	defer func() { _ = file.Close() }()
	unzipped, err := gzip.NewReader(file)
	if err != nil {
		return nil, err
	}
	if err = json.UnmarshalRead(unzipped, &libraries); err == nil && len(libraries) == 0 {
		err = fmt.Errorf("%s has no library", path)
	}
	return libraries, err
}

func (l *library) sample(questions, entries int) {
	if all := l.Questions; questions > 0 && questions < len(all) {
		l.Questions = nil
		for i := range questions {
			l.Questions = append(l.Questions, all[i*len(all)/questions])
		}
	}
	if entries == 0 {
		return
	}
	evidence := map[string]bool{}
	for _, q := range l.Questions {
		for _, key := range q.Evidence {
			evidence[key] = true
		}
	}
	others := 0
	l.Entries = slices.DeleteFunc(l.Entries, func(e entry) bool {
		if evidence[e["key"]] {
			return false
		}
		others++
		return others > entries-len(evidence)
	})
}

func (l library) texts() (texts []string) {
	for _, e := range l.Entries {
		texts = append(texts, e.text())
	}
	return texts
}
