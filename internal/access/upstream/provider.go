// Package upstream signs people in through the operator's OpenID Connect
// provider, and goes on asking it whether they still belong.
//
// An account is linked by issuer and subject, never by its address. Only the
// provider's own "invalid_grant" takes access away: an outage does not. Start
// with [Service.Begin] and [Service.Vouch].
package upstream

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// Options is what a Service needs.
type Options struct {
	config.Upstream
	CallbackURL string
	HTTP        *http.Client
	DB          *store.DB
	Vault       *keys.Vault
	IAM         *iam.Service
	Log         *slog.Logger
	Now         func() time.Time
}

// Service is the upstream provider, and the accounts that are linked to it.
type Service struct {
	Options
	discovered atomic.Pointer[provider]
}

type provider struct {
	*oidc.Provider
	client oauth2.Config
}

// discover reads the provider's metadata on first use, so that the server starts while the provider is down.
func (s *Service) discover(ctx context.Context) (*provider, context.Context, error) {
	ctx = oidc.ClientContext(ctx, s.HTTP)
	if p := s.discovered.Load(); p != nil {
		return p, ctx, nil
	}
	found, err := oidc.NewProvider(ctx, s.Issuer)
	if err != nil {
		return nil, ctx, err
	}
	scopes := s.Scopes
	if len(scopes) == 0 {
		var offered struct {
			Scopes []string `json:"scopes_supported"`
		}
		scopes = []string{oidc.ScopeOpenID, "email", "profile"}
		if found.Claims(&offered) == nil && slices.Contains(offered.Scopes, oidc.ScopeOfflineAccess) {
			scopes = append(scopes, oidc.ScopeOfflineAccess)
		}
	}
	p := &provider{found, oauth2.Config{
		ClientID: s.ClientID, ClientSecret: s.ClientSecret.Reveal(), Endpoint: found.Endpoint(), RedirectURL: s.CallbackURL, Scopes: scopes,
	}}
	s.discovered.Store(p)
	return p, ctx, nil
}

var errInvalidGrant = errors.New("the provider answered invalid_grant")

// askToken tries both ways of sending the client secret. x/oauth2 would too, but
// reports only the second answer, which may hide an invalid_grant.
func (p *provider) askToken(ask func(*oauth2.Config) (*oauth2.Token, error)) (token *oauth2.Token, err error) {
	for _, style := range []oauth2.AuthStyle{oauth2.AuthStyleInHeader, oauth2.AuthStyleInParams} {
		client := p.client
		client.Endpoint.AuthStyle = style
		token, err = ask(&client)
		answer, refused := errors.AsType[*oauth2.RetrieveError](err)
		if !refused {
			break
		}
		if answer.ErrorCode == "invalid_grant" && answer.Response.StatusCode < http.StatusInternalServerError {
			return nil, errInvalidGrant
		}
		// Not its description, which may quote the code or token.
		err = fmt.Errorf("the provider answered %d %.40q", answer.Response.StatusCode, answer.ErrorCode)
	}
	return token, err
}
