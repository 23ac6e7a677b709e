package hub

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// patience is how long the hub may send nothing.
const patience = 2 * time.Minute

// Remote is Hugging Face, or a mirror of it. Requests go through the proxy that HTTPS_PROXY names.
type Remote struct{ endpoint, token string }

// NewRemote reads HF_ENDPOINT and HF_TOKEN, as the hub's own clients do.
func NewRemote(env map[string]string) Remote {
	endpoint := strings.TrimRight(strings.TrimSpace(env["HF_ENDPOINT"]), "/")
	return Remote{cmp.Or(endpoint, "https://huggingface.co"), strings.TrimSpace(env["HF_TOKEN"])}
}

// Source is the main branch of a model on the hub.
func (r Remote) Source(name string) (Source, error) {
	base, err := url.Parse(r.endpoint)
	if err != nil || base.Host == "" || base.Scheme != "http" && base.Scheme != "https" {
		return nil, errors.New("HF_ENDPOINT must be a URL such as https://huggingface.co")
	}
	return &repository{base: base, token: r.token, name: name}, checkName(name)
}

type repository struct {
	base        *url.URL
	token, name string
	// commit is that of the first file, so that all come from one revision.
	commit string
}

func (r *repository) identity() (name, revision string) { return r.name, r.commit }

var hexID = regexp.MustCompile(`^([0-9a-f]{40}|[0-9a-f]{64})$`)

func (r *repository) describe(ctx context.Context, path string) (File, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	response, err := r.request(ctx, http.MethodHead, path, 0)
	if err != nil {
		return File{}, err
	}
	defer func() { _ = response.Body.Close() }()
	if commit := firstHeader(response, "X-Repo-Commit"); r.commit == "" && hexID.MatchString(commit) {
		r.commit = commit
	}
	// A large file is kept on another host, and the redirect to that describes it.
	tag := cmp.Or(firstHeader(response, "X-Linked-Etag"), response.Header.Get("Etag"))
	f := File{Path: path, Hash: strings.Trim(strings.TrimPrefix(tag, "W/"), `"`), Size: response.ContentLength}
	if size, err := strconv.ParseInt(firstHeader(response, "X-Linked-Size"), 10, 64); err == nil {
		f.Size = size
	}
	if !hexID.MatchString(f.Hash) || f.Size < 0 {
		return f, fmt.Errorf("%s gave no hash and size for %s, so the file could not be checked", r.base.Host, path)
	}
	return f, nil
}

// firstHeader gives a header from the earliest response that has it, in a chain of redirects.
func firstHeader(response *http.Response, name string) (value string) {
	for ; response != nil; response = response.Request.Response {
		value = cmp.Or(response.Header.Get(name), value)
	}
	return value
}

func (r *repository) open(ctx context.Context, f File, offset int64) (io.ReadCloser, int64, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	watchdog := time.AfterFunc(patience, func() { cancel(fmt.Errorf("%s sent nothing for %v", r.base.Host, patience)) })
	response, err := r.request(ctx, http.MethodGet, f.Path, offset) //nolint:bodyclose // closed with the watchedBody
	if err != nil {
		watchdog.Stop()
		cancel(nil)
		return nil, 0, err
	}
	if response.StatusCode != http.StatusPartialContent {
		offset = 0
	}
	return watchedBody{response.Body, watchdog, cancel}, offset, nil
}

// watchedBody ends a download that has stalled.
type watchedBody struct {
	body     io.ReadCloser
	watchdog *time.Timer
	cancel   context.CancelCauseFunc
}

func (b watchedBody) Read(p []byte) (int, error) {
	b.watchdog.Reset(patience)
	return b.body.Read(p)
}

func (b watchedBody) Close() error {
	b.watchdog.Stop()
	defer b.cancel(nil)
	return b.body.Close()
}

func (r *repository) request(ctx context.Context, method, path string, offset int64) (*http.Response, error) {
	address := r.base.JoinPath(r.name, "resolve", cmp.Or(r.commit, "main"), path)
	request, err := http.NewRequestWithContext(ctx, method, address.String(), nil)
	if err != nil {
		return nil, err
	}
	// Sizes and offsets count the file's own bytes.
	request.Header.Set("Accept-Encoding", "identity")
	if offset > 0 {
		request.Header.Set("Range", fmt.Sprintf("bytes=%d-", offset))
	}
	if r.token != "" {
		request.Header.Set("Authorization", "Bearer "+r.token)
	}
	response, err := (&http.Client{CheckRedirect: r.redirect}).Do(request)
	if failure, ok := errors.AsType[*url.Error](err); ok {
		// The URL of a download is signed, so it is left out.
		return nil, fmt.Errorf("%s did not answer: %w", r.base.Host, failure.Err)
	} else if err != nil {
		return nil, err
	}
	if response.StatusCode < http.StatusBadRequest {
		return response, nil
	}
	_ = response.Body.Close()
	switch response.StatusCode {
	case http.StatusNotFound:
		return nil, fs.ErrNotExist
	case http.StatusUnauthorized, http.StatusForbidden:
		return nil, fmt.Errorf("%s has no such model, or shows it only with an HF_TOKEN that may read it", r.base.Host)
	}
	return nil, fmt.Errorf("%s answered %d %s", r.base.Host, response.StatusCode, http.StatusText(response.StatusCode))
}

func (r *repository) redirect(next *http.Request, via []*http.Request) error {
	if len(via) >= 10 {
		return errors.New("too many redirects")
	}
	if next.URL.Host != r.base.Host || next.URL.Scheme != r.base.Scheme {
		next.Header.Del("Authorization")
	}
	if next.Method == http.MethodHead && next.Response.Header.Get("X-Linked-Size") != "" {
		return http.ErrUseLastResponse
	}
	return nil
}
