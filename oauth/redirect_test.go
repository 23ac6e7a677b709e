package oauth

import (
	"net/url"
	"testing"

	"github.com/colophon-mcp/colophon/internal/base/config"
)

func FuzzClientMetadata(f *testing.F) {
	f.Add([]byte(`{"client_name":"x","redirect_uris":["http://localhost/a?b","https://site.example/","cursor://x"]}`), "http://localhost:5/a?b")
	f.Add([]byte(`{"redirect_uris":["http://[::1]"],"token_endpoint_auth_method":"private_key_jwt","jwks":{"keys":[]}}`), "http://[::1]:1@x/")
	s := &server{Config: Config{Settings: config.OAuth{Redirects: []string{config.LoopbackRedirects, "https:", "cursor:"}}}}
	f.Fuzz(func(t *testing.T, document []byte, asked string) {
		m, err := s.parseMetadata(document, public)
		if err != nil {
			return
		}
		redirect, err := s.redirectFor(&client{metadata: m}, asked)
		if err != nil {
			return
		}
		u, err := url.Parse(withQuery(redirect, url.Values{"code": {"c"}}))
		if err != nil || u.Fragment != "" || u.Scheme != "https" && u.Scheme != "cursor" && !config.IsLoopback(u.Host) {
			t.Errorf("a code would go to %q, %v", redirect, err)
		}
	})
}
