package attribution

import (
	"fmt"
	"slices"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/vocabulary"
)

// Mode is what happens to an anonymous write.
type Mode string

// The modes, from loosest to strictest.
const (
	Allow  Mode = "allow"
	Warn   Mode = "warn"
	Reject Mode = "reject"
)

var modes = vocabulary.Words[Mode](vocabulary.Modes)

// Enum lists the modes' names.
func (Mode) Enum() []string { return vocabulary.Words[string](vocabulary.Modes) }

// UnmarshalText accepts a mode's name in any case, or nothing.
func (m *Mode) UnmarshalText(text []byte) error { return vocabulary.Parse(m, vocabulary.Modes, text) }

func stricter(a, b Mode) Mode { return modes[max(slices.Index(modes, a), slices.Index(modes, b), 0)] }

// Path is a kind of write.
type Path string

// The write paths.
const (
	Observations    Path = "observations"
	Relationships   Path = "relationships"
	Sources         Path = "sources"
	Interpretations Path = "interpretations"
	TimelineEvents  Path = "timeline_events"
	Corrections     Path = "corrections"
)

var paths = vocabulary.Words[Path](vocabulary.Paths)

// Enum lists the paths' names.
func (Path) Enum() []string { return vocabulary.Words[string](vocabulary.Paths) }

// UnmarshalText accepts a path's name in any case.
func (p *Path) UnmarshalText(text []byte) error { return vocabulary.Parse(p, vocabulary.Paths, text) }

// Policy says which tiers may write. Its zero value allows all.
type Policy struct {
	// AnonymousWrites applies to anonymous writers, unless PerPath names the path.
	AnonymousWrites Mode `json:"anonymous_writes,omitzero"`
	// MinTier refuses every lower tier on every path.
	MinTier Tier          `json:"min_tier,omitzero"`
	PerPath map[Path]Mode `json:"per_path,omitempty"`
}

// Check refuses a policy that names a path and gives it no mode, which would look like a rule and be none.
func (p Policy) Check() error { return vocabulary.CheckPerPath(p.PerPath) }

func (p Policy) mode(path Path) Mode {
	if mode := p.PerPath[path]; mode != "" {
		return mode
	}
	return stricter(p.AnonymousWrites, Allow)
}

// Tighten returns the policy that is the stricter of the two on every path.
func (p Policy) Tighten(other Policy) Policy {
	both := Policy{AnonymousWrites: stricter(p.AnonymousWrites, other.AnonymousWrites), MinTier: p.MinTier}
	if other.MinTier.Rank() > p.MinTier.Rank() {
		both.MinTier = other.MinTier
	}
	for _, path := range paths {
		if p.PerPath[path] == "" && other.PerPath[path] == "" {
			continue
		}
		if both.PerPath == nil {
			both.PerPath = map[Path]Mode{}
		}
		both.PerPath[path] = stricter(p.mode(path), other.mode(path))
	}
	return both
}

// Refusal is the policy's reason for refusing a write.
type Refusal struct {
	MinTier     Tier
	CurrentTier Tier
	Path        Path
}

func (r *Refusal) Error() string {
	return fmt.Sprintf("writing %s needs the %s tier or higher, and this request is %s", r.Path, r.MinTier, r.CurrentTier)
}

// Hint says how to reach the tier.
func (r *Refusal) Hint() string {
	switch {
	case r.MinTier == UnverifiedClient:
		return "Name the client: send a distinctive clientInfo.name or X-Client-Name header, or sign requests with AAuth."
	case r.CurrentTier == Software:
		return "Sign with an Ed25519 or ES256 key. If this server accepts proven hardware only, the user must also pin the key as hardware-held."
	}
	return "Sign requests with AAuth. For a client that cannot, run: colophon agent create NAME, then colophon connect CLIENT --agent NAME --write."
}

// Judge says whether a writer may use all of the paths: a refusal, or the warnings to give.
func (p Policy) Judge(a Attribution, on ...Path) (warnings []string, refusal *Refusal) {
	if a.ByUser != "" {
		return nil, nil
	}
	for _, path := range on {
		switch anonymous := a.Tier.Rank() == Anonymous.Rank(); {
		case a.Tier.Rank() < p.MinTier.Rank():
			return nil, &Refusal{p.MinTier, a.Tier, path}
		case anonymous && p.mode(path) == Reject:
			return nil, &Refusal{UnverifiedClient, a.Tier, path}
		case anonymous && p.mode(path) == Warn:
			warnings = append(warnings, fmt.Sprintf("anonymous write to %s: name the client or sign the request", path))
		}
	}
	return warnings, nil
}

// Admit returns the stamp for a write to the paths, and the warnings to give.
// Its error is a *Refusal, or the *aauth.Error of a failed signature: such a
// write is never let through at a lower tier.
func (p Policy) Admit(id Identity, userID string, at time.Time, on ...Path) (Stamp, []string, error) {
	if err := id.SignatureError(); err != nil {
		return Stamp{}, nil, err
	}
	warnings, refusal := p.Judge(id.Attribution(), on...)
	if refusal != nil {
		return Stamp{}, nil, refusal
	}
	return Stamp{id, userID, at.UTC().Truncate(time.Microsecond), slices.Clone(on)}, warnings, nil
}
