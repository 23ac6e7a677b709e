package config

import "github.com/colophon-mcp/colophon/internal/base/vocabulary"

// Attribution is the server's policy, as words that have been checked. Package attribution acts on them.
type Attribution struct {
	Policy   Policy
	Hardware hardwareRule
}

// Policy says which tiers may write.
type Policy struct {
	AnonymousWrites mode
	MinTier         tier
	PerPath         map[writePath]mode
}

type (
	mode         string
	tier         string
	writePath    string
	hardwareRule string
)

func (m *mode) UnmarshalText(text []byte) error { return vocabulary.Parse(m, vocabulary.Modes, text) }

func (t *tier) UnmarshalText(text []byte) error { return vocabulary.Parse(t, vocabulary.Tiers, text) }

func (p *writePath) UnmarshalText(text []byte) error {
	return vocabulary.Parse(p, vocabulary.Paths, text)
}

func (r *hardwareRule) UnmarshalText(text []byte) error {
	return vocabulary.Parse(r, vocabulary.HardwareRules, text)
}

func (a *Attribution) declare(f *Flags) {
	a.Policy.AnonymousWrites = vocabulary.Words[mode](vocabulary.Modes)[0]
	a.Hardware = vocabulary.Words[hardwareRule](vocabulary.HardwareRules)[0]
	Text(f, &a.Policy.AnonymousWrites, "attribution-policy", "`mode` for anonymous writes: allow, warn or reject")
	JSON(f, &a.Policy.PerPath, "attribution-policy-json", "the mode per write path, as `JSON` such as {\"corrections\":\"reject\"}")
	Text(f, &a.Policy.MinTier, "min-attribution-tier", "lowest `tier` that may write: unverified_client, software or hardware")
	Text(f, &a.Hardware, "hardware-tier", "`rule` for the hardware tier: algorithm, or proven for pinned keys only")
}

func (a *Attribution) check() error {
	if err := vocabulary.CheckPerPath(a.Policy.PerPath); err != nil {
		return Errorf("attribution-policy-json", "%w", err)
	}
	return nil
}
