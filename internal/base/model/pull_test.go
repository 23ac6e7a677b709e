package model

import (
	"context"
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"testing"

	"github.com/colophon-mcp/colophon/internal/base/model/hub"
	"github.com/colophon-mcp/colophon/internal/base/model/modeltest"
)

// puller is an empty data folder, and a hub that has the default embedder.
type puller struct {
	Settings
	*modeltest.Hub
}

func newPuller(t *testing.T) puller {
	p := puller{Settings{Dir: filepath.Join(t.TempDir(), "models")}, modeltest.NewHub(t)}
	p.Publish(DefaultEmbedder, tiny(t))
	return p
}

func (p puller) pullWith(ctx context.Context, name string, progress hub.Progress) (bool, error) {
	_, changed, err := p.Pull(ctx, name, hub.NewRemote(map[string]string{"HF_ENDPOINT": p.Hub.URL + "/", "HF_TOKEN": "hf_secret"}), progress)
	return changed, err
}

func (p puller) pull(t *testing.T) (bool, error) {
	return p.pullWith(t.Context(), DefaultEmbedder, func(int64, int64) {})
}

func (p puller) id(t *testing.T) string { return value(OpenEmbedder(p.Settings))(t).ID() }

func (p puller) wantNoModel(t *testing.T) {
	t.Helper()
	if _, err := OpenEmbedder(p.Settings); !errors.Is(err, ErrNone) {
		t.Errorf("part of a model is taken for one: %v", err)
	}
}

