package config

import (
	"errors"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// OAuth is the authorization server and upstream sign-in.
type OAuth struct {
	// Redirects are the places that clients may be sent back to: "loopback", "reverse-domain", a scheme with its colon, or an HTTPS origin.
	Redirects       []string
	ClientDocuments bool
	PinnedClients   []string
	AdvertiseIss    bool
	Upstream        Upstream
}

// Upstream is an OpenID Connect provider that people sign in through.
type Upstream struct {
	Issuer, ClientID, Name string
	ClientSecret           Secret
	Scopes                 []string
	// Allow lists who may join: addresses and domains, in lower case, without a leading @.
	Allow           []string
	Role, Workspace string
}

// The words of [OAuth.Redirects].
const (
	// LoopbackRedirects allows HTTP to the user's own machine.
	LoopbackRedirects = "loopback"
	// ReverseDomainRedirects allows an app's own scheme, such as com.example.app:.
	ReverseDomainRedirects = "reverse-domain"
)

var (
	defaultRedirects = []string{
		LoopbackRedirects, ReverseDomainRedirects, "https:", "cursor:", "vscode:", "vscode-insiders:", "vscodium:", "windsurf:", "zed:", "claude:",
	}
	// A browser runs or reads these, and hands them to no app.
	unsafeSchemes = []string{"http:", "javascript:", "vbscript:", "data:", "file:", "blob:", "about:", "filesystem:", "view-source:"}
	scheme        = regexp.MustCompile(`^[a-z][a-z0-9+.-]*:$`)
)

func (o *OAuth) declare(f *Flags) {
	f.List(&o.Redirects, "oauth-allowed-redirects", "where clients may be sent back to: loopback, reverse-domain, schemes and HTTPS origins (default: "+strings.Join(defaultRedirects, " ")+")")
	f.BoolVar(&o.ClientDocuments, "oauth-client-documents", true, "fetch clients' metadata documents; turn off on a host that cannot reach the internet")
	f.Paths(&o.PinnedClients, "oauth-pinned-clients", "`files` of client metadata documents to use without fetching")
	f.BoolVar(&o.AdvertiseIss, "oauth-advertise-iss", true, "tell clients to expect iss in the redirect; turn off for a client that drops it")

	u := &o.Upstream
	f.StringVar(&u.Issuer, "upstream-issuer", "", "issuer `URL` of an OpenID Connect provider to sign in through")
	f.StringVar(&u.ClientID, "upstream-client-id", "", "this server's client `id` at the provider")
	f.Secret(&u.ClientSecret, "upstream-client-secret", "client secret at the provider")
	f.StringVar(&u.Name, "upstream-name", "", "the provider's `name` on the sign-in page (default: its host)")
	f.List(&u.Scopes, "upstream-scopes", "scopes to ask of the provider (default: openid email profile, and offline_access if it is offered)")
	f.List(&u.Allow, "upstream-allow", "verified addresses and domains that may join through the provider (default: nobody)")
	f.Choice(&u.Role, "upstream-role", "role of those who join", "writer", "reader", "admin")
	f.StringVar(&u.Workspace, "upstream-workspace", "default", "home `workspace` of those who join")
}

func (o *OAuth) check() (err error) {
	const setting = "oauth-allowed-redirects"
	for i, place := range o.Redirects {
		switch place = strings.TrimSuffix(strings.ToLower(place), "//"); {
		case slices.Contains(unsafeSchemes, place):
			return Errorf(setting, "%s is not safe to send a code to", place)
		case strings.HasPrefix(place, "https://"):
			if place, err = Origin(setting, place); err != nil {
				return err
			}
		case place != LoopbackRedirects && place != ReverseDomainRedirects && !scheme.MatchString(place):
			return Errorf(setting, "%q is not loopback, reverse-domain, a scheme such as cursor: or an origin such as https://claude.ai", place)
		}
		o.Redirects[i] = place
	}
	if len(o.Redirects) == 0 {
		o.Redirects = defaultRedirects
	}
	return o.Upstream.check()
}

// isSafeIssuer allows plain HTTP only on this machine.
func isSafeIssuer(issuer *url.URL) bool {
	if issuer.Host == "" || issuer.User != nil {
		return false
	}
	if issuer.Scheme == "http" {
		return IsLoopback(issuer.Host)
	}
	return issuer.Scheme == "https"
}

func (u *Upstream) check() error {
	if u.Issuer == "" {
		if u.ClientID != "" || u.Name != "" || u.ClientSecret.Set() || len(u.Allow) > 0 {
			return errors.New("upstream sign-in is partly set up: COLOPHON_UPSTREAM_ISSUER is missing")
		}
		return nil
	}
	issuer, err := url.Parse(u.Issuer)
	switch {
	case err != nil || !isSafeIssuer(issuer):
		return Errorf("upstream-issuer", "it must be an HTTPS URL such as https://accounts.example.com")
	case u.ClientID == "":
		return Errorf("upstream-client-id", "it is needed with an upstream issuer")
	case u.Name == "":
		u.Name = issuer.Hostname()
	}
	for i, who := range u.Allow {
		u.Allow[i] = strings.TrimPrefix(strings.ToLower(who), "@")
		if !strings.Contains(who, ".") || strings.Contains(who, "*") {
			return Errorf("upstream-allow", "%q is not an address such as ada@example.com or a domain such as example.com", who)
		}
	}
	return nil
}
