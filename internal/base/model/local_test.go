package model

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/colophon-mcp/colophon/internal/base/model/modeltest"
)

func tiny(t testing.TB) modeltest.Files { return modeltest.Embedder(t, 1, "F32") }

func openFiles(t testing.TB, files modeltest.Files) (Embedder, error) {
	return OpenEmbedder(Settings{Embedding: files.Write(t, t.TempDir())})
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("the error is %v, want one with %q", err, text)
	}
}

func cosine(a, b []float32) (sum float32) {
	for i, v := range a {
		sum += v * b[i]
	}
	return sum
}

func replace(file, from, to string) func(modeltest.Files) {
	return func(f modeltest.Files) { f[file] = bytes.Replace(f[file], []byte(from), []byte(to), 1) }
}

func set(file, content string) func(modeltest.Files) {
	return func(f modeltest.Files) { f[file] = []byte(content) }
}

func without(file string) func(modeltest.Files) { return func(f modeltest.Files) { delete(f, file) } }

func TestAnUnusableModelSaysWhy(t *testing.T) {
	for want, spoil := range map[string]func(modeltest.Files){
		`architecture is "mpnet"`:          replace(configFile, `"bert"`, `"mpnet"`),
		`activation is "relu"`:             replace(configFile, `"gelu"`, `"relu"`),
		"layers are 72 and 64 wide":        replace(configFile, `"hidden_size": 64`, `"hidden_size": 72`),
		"a size is missing":                replace(configFile, `heads": 2`, `heads": 0`),
		"lacks encoder.layer.1.":           replace(configFile, `layers": 1`, `layers": 9999999`),
		"has the shape [8 64]":             replace(configFile, `"vocab_size": 8`, `"vocab_size": 9`),
		"is a cross-encoder":               replace(configFile, "BertModel", "BertForSequenceClassification"),
		"config.json is damaged":           set(configFile, "<html>"),
		"it has no config.json":            without(configFile),
		"it has no tokenizer.json":         without(tokenizerFile),
		"it has no model.safetensors":      without(weightsFile),
		"it has no 1_Pooling/config.json":  without(poolingFile),
		`vocabulary is of the kind "BPE"`:  replace(tokenizerFile, "WordPiece", "BPE"),
		"no token for what is unknown":     replace(tokenizerFile, `"[UNK]": 0,`, ""),
		"precompiled_charsmap is cut":      replace(tokenizerFile, "BertNormalizer", "Precompiled"),
		"the tokenizer is another model's": replace(tokenizerFile, `"car": 4`, `"car": 400`),
		`pooling is "lasttoken"`:           set(poolingFile, `{"pooling_mode_lasttoken": true}`),
		`pooling is "max+mean"`:            replace(poolingFile, "}", `, "pooling_mode_max_tokens": true}`),
		`module of the kind "Dense"`:       replace(modulesFile, "models.Pooling", "models.Dense"),
		"too short to use":                 set(lengthFile, `{"max_seq_length": -1}`),
		"it has no header":                 set(weightsFile, ""),
		"Git LFS pointer":                  set(weightsFile, "version https://git-lfs.github.com/spec/v1\n"),
		"not in the safetensors format":    set(weightsFile, "PK\x03\x04 a PyTorch file"),
		`numbers of the type "I32"`:        func(f modeltest.Files) { f[weightsFile] = modeltest.Embedder(t, 1, "I32")[weightsFile] },
		"it is cut short":                  func(f modeltest.Files) { f[weightsFile] = f[weightsFile][:len(f[weightsFile])-1] },
		"not a number":                     func(f modeltest.Files) { copy(f[weightsFile][60000:], "\xff\xff\xff\xff\xff\xff\xff\xff") },
	} {
		files := tiny(t)
		spoil(files)
		e, err := openFiles(t, files)
		if err == nil {
			_, err = e.EmbedQuery(t.Context(), "red car")
		}
		wantError(t, err, want)
		if errors.Is(err, ErrNone) {
			t.Errorf("%v passes for having no model", err)
		}
	}
}

