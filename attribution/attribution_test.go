package attribution_test

import (
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/attribution"
)

func named(name string) attribution.Client { return attribution.Client{Present: true, Name: name} }

func TestResolve(t *testing.T) {
	type signals = attribution.Signals
	signed := func(algorithm string) *aauth.Agent { return &aauth.Agent{Algorithm: algorithm, Thumbprint: "thumb"} }
	for _, tc := range []struct {
		name                         string
		signals                      signals
		rule                         attribution.HardwareRule
		tier, basis, client, dropped string
	}{
		{name: "nothing", tier: "anonymous"},
		{name: "a connection alone", signals: signals{ConnectionID: "c"}, tier: "anonymous"},
		{name: "a name", signals: signals{ClientInfo: named("  Cursor\n")}, tier: "unverified_client", client: "Cursor"},
		{name: "clientInfo before the header", signals: signals{ClientInfo: named("a"), Header: named("b")}, tier: "unverified_client", client: "a"},
		{name: "the header after a generic name", signals: signals{ClientInfo: named("MCP"), Header: named("b")}, tier: "unverified_client", client: "b", dropped: "too_generic"},
		{name: "a generic name in disguise", signals: signals{Header: named("Un\u200bknown ")}, tier: "anonymous", dropped: "too_generic"},
		{name: "blank", signals: signals{ClientInfo: named(" \t")}, tier: "anonymous", dropped: "empty"},
		{name: "not a string", signals: signals{ClientInfo: attribution.Client{Present: true, NotAString: true}}, tier: "anonymous", dropped: "not_a_string"},
		{name: "Ed25519", signals: signals{Agent: signed("Ed25519")}, tier: "hardware", basis: "algorithm"},
		{name: "ES256", signals: signals{Agent: signed("ES256"), Header: named("a")}, tier: "hardware", basis: "algorithm", client: "a"},
		{name: "RS256", signals: signals{Agent: signed("RS256")}, tier: "software"},
		{name: "proven, not pinned", signals: signals{Agent: signed("Ed25519")}, rule: attribution.Proven, tier: "software"},
		{name: "proven and pinned", signals: signals{Agent: signed("ES256"), PinnedHardware: true}, rule: attribution.Proven, tier: "hardware", basis: "pinned"},
		{name: "a pin without a signature", signals: signals{PinnedHardware: true}, tier: "anonymous"},
		{name: "a failed signature", signals: signals{Agent: signed("Ed25519"), SignatureError: &aauth.Error{}, Header: named("a")}, tier: "unverified_client", client: "a"},
	} {
		id := attribution.Resolve(tc.signals, tc.rule)
		a := id.Attribution()
		got := [...]string{string(a.Tier), a.HardwareBasis, a.ClientName, id.Decision().ClientDroppedFor}
		if want := [...]string{tc.tier, tc.basis, tc.client, tc.dropped}; got != want {
			t.Errorf("%s: got %q, want %q", tc.name, got, want)
		}
	}
}

func pick[T ~string](t *rapid.T, names ...string) T {
	return T(rapid.SampledFrom(names).Draw(t, "value"))
}

func drawPolicy(t *rapid.T) attribution.Policy {
	modes := append(attribution.Allow.Enum(), "")
	p := attribution.Policy{
		AnonymousWrites: pick[attribution.Mode](t, modes...),
		MinTier:         pick[attribution.Tier](t, append(attribution.Anonymous.Enum(), "", "", "")...),
		PerPath:         map[attribution.Path]attribution.Mode{},
	}
	for _, path := range attribution.Sources.Enum() {
		p.PerPath[attribution.Path(path)] = pick[attribution.Mode](t, modes...)
	}
	return p
}

func TestTightenIsTheStricterOfTheTwo(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		server, workspace := drawPolicy(t), drawPolicy(t)
		writer := attribution.Attribution{Tier: pick[attribution.Tier](t, attribution.Anonymous.Enum()...)}
		path := pick[attribution.Path](t, attribution.Sources.Enum()...)
		severity := func(p attribution.Policy) int {
			warnings, refusal := p.Judge(writer, path)
			if refusal != nil {
				return 2
			}
			return len(warnings)
		}
		if got, want := severity(server.Tighten(workspace)), max(severity(server), severity(workspace)); got != want {
			t.Fatalf("severity %d, want %d", got, want)
		}
	})
}

func TestOnlyAdmitMakesAStamp(t *testing.T) {
	if (attribution.Stamp{}).Covers(attribution.Sources) {
		t.Error("the zero stamp covers a path")
	}
	stamp, _, err := attribution.Policy{}.Admit(attribution.Identity{}, "u", time.Now(), attribution.Sources)
	if err != nil || !stamp.Covers(attribution.Sources) || stamp.Covers(attribution.Corrections) {
		t.Errorf("the stamp does not cover just its path: %v", err)
	}
	failed := attribution.Resolve(attribution.Signals{SignatureError: &aauth.Error{}}, "")
	if _, _, err := (attribution.Policy{}).Admit(failed, "u", time.Now(), attribution.Sources); err == nil {
		t.Error("a failed signature was let through at a lower tier")
	}
}
