package modeltest

import (
	"bytes"
	"crypto/sha1"
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
)

// Hub answers as Hugging Face does: it redirects to a cache of its own for a small file, and to another host for weights.
type Hub struct {
	URL string

	mu      sync.Mutex
	models  map[string]Files
	weights Download
	asked   []*http.Request
}

// Download answers a request for a model's weights.
type Download func(w http.ResponseWriter, r *http.Request, data []byte)

// Whole is the [Download] of a host that works.
func Whole(w http.ResponseWriter, r *http.Request, data []byte) {
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(data))
}

// NewHub serves no model yet.
func NewHub(t testing.TB) *Hub {
	h := &Hub{models: map[string]Files{}, weights: Whole}
	storage := httptest.NewServer(http.HandlerFunc(h.serveWeights))
	t.Cleanup(storage.Close)
	mux := http.NewServeMux()
	mux.HandleFunc("/{owner}/{model}/{step}/{revision}/{file...}", func(w http.ResponseWriter, r *http.Request) {
		name, file := r.PathValue("owner")+"/"+r.PathValue("model"), r.PathValue("file")
		files := h.files(name)
		data, ok := files[file]
		w.Header().Set("X-Repo-Commit", fmt.Sprintf("%x", sha1.Sum(files["model.safetensors"])))
		switch {
		case files == nil:
			w.WriteHeader(http.StatusUnauthorized)
		case !ok:
			w.WriteHeader(http.StatusNotFound)
		case file == "model.safetensors":
			w.Header().Set("X-Linked-Etag", fmt.Sprintf(`"%x"`, sha256.Sum256(data)))
			w.Header().Set("X-Linked-Size", strconv.Itoa(len(data)))
			http.Redirect(w, r, storage.URL+"/"+name, http.StatusFound)
		case r.PathValue("step") == "resolve":
			http.Redirect(w, r, strings.Replace(r.URL.Path, "/resolve/", "/cache/", 1), http.StatusTemporaryRedirect)
		default:
			w.Header().Set("Etag", fmt.Sprintf(`W/"%x"`, sha1.Sum(fmt.Appendf(nil, "blob %d\x00%s", len(data), data))))
			Whole(w, r, data)
		}
	})
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	h.URL = server.URL
	return h
}

// Publish adds a model, or a new revision of it.
func (h *Hub) Publish(name string, files Files) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.models[name] = files
}

// SendWeights changes how weights are sent, and returns the requests for them since its last call.
func (h *Hub) SendWeights(how Download) (asked []*http.Request) {
	h.mu.Lock()
	defer h.mu.Unlock()
	asked, h.asked, h.weights = h.asked, nil, how
	return asked
}

func (h *Hub) files(name string) Files {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.models[name]
}

func (h *Hub) serveWeights(w http.ResponseWriter, r *http.Request) {
	h.mu.Lock()
	h.asked = append(h.asked, r.Clone(r.Context()))
	send, data := h.weights, h.models[r.URL.Path[1:]]["model.safetensors"]
	h.mu.Unlock()
	send(w, r, data)
}
