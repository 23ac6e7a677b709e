package login

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json/v2"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"golang.org/x/oauth2"

	"github.com/colophon-mcp/colophon/internal/base/fault"
)

// Why a sign-in ends without a login.
var (
	ErrDenied  = errors.New("the connection was not approved")
	ErrExpired = errors.New("the sign-in link expired before it was approved")
	ErrIDInUse = errors.New("the connection id is in use")
)

// Request is what a sign-in asks the user for.
type Request struct {
	ClientName string // shown on the approval page
	Scope      string // empty for the server's default
}

// Prompt is what the user needs to approve a sign-in.
type Prompt struct {
	URL  string // the approval page
	Code string // which that page shows too
	// Resumed is true if another process began this sign-in, and may have
	// opened the page already.
	Resumed bool
}

// A pending sign-in is saved, as its connection id stays taken while it lasts:
// a process that is restarted half way must pick it up, not begin again.
type pending struct {
	DeviceCode string    `json:"device_code"`
	UserCode   string    `json:"user_code"`
	URL        string    `json:"url"`
	Scope      string    `json:"scope,omitempty"`
	Interval   int64     `json:"interval"`
	Expiry     time.Time `json:"expiry"`
}

// SignIn returns the login, getting one by the device grant (RFC 8628) if there
// is none. It then calls show and waits for the user's decision.
func (c Connection) SignIn(ctx context.Context, req Request, show func(Prompt)) (Login, error) {
	var r record
	var resumed bool
	err := c.exclusively(ctx, func(saved record) (err error) {
		r = saved
		resumed = c.canResume(ctx, saved, req)
		if resumed || saved.signedIn() {
			return nil
		}
		if r, err = c.initiate(ctx, req); err != nil {
			return err
		}
		return c.save(r)
	})
	if err != nil || r.signedIn() {
		return r.Login, err
	}
	show(Prompt{URL: r.Pending.URL, Code: r.Pending.UserCode, Resumed: resumed})
	return r.Login, c.collect(ctx, r)
}

func (c Connection) canResume(ctx context.Context, r record, req Request) bool {
	if r.Pending == nil || r.Pending.Scope != req.Scope || time.Now().After(r.Pending.Expiry) {
		return false
	}
	var reply struct {
		Status string `json:"status"`
	}
	err := c.call(ctx, http.MethodGet, "status?connection_id="+url.QueryEscape(r.ConnectionID), "", nil, &reply)
	return err == nil && reply.Status != "expired"
}

func (c Connection) initiate(ctx context.Context, req Request) (record, error) {
	body, err := json.Marshal(struct {
		ConnectionID string `json:"connection_id,omitempty"`
		ClientName   string `json:"client_name,omitempty"`
		Scope        string `json:"scope,omitempty"`
	}{c.ID, req.ClientName, req.Scope})
	if err != nil {
		return record{}, err
	}
	var reply struct {
		URL          string `json:"authUrl"`
		ConnectionID string `json:"connectionId"`
		DeviceCode   string `json:"device_code"`
		UserCode     string `json:"user_code"`
		ExpiresIn    int64  `json:"expires_in"`
		Interval     int64  `json:"interval"`
	}
	err = c.call(ctx, http.MethodPost, "initiate", "application/json", body, &reply)
	if r, ok := errors.AsType[*refusal](err); ok && r.status == http.StatusConflict {
		return record{}, fmt.Errorf("%w: choose another than %q, or revoke that connection in the console", ErrIDInUse, c.ID)
	} else if err != nil {
		return record{}, fmt.Errorf("start signing in to %s: %w", c.Server, err)
	}
	if !isWebPage(reply.URL) || reply.DeviceCode == "" || reply.ConnectionID == "" {
		return record{}, fmt.Errorf("%s did not answer as a Colophon server does", c.Server)
	}
	const usualSeconds = 600 // for a server that does not say
	lifetime := time.Duration(cmp.Or(reply.ExpiresIn, usualSeconds)) * time.Second
	return record{
		Login: Login{Server: c.Server, ConnectionID: reply.ConnectionID, Default: c.ID == ""},
		Pending: &pending{
			DeviceCode: reply.DeviceCode, UserCode: reply.UserCode, URL: reply.URL, Scope: req.Scope,
			Interval: reply.Interval, Expiry: time.Now().Add(lifetime),
		},
	}, nil
}

