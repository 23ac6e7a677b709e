package model

import (
	"bytes"
	"context"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"
)

const (
	// endpointBatch is the most texts that Hugging Face's inference server takes by default.
	endpointBatch = 32
	// endpointTextBytes keeps a text within the 8,192 tokens of OpenAI's models.
	endpointTextBytes = 8000
	// shortestCut is the length below which a refused text is not cut any further.
	shortestCut = 250

	endpointReplyBytes = 32 << 20
	queryTimeout       = 10 * time.Second
	passagesTimeout    = 2 * time.Minute
)

// endpoint is an Embedder that asks a service with OpenAI's embeddings API.
type endpoint struct {
	url, name string
	// shown is the URL without its password and query, which may be secret.
	shown    string
	key      func() string
	prefixes prefixes
	client   *http.Client
}

func newEndpoint(s Settings) (Embedder, error) {
	u, err := url.Parse(s.URL)
	if err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
		return nil, errors.New("COLOPHON_EMBEDDING_URL must be a URL such as http://localhost:11434/v1")
	}
	if s.Embedding == "" {
		return nil, errors.New("COLOPHON_EMBEDDING_URL needs COLOPHON_EMBEDDING_MODEL, to name one of the endpoint's models")
	}
	// People give the host, the API's base, or the whole URL.
	switch u.Path = strings.TrimRight(u.Path, "/"); {
	case u.Path == "":
		u.Path = "/v1/embeddings"
	case !strings.HasSuffix(u.Path, "/embeddings"):
		u.Path += "/embeddings"
	}
	e := &endpoint{
		url: u.String(), name: s.Embedding, shown: u.Scheme + "://" + u.Host + u.Path,
		key: s.Key, prefixes: knownPrefixes("", s.Embedding),
		// A redirect would send the user's text to a host that nobody configured.
		client: &http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }},
	}
	if e.key == nil {
		e.key = func() string { return "" }
	}
	return e, nil
}

func (e *endpoint) ID() string { return fingerprint("endpoint", e.shown, e.name) }

func (e *endpoint) EmbedQuery(ctx context.Context, text string) ([]float32, error) {
	vectors, err := e.embed(ctx, queryTimeout, []string{endpointInput(e.prefixes.query + text)})
	if err != nil {
		return nil, err
	}
	return vectors[0], nil
}

func (e *endpoint) EmbedPassages(ctx context.Context, texts []string) (vectors [][]float32, err error) {
	for batch := range slices.Chunk(texts, endpointBatch) {
		inputs := make([]string, len(batch))
		for i, text := range batch {
			inputs[i] = endpointInput(e.prefixes.passage + text)
		}
		more, err := e.embed(ctx, passagesTimeout, inputs)
		if err != nil {
			return nil, err
		}
		vectors = append(vectors, more...)
	}
	if slices.ContainsFunc(vectors, func(v []float32) bool { return len(v) != len(vectors[0]) }) {
		return nil, fmt.Errorf("the embedding endpoint %s gave vectors of different sizes", e.shown)
	}
	return vectors, nil
}

// endpointInput makes a text one that services take: not empty, not too long, and valid UTF-8.
func endpointInput(text string) string {
	text = strings.ToValidUTF8(text[:min(len(text), endpointTextBytes)], "")
	if strings.TrimSpace(text) == "" {
		return "-"
	}
	return text
}

// embed gets round a service that refuses a long text and does not cut it, which
// would otherwise hold up every text after it: it halves the batch, and then the text.
func (e *endpoint) embed(ctx context.Context, timeout time.Duration, inputs []string) ([][]float32, error) {
	vectors, err := e.ask(ctx, timeout, inputs)
	if err == nil {
		return vectors, nil
	}
	refused, _ := errors.AsType[refusal](err)
	switch {
	case refused.mayBeTooLong && len(inputs) > 1:
		first, err := e.embed(ctx, timeout, inputs[:len(inputs)/2])
		if err != nil {
			return nil, err
		}
		rest, err := e.embed(ctx, timeout, inputs[len(inputs)/2:])
		return append(first, rest...), err
	case refused.mayBeTooLong && len(inputs[0]) > shortestCut:
		return e.embed(ctx, timeout, []string{endpointInput(inputs[0][:len(inputs[0])/2])})
	}
	return nil, fmt.Errorf("the embedding endpoint %s %w", e.shown, err)
}

