// Package operator calls operations for the command line, the same way whether
// it works on a data folder or on a running server. Start with [Call].
package operator

import (
	"bytes"
	"context"
	"encoding/json/v2"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/version"
	"github.com/colophon-mcp/colophon/tools"
)

// Operator runs operations as one user.
type Operator interface {
	// URL is the server's public URL.
	URL() string
	call(ctx context.Context, name string, input []byte) ([]byte, error)
}

// Call runs an operation. input is anything that marshals to its input, or nil,
// and Out any type that its output unmarshals to. A refusal is a *fault.Error.
func Call[Out any](ctx context.Context, op Operator, name string, input any) (out Out, err error) {
	raw := []byte("{}")
	if input != nil {
		if raw, err = json.Marshal(input); err != nil {
			return out, fault.Invalid("the arguments cannot be sent; are they all valid UTF-8?")
		}
	}
	if raw, err = op.call(ctx, name, raw); err == nil {
		err = json.Unmarshal(raw, &out)
	}
	return out, err
}

type local struct {
	iam       *iam.Service
	tools     *tools.Registry
	url, user string
	action    attribution.UserAction
}

// Local acts on an open installation as the user with this id or name, or with "" as the longest-standing admin.
func Local(ctx context.Context, users *iam.Service, registry *tools.Registry, publicURL, user string, action attribution.UserAction) (Operator, error) {
	id, err := users.AsLocal(ctx, user)
	if err != nil {
		return nil, err
	}
	return local{users, registry, publicURL, id.UserID, action}, nil
}

func (l local) URL() string { return l.url }

func (l local) call(ctx context.Context, name string, input []byte) ([]byte, error) {
	// Read anew, as the last call may have changed what the user reaches.
	id, err := l.iam.AsLocal(ctx, l.user)
	if err != nil {
		return nil, err
	}
	result, err := l.tools.Call(ctx, tools.InPerson(id, l.action, ""), name, input)
	if err != nil {
		return nil, err
	}
	return result.JSON()
}

type remote struct {
	client     *http.Client
	url, token string
}

// Remote acts on a running server, as the token's user.
func Remote(serverURL, token string, transport http.RoundTripper) (Operator, error) {
	u, err := url.Parse(strings.TrimSpace(serverURL))
	if err != nil || (u.Scheme != "http" && u.Scheme != "https") || u.Host == "" {
		return nil, fault.Invalid("--url must be the server's URL, such as https://memory.example.com")
	}
	client := &http.Client{
		Transport: transport, Timeout: 10 * time.Minute,
		// A redirect would turn the POST into a GET, or take the token elsewhere.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	return remote{client, u.Scheme + "://" + u.Host, strings.TrimSpace(token)}, nil
}

func (r remote) URL() string { return r.url }

func (r remote) call(ctx context.Context, name string, input []byte) ([]byte, error) {
	// A rate limit that asks for no more than a short wait is waited out, a few times.
	const shortWait, maxRetries = time.Second, 5
	for attempt := 0; ; attempt++ {
		body, failure, err := r.post(ctx, name, input)
		if failure == nil {
			return body, err
		}
		if failure.Code == fault.AuthRequired {
			failure.Hint = "Set COLOPHON_API_KEY to a token; colophon token create makes one on the server's data folder."
		}
		passesSoon := failure.Code == fault.RateLimited && failure.RetryAfter <= shortWait
		if !passesSoon || attempt == maxRetries {
			return nil, failure
		}
		select {
		case <-time.After(shortWait):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func (r remote) post(ctx context.Context, name string, input []byte) ([]byte, *fault.Error, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, r.url+"/"+name, bytes.NewReader(input))
	if err != nil {
		return nil, nil, err
	}
	req.Header = http.Header{"Content-Type": {"application/json"}, "X-Client-Name": {"colophon-cli"}, "X-Client-Version": {version.Version}}
	if r.token != "" {
		req.Header.Set("Authorization", "Bearer "+r.token)
	}
	resp, err := r.client.Do(req)
	if err != nil {
		return nil, nil, fmt.Errorf("%w; is the server running at %s?", err, r.url)
	}
	defer func() { _ = resp.Body.Close() }()
	body, err := io.ReadAll(resp.Body)
	if err != nil || resp.StatusCode == http.StatusOK {
		return body, nil, err
	}
	var failure fault.Error
	if json.Unmarshal(body, &failure) != nil || failure.Code == "" {
		return nil, nil, fmt.Errorf("%s answered %s, which is not Colophon's reply; try colophon doctor %s", r.url, resp.Status, r.url)
	}
	seconds, _ := strconv.Atoi(resp.Header.Get("Retry-After"))
	failure.RetryAfter = time.Duration(seconds) * time.Second
	return nil, &failure, nil
}
