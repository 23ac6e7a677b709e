package login

import (
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/internal/base/config"
)

func TestChoose(t *testing.T) {
	t.Parallel()
	one, two := t.TempDir(), t.TempDir()
	for _, saved := range []struct{ dir, server, id string }{
		{one, "https://a.example", "first"}, {two, "https://a.example", "first"}, {two, "https://b.example", "second"},
	} {
		c := Connection{Store: Store{saved.dir}, Server: saved.server, ID: saved.id}
		if err := c.save(record{Login: Login{Server: c.Server, ConnectionID: c.ID}, AccessToken: "x"}); err != nil {
			t.Fatal(err)
		}
	}
	for _, c := range []struct{ dir, env, want string }{
		{t.TempDir(), "", "http://127.0.0.1:3080 token="},
		{t.TempDir(), "COLOPHON_LISTEN=:4000", "http://localhost:4000 token="},
		{one, "", "https://a.example token="},
		{one, "NEOTOMA_URL=b.example/mcp", "https://b.example token="},
		{one, "COLOPHON_BEARER_TOKEN=t", "http://127.0.0.1:3080 token=t"},
		{one, "COLOPHON_BEARER_TOKEN=t,NEOTOMA_CONNECTION_ID=first", "https://a.example token="},
		{one, "COLOPHON_BEARER_TOKEN=t,COLOPHON_API_KEY=Bearer k\r,COLOPHON_URL=c.example", "https://c.example token=k"},
		{one, "COLOPHON_API_KEY=tok_…", "COLOPHON_API_KEY: a token is one word"},
		{two, "", "you are signed in to https://a.example and https://b.example"},
		{two, "COLOPHON_CONNECTION_ID=second", "https://b.example token="},
	} {
		a, err := Choose(t.Context(), Choice{Dir: c.dir, Env: config.ParseEnv(strings.Split(c.env, ","))})
		if got := a.Server + " token=" + a.Token; err == nil && got != c.want || err != nil && !strings.HasPrefix(err.Error(), c.want) {
			t.Errorf("%q: got %s, %v; want %s", c.env, got, err, c.want)
		}
	}
}