// breakAfter sends some bytes, whatever was asked for, and hangs up. It refuses to go on.
func breakAfter(n int) modeltest.Download {
	return func(w http.ResponseWriter, r *http.Request, data []byte) {
		if r.Header.Get("Range") != "" {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		w.Header().Set("Content-Length", strconv.Itoa(len(data)))
		_, _ = w.Write(data[:n])
	}
}

func ranges(requests []*http.Request) (asked []string) {
	for _, r := range requests {
		asked = append(asked, r.Header.Get("Range"))
	}
	return asked
}

func TestPull(t *testing.T) {
	p := newPuller(t)
	var seen []int64
	var size int64
	value(p.pullWith(t.Context(), DefaultEmbedder, func(done, total int64) { seen, size = append(seen, done), total }))(t)
	if len(seen) < 5 || !slices.IsSorted(seen) || seen[len(seen)-1] != size {
		t.Errorf("the progress toward %d is %v", size, seen)
	}
	if p.id(t) != value(openFiles(t, tiny(t)))(t).ID() {
		t.Error("a pulled model has another id than the same files in a folder")
	}
	if value(p.pull(t))(t) {
		t.Error("a second pull changed something")
	}
	if asked := p.SendWeights(modeltest.Whole); len(asked) != 1 || asked[0].Header.Get("Authorization") != "" {
		t.Errorf("want the weights fetched once, and no token sent to their host; got %v", asked)
	}
}

func TestPullResumes(t *testing.T) {
	ignoreRange := func(w http.ResponseWriter, _ *http.Request, data []byte) { _, _ = w.Write(data) }
	for name, c := range map[string]struct {
		then      modeltest.Download
		meanwhile func(p puller, part string)
		want      []string
	}{
		"as usual":       {modeltest.Whole, func(puller, string) {}, []string{"bytes=5000-"}},
		"without ranges": {ignoreRange, func(puller, string) {}, []string{"bytes=5000-"}},
		"a damaged part": {modeltest.Whole, func(_ puller, part string) { must(t, os.WriteFile(part, []byte("junk"), 0o644)) }, []string{"bytes=4-", ""}},
		"a new revision": {modeltest.Whole, func(p puller, _ string) { p.Publish(DefaultEmbedder, modeltest.Embedder(t, 2, "F32")) }, []string{""}},
	} {
		t.Run(name, func(t *testing.T) {
			p := newPuller(t)
			p.SendWeights(breakAfter(5000))
			_, err := p.pull(t)
			wantError(t, err, "stopped at 5000 of")
			p.wantNoModel(t)
			listed := value(p.List())(t)
			if len(listed) != 1 || listed[0].Problem == "" || listed[0].Used {
				t.Fatalf("the list is %+v", listed)
			}
			c.meanwhile(p, value(filepath.Glob(filepath.Join(listed[0].Folder, "*.part")))(t)[0])

			p.SendWeights(c.then)
			value(p.pull(t))(t)
			if got := ranges(p.SendWeights(nil)); !slices.Equal(got, c.want) {
				t.Errorf("asked for %q, want %q", got, c.want)
			}
			listed = value(p.List())(t)
			if parts := value(filepath.Glob(filepath.Join(listed[0].Folder, "*.part")))(t); len(listed) != 1 || listed[0].Problem != "" || parts != nil {
				t.Errorf("the list is %+v, with %v", listed, parts)
			}
		})
	}
}

func TestPullGoesOnAfterBreaksUntilCancelled(t *testing.T) {
	p := newPuller(t)
	p.SendWeights(func(w http.ResponseWriter, r *http.Request, data []byte) {
		if from := r.Header.Get("Range"); from == "" {
			breakAfter(5000)(w, r, data)
		} else {
			modeltest.Whole(w, r, data[:60000])
		}
	})
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	_, err := p.pullWith(ctx, DefaultEmbedder, func(done, _ int64) {
		if done > 50000 {
			cancel()
		}
	})
	wantError(t, err, "interrupted")
	p.wantNoModel(t)
}

func TestAFailedPullKeepsTheOldModel(t *testing.T) {
	p := newPuller(t)
	value(p.pull(t))(t)
	old := p.id(t)
	p.Publish(DefaultEmbedder, modeltest.Embedder(t, 2, "F32"))
	p.SendWeights(func(w http.ResponseWriter, r *http.Request, data []byte) {
		modeltest.Whole(w, r, append(slices.Clone(data[:len(data)-4]), "oops"...))
	})
	_, err := p.pull(t)
	if wantError(t, err, "model.safetensors is damaged"); p.id(t) != old {
		t.Error("the model changed")
	}
	p.SendWeights(modeltest.Whole)
	if value(p.pull(t))(t); p.id(t) == old {
		t.Error("the model did not change")
	}
}

func TestDamageIsFoundAndMended(t *testing.T) {
	for file, downloads := range map[string]int{weightsFile: 1, poolingFile: 0} {
		p := newPuller(t)
		value(p.pull(t))(t)
		// Both changes leave a model that would load.
		data := tiny(t)[file]
		data[len(data)-4]++
		if file == poolingFile {
			data = []byte(`{"pooling_mode_max_tokens":  true}`)
		}
		modeltest.Files{file: data}.Write(t, filepath.Join(p.Dir, DefaultEmbedder))
		_, err := OpenEmbedder(p.Settings)
		wantError(t, err, file+" is damaged")
		wantError(t, err, "run colophon model pull")
		wantError(t, errors.New(value(p.List())(t)[0].Problem), file+" is damaged")

		p.SendWeights(modeltest.Whole)
		value(p.pull(t))(t)
		value(OpenEmbedder(p.Settings))(t)
		if got := len(p.SendWeights(nil)); got != downloads {
			t.Errorf("mending %s fetched the weights %d times", file, got)
		}
	}
}

func TestPullRefusesBeforeTheWeights(t *testing.T) {
	p := newPuller(t)
	for name, spoil := range map[string]func(modeltest.Files){
		"acme/mpnet":   replace(configFile, `"bert"`, `"mpnet"`),
		"acme/bpe":     replace(tokenizerFile, "WordPiece", "BPE"),
		"acme/pytorch": without(weightsFile),
	} {
		files := tiny(t)
		spoil(files)
		p.Publish(name, files)
	}
	for name, want := range map[string]string{
		"acme/mpnet": `architecture is "mpnet"`, "acme/bpe": `"BPE"`, "acme/pytorch": "it has no model.safetensors",
		"acme/absent": "has no such model", "minilm": "OWNER/MODEL", "../absent": "OWNER/MODEL", "a/b/c": "OWNER/MODEL",
	} {
		_, err := p.pullWith(t.Context(), name, func(int64, int64) {})
		wantError(t, err, want)
	}
	if asked, listed := p.SendWeights(nil), value(p.List())(t); len(asked)+len(listed) > 0 {
		t.Errorf("asked for %v, and kept %v", asked, listed)
	}
}

func TestPullsAtOnce(t *testing.T) {
	p := newPuller(t)
	var group sync.WaitGroup
	for range 3 {
		group.Go(func() {
			if _, err := p.pull(t); err != nil {
				t.Error(err)
			}
		})
	}
	group.Wait()
	if asked := p.SendWeights(nil); len(asked) != 1 {
		t.Errorf("the weights were fetched %d times", len(asked))
	}
}

func TestAModelInUseOutlivesItsRemoval(t *testing.T) {
	p := newPuller(t)
	value(p.pull(t))(t)
	e := value(OpenEmbedder(p.Settings))(t)
	must(t, hub.Shelf(p.Dir).Remove(t.Context(), DefaultEmbedder))
	p.wantNoModel(t)
	value(e.EmbedQuery(t.Context(), "red car"))(t)
}
