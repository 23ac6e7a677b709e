package model

import (
	"context"
	"encoding/json/v2"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
)

const testKey = "sk-not-for-logs"

func endpointAt(t *testing.T, path string, handler http.HandlerFunc) Embedder {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return value(OpenEmbedder(Settings{URL: server.URL + path, Embedding: "tiny", Key: func() string { return testKey }}))(t)
}

// strictService answers with (length of the text, 1), last first, and refuses what real services refuse.
func strictService(w http.ResponseWriter, r *http.Request) {
	var request struct {
		Model string   `json:"model"`
		Input []string `json:"input"`
	}
	err := json.UnmarshalRead(r.Body, &request)
	badText := slices.ContainsFunc(request.Input, func(text string) bool { return text == "" || len(text) > 1000 })
	switch {
	case r.URL.Path != "/v1/embeddings" || request.Model != "tiny":
		w.WriteHeader(http.StatusNotFound)
	case r.Header.Get("Authorization") != "Bearer "+testKey:
		w.WriteHeader(http.StatusUnauthorized)
	case err != nil || badText || len(request.Input) > 32:
		w.WriteHeader(http.StatusBadRequest)
	case slices.ContainsFunc(request.Input, func(text string) bool { return len(text) > 500 }):
		http.Error(w, "input is too large to process", http.StatusInternalServerError)
	default:
		var items []string
		for i, text := range slices.Backward(request.Input) {
			items = append(items, fmt.Sprintf(`{"object": "embedding", "index": %d, "embedding": [%d, 1]}`, i, len(text)))
		}
		_, _ = fmt.Fprintf(w, `{"object": "list", "data": [%s]}`, strings.Join(items, ","))
	}
}

func TestEndpoint(t *testing.T) {
	texts, lengths := []string{"", "bad \xff byte", strings.Repeat("é", 50000)}, []int{1, 9, 500}
	for i := range 70 {
		texts, lengths = append(texts, strings.Repeat("x", i+1)), append(lengths, i+1)
	}
	for _, path := range []string{"", "/", "/v1", "/v1/", "/v1/embeddings", "/v1?api-version=1"} {
		e := endpointAt(t, path, strictService)
		vectors := append(value(e.EmbedPassages(t.Context(), texts))(t), value(e.EmbedQuery(t.Context(), "four"))(t))
		for i, want := range append(lengths, 4) {
			v := vectors[i]
			if length := cosine(v, v); int(v[0]/v[1]+0.5) != want || length < 0.999 || length > 1.001 {
				t.Fatalf("at %q, vector %d is %v, want that of a text of %d bytes", path, i, v, want)
			}
		}
	}
}

func TestEndpointFailures(t *testing.T) {
	for _, c := range []struct {
		status     int
		body, want string
	}{
		{401, "Incorrect key: " + testKey, "check COLOPHON_EMBEDDING_KEY"},
		{404, "", `has the model "tiny"`},
		{400, "cannot read: private note", "400 Bad Request"},
		{307, "", "307"},
		{500, "private note", "500 Internal Server Error"},
		{200, "<html>private note", "as OpenAI's embeddings API does"},
		{200, `{"data": []}`, "gave 0 vectors for 2 texts"},
		{200, `{"data": [{"index": 1, "embedding": [1]}, {"index": 1, "embedding": [1]}]}`, "numbered its vectors wrongly"},
		{200, `{"data": [{"embedding": [1]}, {"index": 2, "embedding": [1]}]}`, "numbered its vectors wrongly"},
		{200, `{"data": [{"embedding": [1]}, {"embedding": [0]}]}`, "an empty vector"},
		{200, `{"data": [{"embedding": [1]}, {"embedding": [1, 2]}]}`, "different sizes"},
	} {
		e := endpointAt(t, "/v1?key="+testKey, func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/elsewhere" {
				t.Error("the text followed a redirect")
			}
			w.Header().Set("Location", "/elsewhere")
			w.WriteHeader(c.status)
			_, _ = io.WriteString(w, c.body)
		})
		_, err := e.EmbedPassages(t.Context(), []string{"private note", "another"})
		wantError(t, err, c.want)
		if text := fmt.Sprint(err); strings.Contains(text, testKey) || strings.Contains(text, "private") {
			t.Errorf("the error gives a secret away: %s", text)
		}
	}
}

func TestEndpointThatDoesNotAnswer(t *testing.T) {
	e := endpointAt(t, "/v1?key="+testKey, func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
	_, err := e.EmbedQuery(t.Context(), "car")
	if wantError(t, err, "did not answer"); strings.Contains(fmt.Sprint(err), testKey) {
		t.Errorf("the error gives the key away: %v", err)
	}

	ctx, cancel := context.WithCancel(t.Context())
	e = endpointAt(t, "", func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		cancel()
		<-r.Context().Done()
	})
	if _, err := e.EmbedQuery(ctx, "car"); !errors.Is(err, context.Canceled) {
		t.Errorf("once cancelled: %v", err)
	}
}

func TestEndpointID(t *testing.T) {
	id := func(url, name string) string { return value(OpenEmbedder(Settings{URL: url, Embedding: name}))(t).ID() }
	usual := id("http://localhost:1", "a")
	if id("http://user:password@localhost:1/v1/", "a") != usual || id("http://localhost:1", "b") == usual || id("http://localhost:2", "a") == usual {
		t.Error("the id must change with the endpoint and the model, and with nothing else")
	}
}
