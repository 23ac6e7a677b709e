package oauth

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/connection"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/label"
)

const (
	// linkParameter and codeParameter name a request to the approval page.
	linkParameter = "connect"
	codeParameter = "user_code"
	pollSeconds   = 1
)

// deviceAuthorization is the reply of RFC 8628, section 3.2.
type deviceAuthorization struct {
	DeviceCode  string `json:"device_code"`
	UserCode    string `json:"user_code"`
	URI         string `json:"verification_uri"`
	CompleteURI string `json:"verification_uri_complete"`
	ExpiresIn   int64  `json:"expires_in"`
	Interval    int    `json:"interval"`
}

func (s *server) describeRequest(started connection.Initiated) deviceAuthorization {
	return deviceAuthorization{
		DeviceCode: started.Secret, UserCode: started.UserCode,
		URI: s.Issuer + userCodePath, CompleteURI: s.Issuer + authorizePath + "?" + linkParameter + "=" + started.Link,
		ExpiresIn: int64(started.Expires.Sub(s.Now()).Round(time.Second).Seconds()), Interval: pollSeconds,
	}
}

// authorizeDevice starts the device grant of any client (RFC 8628, section 3.1).
func (s *server) authorizeDevice(w http.ResponseWriter, r *http.Request) (int, any, error) {
	started, err := s.startRequest(w, r, s.deviceClient)
	return http.StatusOK, s.describeRequest(started), err
}

func (s *server) deviceClient(r *http.Request, form url.Values) (*client, error) {
	if err := s.checkResource(form); err != nil {
		return nil, err
	}
	c, err := s.authenticate(r, form)
	// No redirect URI ties these tokens to a document's site, so the site must have agreed to that.
	if err == nil && isDocument(c.ID) && !slices.Contains(c.GrantTypes, deviceGrant) {
		return nil, refuse("unauthorized_client", "the client's metadata document does not list %s in grant_types", deviceGrant)
	}
	return c, err
}

// initiate starts the connection flow, which is the device grant of the built-in client with fields of its own.
func (s *server) initiate(w http.ResponseWriter, r *http.Request) (int, any, error) {
	started, err := s.startRequest(w, r, func(r *http.Request, _ url.Values) (*client, error) { return s.client(r, builtInClient) })
	standard := s.describeRequest(started)
	standard.URI = standard.CompleteURI // programs open this one, and expect no code to be asked for
	return http.StatusOK, struct {
		AuthURL      string    `json:"authUrl"`
		ConnectionID string    `json:"connectionId"`
		ExpiresAt    time.Time `json:"expiresAt"`
		deviceAuthorization
	}{standard.CompleteURI, started.ConnectionID, started.Expires.UTC().Truncate(time.Second), standard}, err
}

func (s *server) startRequest(w http.ResponseWriter, r *http.Request, identify func(*http.Request, url.Values) (*client, error)) (started connection.Initiated, err error) {
	defer func() { s.record(r, "oauth-initiate", connection.Connection{ConnectionID: started.ConnectionID}, err) }()
	form, err := readParameters(w, r)
	if err != nil {
		return started, err
	}
	if err := s.admitStranger(r); err != nil {
		return started, err
	}
	c, err := identify(r, form)
	if err != nil {
		return started, err
	}
	return s.Connections.Initiate(r.Context(), connection.Request{
		ConnectionID: form.Get("connection_id"), ClientID: c.ID, ClientName: cmp.Or(c.Name, label.Clean(form.Get("client_name"))),
		ReadOnly: asksOnlyToRead(form.Get("scope")),
	})
}

func (s *server) status(_ http.ResponseWriter, r *http.Request) (int, any, error) {
	query := r.URL.Query()
	if err := required(query, "connection_id"); err != nil {
		return 0, nil, err
	}
	status, err := s.Connections.Status(r.Context(), query.Get("connection_id"))
	return http.StatusOK, struct {
		Status connection.Status `json:"status"`
	}{status}, err
}

func (s *server) collect(ctx context.Context, c *client, form url.Values) (t connection.Tokens, err error) {
	if err := required(form, "device_code"); err != nil {
		return t, err
	}
	t, err = s.Connections.Collect(ctx, c.ID, form.Get("device_code"))
	// Their reasons are the codes of RFC 8628, section 3.5.
	for _, state := range []*fault.Error{connection.ErrPending, connection.ErrDenied, connection.ErrExpired} {
		if errors.Is(err, state) {
			return t, refuse(state.Reason, "%s", state.Message)
		}
	}
	return t, err
}
