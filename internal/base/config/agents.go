package config

import (
	"os"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/text"
)

// Agents is how agents' signatures are verified and who may write.
type Agents struct {
	Strict             bool
	RegisteredOnly     bool
	CheckpointInterval time.Duration
	pinned             []string
}

const pinnedIssuers = "aauth-pinned-issuers"

func (a *Agents) declare(f *Flags) {
	f.BoolVar(&a.Strict, "aauth-strict", false, "follow the AAuth draft to the letter: no inline keys, self-signed tokens or older spellings")
	f.Paths(&a.pinned, pinnedIssuers, "issuers of agent tokens whose keys are never fetched, each as `URL=FILE` with a JWK Set in the file")
	f.BoolVar(&a.RegisteredOnly, "registered-agents-only", false, "let only agents that their user has pinned write")
	f.Duration(&a.CheckpointInterval, "ledger-checkpoint-interval", 5*time.Minute, "how often the ledger of each library that has changed is signed")
}

// PinnedIssuers reads the key set of each pinned issuer.
func (a Agents) PinnedIssuers() (map[string][]byte, error) {
	sets := map[string][]byte{}
	for _, pair := range a.pinned {
		issuer, file, _ := strings.Cut(pair, "=")
		switch issuer, file = strings.TrimSpace(issuer), strings.TrimSpace(file); {
		case file == "":
			return nil, Errorf(pinnedIssuers, "write %q as URL=FILE, such as https://agents.example.com=jwks.json", pair)
		case sets[issuer] != nil:
			return nil, Errorf(pinnedIssuers, "%s is pinned twice; put all its keys in one file", issuer)
		}
		raw, err := os.ReadFile(file)
		if err != nil {
			return nil, Errorf(pinnedIssuers, "%w", err)
		}
		set, err := text.Decode(raw, "")
		if err != nil {
			return nil, Errorf(pinnedIssuers, "%s: %w", file, err)
		}
		sets[issuer] = []byte(set)
	}
	return sets, nil
}
