package oauth

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/connection"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/label"
	"github.com/colophon-mcp/colophon/internal/transport/browser"
)

const (
	deviceGrant   = "urn:ietf:params:oauth:grant-type:device_code"
	linkParameter = "connect"
	pollSeconds   = 1
)

// initiate starts the connection flow. The reply has the fields of RFC 8628, section 3.2, beside our own.
func (s *server) initiate(w http.ResponseWriter, r *http.Request) (int, any, error) {
	var started connection.Initiated
	form, err := readParameters(w, r)
	if err == nil {
		err = s.admitStranger(r)
	}
	if err == nil {
		started, err = s.Connections.Initiate(r.Context(), connection.Request{
			ConnectionID: form.Get("connection_id"), ClientName: label.Clean(form.Get("client_name")), ReadOnly: asksOnlyToRead(form.Get("scope")),
		})
	}
	s.record(r, "oauth-initiate", connection.Connection{ConnectionID: started.ConnectionID}, err)
	page := s.Issuer + authorizePath + "?" + linkParameter + "=" + started.Link
	return http.StatusOK, struct {
		AuthURL      string    `json:"authUrl"`
		ConnectionID string    `json:"connectionId"`
		ExpiresAt    time.Time `json:"expiresAt"`
		DeviceCode   string    `json:"device_code"`
		UserCode     string    `json:"user_code"`
		URI          string    `json:"verification_uri"`
		CompleteURI  string    `json:"verification_uri_complete"`
		ExpiresIn    int64     `json:"expires_in"`
		Interval     int       `json:"interval"`
	}{
		page, started.ConnectionID, started.Expires.UTC().Truncate(time.Second), started.Secret, started.UserCode, page, page,
		int64(started.Expires.Sub(s.Now()).Round(time.Second).Seconds()), pollSeconds,
	}, err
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

// linkProposal is codeProposal for the link that initiate gave.
func (s *server) linkProposal(w http.ResponseWriter, r *http.Request, link string) *proposal {
	request, err := s.Connections.Unanswered(r.Context(), link)
	if err != nil {
		s.showRefusal(w, r, err)
		return nil
	}
	return &proposal{
		clientID: builtInClient, readOnly: request.ReadOnly,
		page: browser.Approval{ClientName: request.ClientName, UserCode: request.UserCode},
		answer: func(consent *connection.Consent) error {
			if err := s.Connections.Answer(r.Context(), link, consent); err != nil {
				return err
			}
			page := browser.Message{Title: "Connected", Text: "You can close this tab and go back to your app.", LinkText: "See your connections", LinkPath: "/connections/"}
			if consent == nil {
				page = browser.Message{Title: "Denied", Text: "Nothing was shared. You can close this tab."}
			}
			s.Pages.Message(w, r, page)
			return nil
		},
	}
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