// collect saves the tokens once the user approves. A device code is spent once,
// so one process polls and the others wait for what it saves.
func (c Connection) collect(ctx context.Context, r record) error {
	unlock, err := c.Store.lock(ctx, "sign-in "+c.Server+" "+r.ConnectionID)
	if err != nil {
		return err
	}
	defer unlock()
	c.ID = r.ConnectionID
	switch now, err := c.record(ctx); {
	case err != nil || now.signedIn():
		return err
	case now.Pending == nil:
		return ErrDenied
	}
	token, err := c.poll(ctx, r.Pending)
	if err == nil {
		return c.save(r.with(token))
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return errors.Join(err, c.Forget())
}

// poll outlasts a server that restarts while the user signs in.
func (c Connection) poll(ctx context.Context, p *pending) (*oauth2.Token, error) {
	ctx, cancel := context.WithDeadline(ctx, p.Expiry)
	defer cancel()
	config, ctx := c.oauth(ctx)
	for ctx.Err() == nil {
		token, err := config.DeviceAccessToken(ctx, &oauth2.DeviceAuthResponse{DeviceCode: p.DeviceCode, Interval: p.Interval})
		if err == nil {
			return token, nil
		}
		err = plain(err)
		switch verdict(err) {
		case "": // an outage, so ask again
		case "access_denied":
			return nil, ErrDenied
		case "expired_token":
			return nil, ErrExpired
		default:
			return nil, err
		}
	}
	return nil, ErrExpired
}

func (r record) with(t *oauth2.Token) record {
	return record{Login: r.Login, AccessToken: t.AccessToken, RefreshToken: t.RefreshToken, Expiry: t.Expiry}
}

// SignOut revokes the login (RFC 7009), which frees its id, and then forgets
// it. If the server cannot be told, the login stays.
func (c Connection) SignOut(ctx context.Context) (Login, error) {
	var ended Login
	err := c.exclusively(ctx, func(r record) error {
		ended = r.Login
		if !r.signedIn() {
			return ErrSignedOut
		}
		form := url.Values{"client_id": {clientID}, "token": {cmp.Or(r.RefreshToken, r.AccessToken)}}
		if err := c.call(ctx, http.MethodPost, "revoke", "application/x-www-form-urlencoded", []byte(form.Encode()), nil); err != nil {
			return fmt.Errorf("revoke the login at %s: %w", c.Server, err)
		}
		return c.Forget()
	})
	return ended, err
}

// LogOut is [Connection.SignOut], with errors that say what to do next. With
// force, it forgets a login that the server could not be told of, and warns of that.
func (c Connection) LogOut(ctx context.Context, force bool, warn func(...string)) (Login, error) {
	ended, err := c.SignOut(ctx)
	switch {
	case err == nil:
		return ended, nil
	case errors.Is(err, ErrSignedOut):
		return ended, fault.New(fault.NotFound, "there is no such login to %s", c.Server).WithHint("colophon auth list shows the logins on this machine.")
	case force:
		warn(err.Error() + "; revoke the connection " + ended.ConnectionID + " in the console")
		return ended, c.Forget()
	}
	return ended, fmt.Errorf("%w; try again, or add --forget if the server is gone for good", err)
}

func (c Connection) call(ctx context.Context, method, endpoint, contentType string, body []byte, reply any) error {
	req, err := http.NewRequestWithContext(ctx, method, c.endpoint(endpoint), bytes.NewReader(body))
	if err != nil {
		return err
	}
	if contentType != "" {
		req.Header.Set("Content-Type", contentType)
	}
	resp, err := c.client().Do(req)
	if err != nil {
		return err
	}
	defer func() { _ = resp.Body.Close() }()
	answer := io.LimitReader(resp.Body, 1<<20)
	if resp.StatusCode != http.StatusOK {
		r := &refusal{status: resp.StatusCode}
		_ = json.UnmarshalRead(answer, r) // A proxy's page leaves only the status.
		return r
	}
	if reply != nil && json.UnmarshalRead(answer, reply) != nil {
		kind, _, _ := strings.Cut(resp.Header.Get("Content-Type"), ";")
		return fmt.Errorf("the answer (%q) is not a Colophon server's", kind)
	}
	return nil
}
