package main

import (
	"context"
	"encoding/json/v2"
	"fmt"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/net/html"
	"golang.org/x/oauth2"
)

// redirectURI is never visited: the code is read from the redirect to it.
const redirectURI = "cursor://bench/callback"

// signIn gets an OAuth access token as a client and its user would: register, key-auth, approve, exchange.
func signIn(p *process) (string, error) {
	rootKey, err := os.ReadFile(filepath.Join(p.dir, "root.key"))
	if err != nil {
		return "", err
	}
	config := oauth2.Config{RedirectURL: redirectURI, Endpoint: oauth2.Endpoint{
		AuthURL: p.url() + "/authorize", TokenURL: p.url() + "/token", AuthStyle: oauth2.AuthStyleInParams,
	}}
	if config.ClientID, err = register(p); err != nil {
		return "", err
	}
	jar, _ := cookiejar.New(nil) // never fails
	browser := &http.Client{Jar: jar, CheckRedirect: func(r *http.Request, _ []*http.Request) error {
		if r.URL.Scheme != "http" {
			return http.ErrUseLastResponse
		}
		return nil
	}}
	verifier := oauth2.GenerateVerifier()
	page, err := browser.Get(config.AuthCodeURL("state", oauth2.S256ChallengeOption(verifier)))
	for _, answer := range [][2]string{{"private_key_hex", string(rootKey)}, {"decision", "approve"}} {
		if err == nil {
			page, err = submit(browser, page, answer[0], answer[1])
		}
	}
	if err != nil {
		return "", err
	}
	defer func() { _ = page.Body.Close() }()
	back, err := page.Location()
	if err != nil {
		return "", fmt.Errorf("approval answered %s", page.Status)
	}
	token, err := config.Exchange(context.Background(), back.Query().Get("code"), oauth2.VerifierOption(verifier))
	if err != nil {
		return "", err
	}
	return token.AccessToken, nil
}

func register(p *process) (string, error) {
	resp, err := http.Post(p.url()+"/register", "application/json",
		strings.NewReader(`{"client_name":"bench","token_endpoint_auth_method":"none","redirect_uris":["`+redirectURI+`"]}`))
	if err != nil {
		return "", err
	}
	defer func() { _ = resp.Body.Close() }()
	var registered struct {
		ID string `json:"client_id"`
	}
	err = json.UnmarshalRead(resp.Body, &registered)
	return registered.ID, err
}

// submit fills in one field of a page, and posts the form that has it.
func submit(browser *http.Client, page *http.Response, field, value string) (*http.Response, error) {
	defer func() { _ = page.Body.Close() }()
	document, err := html.Parse(page.Body)
	if err != nil {
		return nil, err
	}
	for form := range document.Descendants() {
		if form.Data != "form" {
			continue
		}
		values, found := url.Values{field: {value}}, false
		for input := range form.Descendants() {
			a := attributes(input)
			_, checked := a["checked"]
			if found = found || a["name"] == field; a["type"] == "hidden" || checked {
				values.Add(a["name"], a["value"])
			}
		}
		if action, err := page.Request.URL.Parse(attributes(form)["action"]); found && err == nil {
			return browser.PostForm(action.String(), values) //nolint:bodyclose // the caller's to close
		}
	}
	return nil, fmt.Errorf("%s (%s) has no field %s", page.Request.URL.Path, page.Status, field)
}

func attributes(n *html.Node) map[string]string {
	all := map[string]string{}
	for _, a := range n.Attr {
		all[a.Key] = a.Val
	}
	return all
}