func TestRandomDamageGivesAnErrorOrAVector(t *testing.T) {
	random, whole, dir := rand.New(rand.NewPCG(1, 2)), tiny(t), t.TempDir()
	for range 300 {
		name := []string{configFile, tokenizerFile, weightsFile, modulesFile}[random.IntN(4)]
		data := slices.Clone(whole[name])
		data[random.IntN(min(len(data), 2500))] = "0123456789-\"[x"[random.IntN(14)]
		whole.Write(t, dir)
		e, err := OpenEmbedder(Settings{Embedding: modeltest.Files{name: data}.Write(t, dir)})
		if err != nil {
			continue
		}
		if vector, err := e.EmbedQuery(t.Context(), "red car, blue bus"); err == nil && !(cosine(vector, vector) > 0.999) {
			t.Fatalf("with damage in %s, the vector is %v", name, vector)
		}
	}
}

func TestWeightsCutShortWhileInUse(t *testing.T) {
	dir := tiny(t).Write(t, t.TempDir())
	e := value(OpenEmbedder(Settings{Embedding: dir}))(t)
	must(t, os.Truncate(filepath.Join(dir, weightsFile), 0))
	_, err := e.EmbedQuery(t.Context(), "car")
	wantError(t, err, "read embeddings.word_embeddings")
}

func TestTheIDChangesWithTheVectors(t *testing.T) {
	long := strings.Repeat("red ", 10) + strings.Repeat("car ", 20)
	run := func(change func(modeltest.Files)) (string, []float32) {
		files := tiny(t)
		change(files)
		e := value(openFiles(t, files))(t)
		return e.ID(), value(e.EmbedQuery(t.Context(), long))(t)
	}
	id, vector := run(func(modeltest.Files) {})
	for name, c := range map[string]struct {
		change func(modeltest.Files)
		same   bool
	}{
		"a byte order mark":  {replace(configFile, "{", "\uFEFF{"), true},
		"no modules":         {without(modulesFile), true},
		"the newer pooling":  {set(poolingFile, `{"pooling_mode": "mean"}`), true},
		"no limit of length": {set(tokenizerMeta, `{"model_max_length": 1000000000000000019884624838656}`), true},
		"other weights":      {func(f modeltest.Files) { f[weightsFile] = modeltest.Embedder(t, 2, "F32")[weightsFile] }, false},
		"other tokens":       {replace(tokenizerFile, `"car": 4`, `"car": 5`), false},
		"the first token":    {set(poolingFile, `{"pooling_mode_cls_token": true}`), false},
		"max pooling":        {set(poolingFile, `{"pooling_mode": "max"}`), false},
		"a shorter limit":    {set(lengthFile, `{"max_seq_length": 12}`), false},
		"a prompt":           {set(promptsFile, `{"prompts": {"query": "query: "}}`), false},
	} {
		otherID, other := run(c.change)
		if sameID, sameVector := otherID == id, slices.Equal(other, vector); sameID != c.same || sameVector != c.same {
			t.Errorf("with %s, the same id is %v and the same vector is %v", name, sameID, sameVector)
		}
	}
}

func TestHalfPrecisionWeights(t *testing.T) {
	var vectors [][]float32
	for _, numbers := range []string{"F32", "BF16"} {
		vectors = append(vectors, value(value(openFiles(t, modeltest.Embedder(t, 1, numbers)))(t).EmbedQuery(t.Context(), "red car"))(t))
	}
	if got := cosine(vectors[0], vectors[1]); got < 0.999 {
		t.Errorf("the cosine is %v", got)
	}
}

