package servertest

import (
	"maps"
	"net/http"
	"net/url"
	"slices"

	"golang.org/x/oauth2"
)

// An App is an OAuth client, written out step by step so that a test can spoil any one.
type App struct {
	Client
	ID, Secret, Redirect, Verifier string
}

// NewApp returns a public client with an id that it has by other means than registering.
func (c Client) NewApp(id, redirect string) App {
	c.Token = ""
	return App{Client: c, ID: id, Redirect: redirect, Verifier: oauth2.GenerateVerifier()}
}

// Register registers a client: a public one with a loopback redirect, but for the given metadata.
func (c Client) Register(metadata M) App {
	c.t.Helper()
	all := M{"client_name": "Test app", "redirect_uris": []string{"http://127.0.0.1:1/back"}, "token_endpoint_auth_method": "none"}
	maps.Copy(all, metadata)
	reply := c.Do(http.MethodPost, "/mcp/oauth/register", all).HasStatus(http.StatusCreated)
	app := c.NewApp(reply.Get("client_id"), reply.Get("redirect_uris.0"))
	app.Secret = reply.Get("client_secret")
	return app
}

// with changes parameters. A value of "" removes one.
func with(values url.Values, namesAndValues []string) string {
	for pair := range slices.Chunk(namesAndValues, 2) {
		values.Set(pair[0], pair[1])
	}
	maps.DeleteFunc(values, func(_ string, v []string) bool { return v[0] == "" })
	return values.Encode()
}

// Link is the app's authorization request, with some parameters changed.
func (a App) Link(namesAndValues ...string) string {
	return "/mcp/oauth/authorize?" + with(url.Values{
		"response_type": {"code"}, "client_id": {a.ID}, "redirect_uri": {a.Redirect}, "state": {"some state"},
		"code_challenge": {oauth2.S256ChallengeFromVerifier(a.Verifier)}, "code_challenge_method": {"S256"},
	}, namesAndValues)
}

// Approve presses Approve on the approval page, after changing some of its fields.
func (p Page) Approve(namesAndValues ...string) Page {
	p.t.Helper()
	return p.Submit("/authorize", append([]string{"decision", "approve"}, namesAndValues...)...)
}

// Code has the user of a tab approve the app.
func (a App) Code(user *Tab, namesAndValues ...string) string {
	a.t.Helper()
	return user.Get(a.Link()).Approve(namesAndValues...).Away().Query().Get("code")
}

// Form posts to one of the OAuth endpoints, as the app.
func (a App) Form(endpoint string, namesAndValues ...string) Reply {
	a.t.Helper()
	form := with(url.Values{"client_id": {a.ID}, "client_secret": {a.Secret}}, namesAndValues)
	return a.With("Content-Type", "application/x-www-form-urlencoded").Do(http.MethodPost, "/mcp/oauth/"+endpoint, form)
}

// Redeem exchanges a code.
func (a App) Redeem(code string, namesAndValues ...string) Reply {
	a.t.Helper()
	return a.Form("token", append([]string{
		"grant_type", "authorization_code", "code", code, "redirect_uri", a.Redirect, "code_verifier", a.Verifier,
	}, namesAndValues...)...)
}

// Refresh spends the refresh token in an earlier reply.
func (a App) Refresh(tokens Reply, namesAndValues ...string) Reply {
	a.t.Helper()
	return a.Form("token", append([]string{"grant_type", "refresh_token", "refresh_token", tokens.Get("refresh_token")}, namesAndValues...)...)
}

// Using returns a client with the access token in a reply.
func (a App) Using(tokens Reply) Client {
	a.t.Helper()
	c := a.Client
	c.Token = tokens.OK().Get("access_token")
	return c
}

// Connect goes through the whole flow, with some fields of the approval page changed.
func (a App) Connect(user *Tab, namesAndValues ...string) Client {
	a.t.Helper()
	return a.Using(a.Redeem(a.Code(user, namesAndValues...)))
}