type embeddingsRequest struct {
	Model  string   `json:"model"`
	Input  []string `json:"input"`
	Format string   `json:"encoding_format"`
}

type embeddingsReply struct {
	Data []struct {
		Index     int       `json:"index"`
		Embedding []float32 `json:"embedding"`
	} `json:"data"`
}

// ask makes one request. Its errors never quote the reply, which may repeat the key or a user's text.
func (e *endpoint) ask(ctx context.Context, timeout time.Duration, inputs []string) ([][]float32, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	body, err := json.Marshal(embeddingsRequest{e.name, inputs, "float"})
	if err != nil {
		return nil, fmt.Errorf("cannot be asked: %w", err)
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, e.url, bytes.NewReader(body))
	if err != nil {
		return nil, fmt.Errorf("cannot be asked: %w", withoutURL(err))
	}
	request.Header.Set("Content-Type", "application/json")
	if key := e.key(); key != "" {
		request.Header.Set("Authorization", "Bearer "+key)
	}
	response, err := e.client.Do(request)
	if err != nil {
		return nil, fmt.Errorf("did not answer: %w", withoutURL(err))
	}
	defer func() { _ = response.Body.Close() }()
	if body, err = io.ReadAll(io.LimitReader(response.Body, endpointReplyBytes)); err != nil {
		return nil, fmt.Errorf("broke off its answer: %w", err)
	}
	if response.StatusCode != http.StatusOK {
		return nil, e.refusal(response.StatusCode, body)
	}
	var reply embeddingsReply
	if json.Unmarshal(body, &reply, jsontext.AllowInvalidUTF8(true)) != nil {
		return nil, errors.New("did not answer as OpenAI's embeddings API does")
	}
	return reply.vectors(len(inputs))
}

func withoutURL(err error) error {
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return failure.Err
	}
	return err
}

// refusal is an answer other than 200.
type refusal struct {
	status       int
	advice       string
	mayBeTooLong bool
}

func (r refusal) Error() string {
	return fmt.Sprintf("answered %d %s%s", r.status, http.StatusText(r.status), r.advice)
}

// Some services answer 500 to a long text, and only their words tell that from an outage.
var saysTooLong = regexp.MustCompile(`(?i)too (long|large)|context (length|size)`)

func (e *endpoint) refusal(status int, body []byte) refusal {
	r := refusal{status: status}
	switch status {
	case http.StatusUnauthorized, http.StatusForbidden:
		r.advice = "; check COLOPHON_EMBEDDING_KEY"
	case http.StatusNotFound:
		r.advice = fmt.Sprintf("; check the URL, and that the endpoint has the model %q", e.name)
	case http.StatusBadRequest, http.StatusRequestEntityTooLarge, http.StatusUnprocessableEntity:
		r.advice, r.mayBeTooLong = fmt.Sprintf("; check that %q is one of its embedding models", e.name), true
	case http.StatusInternalServerError:
		r.mayBeTooLong = saysTooLong.Match(body)
	}
	return r
}

func (r embeddingsReply) vectors(want int) ([][]float32, error) {
	if len(r.Data) != want {
		return nil, fmt.Errorf("gave %d vectors for %d texts", len(r.Data), want)
	}
	// Some services leave the index out, and keep the order.
	numbered := false
	for _, item := range r.Data {
		numbered = numbered || item.Index != 0
	}
	vectors := make([][]float32, want)
	for i, item := range r.Data {
		if numbered {
			i = item.Index
		}
		if i < 0 || i >= want || vectors[i] != nil {
			return nil, errors.New("numbered its vectors wrongly")
		}
		if normalize(item.Embedding) != nil {
			return nil, errors.New("gave an empty vector")
		}
		vectors[i] = item.Embedding
	}
	return vectors, nil
}