func TestE5GetsItsPrefixes(t *testing.T) {
	plain := value(openFiles(t, tiny(t)))(t)
	named := value(OpenEmbedder(Settings{Embedding: tiny(t).Write(t, filepath.Join(t.TempDir(), "multilingual-e5-base"))}))(t)
	want := value(plain.EmbedPassages(t.Context(), []string{"query: car", "passage: car"}))(t)
	if !slices.Equal(value(named.EmbedQuery(t.Context(), "car"))(t), want[0]) {
		t.Error("the query has no prefix")
	}
	if !slices.Equal(value(named.EmbedPassages(t.Context(), []string{"car"}))(t)[0], want[1]) {
		t.Error("the passage has no prefix")
	}
}

func TestWhichModelIsOpened(t *testing.T) {
	s := Settings{Dir: t.TempDir()}
	if _, err := OpenEmbedder(s); !errors.Is(err, ErrNone) {
		t.Errorf("with nothing pulled or set: %v", err)
	}
	for name, want := range map[string]string{
		"acme/absent": "run colophon model pull acme/absent", "/no/such/folder": "neither a folder nor", "local_test.go": "not a folder",
	} {
		_, err := OpenEmbedder(Settings{Dir: s.Dir, Embedding: name})
		wantError(t, err, want)
	}
	tiny(t).Write(t, filepath.Join(s.Dir, DefaultEmbedder))
	value(OpenEmbedder(s))(t)
	s.Embedding, s.Rerank = Off, DefaultEmbedder
	if _, err := OpenEmbedder(s); !errors.Is(err, ErrNone) {
		t.Errorf("turned off: %v", err)
	}
	_, err := OpenReranker(s)
	wantError(t, err, "is no cross-encoder")
}

func TestConcurrentUseAndCancelling(t *testing.T) {
	s := Settings{Embedding: tiny(t).Write(t, t.TempDir()), Rerank: modeltest.Reranker(t).Write(t, t.TempDir()), Threads: 3}
	e, r := value(OpenEmbedder(s))(t), value(OpenReranker(s))(t)
	var texts []string
	for i := range 40 {
		texts = append(texts, strings.Repeat("red ", i)+"car \xff"+strings.Repeat(" bus", i%7))
	}
	vectors, scores := value(e.EmbedPassages(t.Context(), texts))(t), value(r.Rerank(t.Context(), "car", texts))(t)
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	var group sync.WaitGroup
	for first := range 8 {
		group.Go(func() {
			if got, err := e.EmbedPassages(t.Context(), texts[first:]); !slices.EqualFunc(got, vectors[first:], slices.Equal) {
				t.Errorf("other vectors from %d on, and %v", first, err)
			}
			if got, err := r.Rerank(t.Context(), "car", texts[first:]); !slices.Equal(got, scores[first:]) {
				t.Errorf("other scores from %d on, and %v", first, err)
			}
			if _, err := e.EmbedPassages(ended, texts); !errors.Is(err, context.Canceled) {
				t.Errorf("once cancelled: %v", err)
			}
		})
	}
	group.Wait()
}

func TestBackgroundWorkGivesWay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, proceed := newCores(1), make(chan struct{})
		ctx, cancel := context.WithCancel(t.Context())
		var order []string
		var group sync.WaitGroup
		group.Go(func() {
			err := c.inBackground(ctx, func(between func() error) (err error) {
				for ; err == nil; err = between() {
					<-proceed
					order = append(order, "step")
				}
				return err
			})
			if !errors.Is(err, context.Canceled) {
				t.Errorf("once cancelled: %v", err)
			}
		})
		synctest.Wait()
		query := func(func() error) error { //nolint:unparam // promptly takes work that can fail.
			order = append(order, "query")
			return nil
		}
		group.Go(func() {
			if err := c.promptly(t.Context(), query); err != nil {
				t.Error(err)
			}
		})
		synctest.Wait()
		proceed <- struct{}{}
		synctest.Wait()
		cancel()
		proceed <- struct{}{}
		group.Wait()
		// The core is free again.
		must(t, c.promptly(t.Context(), query))
		if want := []string{"step", "query", "step", "query"}; !slices.Equal(order, want) {
			t.Errorf("the order is %v, want %v", order, want)
		}
	})
}
