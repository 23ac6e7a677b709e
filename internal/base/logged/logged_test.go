package logged_test

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/logged"
)

func TestNoSecretPassesAndEveryIDDoes(t *testing.T) {
	t.Parallel()
	for range 200 {
		for _, secret := range []string{
			keys.NewToken("tok_"), keys.NewToken("ort_")[:24], keys.Generate().Hex(), "eyJhbGciOiJFZERTQSJ9.e30.c2ln",
			"q0Zt3Vb-8LkPw_x5RrJm2YhN7cUaEo1GsDf9TiB4KeM",
		} {
			for _, text := range []logged.Text{logged.ID(secret), logged.IDs("a " + secret), logged.Address(secret), logged.Name("my " + secret)} {
				if !strings.HasSuffix(text.String(), logged.Withheld) {
					t.Fatalf("%s is recorded as %s", secret, text)
				}
			}
		}
		for _, id := range []string{
			keys.NewID("ent", time.Now()), keys.NewID("pk_", time.Now()), keys.NewID("chk", time.Now()) + "_12",
			"wr_" + keys.Generate().Hex()[:32], "00000000-0000-0000-0000-000000000000",
		} {
			if logged.IDs("Ada "+id).String() != id || logged.Name(id).String() != id {
				t.Fatalf("the id %s is not recorded", id)
			}
		}
	}
	for _, name := range []string{"cursor-2025-01-21-abc123-on-the-laptop", "Claude Desktop", "ada@example.com"} {
		if got := logged.Name(name).String(); got != name {
			t.Errorf("the name %s is recorded as %s", name, got)
		}
	}
}

func TestLogger(t *testing.T) {
	t.Parallel()
	for _, format := range []logged.Format{logged.JSON, logged.Plain} {
		var out bytes.Buffer
		log := logged.NewLogger(&out, format, slog.LevelDebug).With("early", "private")
		log.Debug(`a library read "private"`,
			"text", "private", "list", []string{"private"}, "thing", struct{ S string }{"private"}, slog.Group("group", "inner", "private"),
			"quoting", fmt.Errorf("parse %q: bad", `a "private" word`),
			"fetching", &url.Error{Op: "Get", URL: "https://private:private@example.com/private?private", Err: errors.New("refused")},
			"naming", errors.New("https://example.org/private answered 500"),
			"schema", errors.New(`column "day" does not exist`),
			"name", logged.Name("a\u202e\u009bb"), "n", 7, "reason", logged.Code("too_late"))
		line := out.String()
		if strings.Contains(line, "private") || strings.ContainsAny(line, "\u202e\u009b") {
			t.Errorf("too much is in %s", line)
		}
		for _, want := range []string{"DEBUG", "parse [withheld]: bad", "Get https://example.com: refused", "https://example.org answered", "day", `a\u202e\u009bb`, "7", "too_late"} {
			if !strings.Contains(line, want) {
				t.Errorf("%s is not in %s", want, line)
			}
		}
	}
}
