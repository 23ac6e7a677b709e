package config_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/internal/base/config"
)

// load takes flags and variables in one list.
func load(words ...string) (config.Config, []string, error) {
	loader := config.Bind()
	if err := loader.Flags().Parse(words); err != nil {
		return config.Config{}, nil, err
	}
	return loader.Load(config.ParseEnv(append([]string{"COLOPHON_DATA=data"}, loader.Flags().Args()...)))
}

func TestSettingsAreRead(t *testing.T) {
	token := filepath.Join(t.TempDir(), "token")
	if err := os.WriteFile(token, []byte("\ufeffa-token-from-a-file\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	c, warnings, err := load(
		"--rate-limit=7", "COLOPHON_RATE_LIMIT=8",
		"COLOPHON_ATTRIBUTION_POLICY=Warn\r", "NEOTOMA_ATTRIBUTION_POLICY=reject",
		`NEOTOMA_ATTRIBUTION_POLICY_JSON={"corrections":"reject"}`,
		"COLOPHON_HOST_URL=HTTPS://Memory.Example.com:443/", "COLOPHON_MAX_REQUEST_SIZE=512 KiB", "COLOPHON_AUDIT_RETENTION=2d",
		"COLOPHON_BEARER_TOKEN_FILE="+token, "COLOPHON_ENCRYPTION_ENABLED=yes", "COLOPHON_SERVICE_PORT=80", "COLOPHON_API_KEY=x")
	if err != nil {
		t.Fatal(err)
	}
	got := fmt.Sprintln(c.Limits.Rate, c.Attribution.Policy, c.Network.PublicURL(), c.Limits.RequestBytes, c.Access.AuditRetention, c.Encrypt)
	if want := "7 {warn  map[corrections:reject]} https://memory.example.com 524288 48h0m0s true\n"; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	if c.Access.BearerToken.Reveal() != "a-token-from-a-file" || strings.Contains(fmt.Sprintf("%+v %#v", c, c), "a-token") {
		t.Error("the token was misread, or printing the settings shows it")
	}
	if len(warnings) != 1 || !strings.Contains(warnings[0], "COLOPHON_SERVICE_PORT") {
		t.Errorf("warnings: %q", warnings)
	}
}

func TestPublicURLFollowsTheListenAddress(t *testing.T) {
	for listen, want := range map[string]string{
		"127.0.0.1:3080": "http://127.0.0.1:3080", ":80": "http://localhost", "0.0.0.0:9": "http://localhost:9", "[::1]:9": "http://[::1]:9",
	} {
		if c, _, err := load("--listen", listen); err != nil || c.Network.PublicURL() != want {
			t.Errorf("%s: got %s, %v", listen, c.Network.PublicURL(), err)
		}
	}
}

func TestBadSettingsAreNamed(t *testing.T) {
	for settings, want := range map[string]string{
		"COLOPHON_ATTRIBUTION_POLICY=rejcet":                      `(COLOPHON_ATTRIBUTION_POLICY): "rejcet" is not a policy mode`,
		"COLOPHON_ATRIBUTION_POLICY=reject":                       "did you mean COLOPHON_ATTRIBUTION_POLICY?",
		"NEOTOMA_ENCRYPTION_ENABLE=true":                          "did you mean COLOPHON_ENCRYPTION_ENABLED?",
		"COLOPHON_DATA_DIR=x":                                     "did you mean COLOPHON_DATA?",
		`COLOPHON_ATTRIBUTION_POLICY_JSON={"observation":"warn"}`: `"observation" is not a write path`,
		`COLOPHON_ATTRIBUTION_POLICY_JSON={"sources":"deny"}`:     `"deny" is not a policy mode`,
		`COLOPHON_ATTRIBUTION_POLICY_JSON={sources}`:              "COLOPHON_ATTRIBUTION_POLICY_JSON",
		`COLOPHON_ATTRIBUTION_POLICY_JSON={"sources":null}`:       "sources has no mode",
		"COLOPHON_MIN_ATTRIBUTION_TIER=signed":                    "use one of: anonymous, unverified_client",
		"COLOPHON_ENCRYPTION_ENABLED=maybe":                       "neither true nor false",
		"COLOPHON_RATE_LIMIT=-1":                                  "0 or more",
		"COLOPHON_MAX_REQUEST_SIZE=4TB":                           "not a size",
		"COLOPHON_LISTEN=3080":                                    "not HOST:PORT",
		"COLOPHON_HOST_URL=example.com":                           "not a URL",
		"COLOPHON_HOST_URL=https://example.com/mcp":               "use https://example.com",
		"COLOPHON_TRUSTED_PROXIES=nginx":                          "not an address",
		"COLOPHON_BEARER_TOKEN=short":                             "at least 16",
		"COLOPHON_MNEMONIC=a COLOPHON_KEY_FILE_PATH=b":            "keep one",
		"--dev --listen=0.0.0.0:1":                                "loopback",
		"--dev COLOPHON_HOST_URL=https://example.com":             "loopback",
		"--dev COLOPHON_ENCRYPTION_ENABLED=1":                     "COLOPHON_ENCRYPTION_ENABLED",
	} {
		if _, _, err := load(strings.Fields(settings)...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: error %v, want %q", settings, err, want)
		}
	}
}
