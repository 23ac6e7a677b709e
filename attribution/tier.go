// Package attribution decides which agent made a request, how far that can be
// trusted, and whether such an agent may write.
//
// It is pure: no clock, no database. [Resolve] is the only place where a tier is
// derived, and [Policy.Admit] the only source of the [Stamp] that every write needs.
package attribution

import (
	"slices"

	"github.com/colophon-mcp/colophon/internal/base/vocabulary"
)

// Tier is how well a writer's identity is established.
type Tier string

// The tiers, from least to most trusted.
const (
	Anonymous        Tier = "anonymous"
	UnverifiedClient Tier = "unverified_client"
	Software         Tier = "software"
	Hardware         Tier = "hardware"
)

var tiers = vocabulary.Words[Tier](vocabulary.Tiers)

// UserRank is the rank of a user's own edit, which is above that of every tier.
const UserRank = 4

// Rank orders tiers from 0 for Anonymous. The empty tier ranks as Anonymous.
func (t Tier) Rank() int { return max(slices.Index(tiers, t), 0) }

// Enum lists the tiers' names.
func (Tier) Enum() []string { return vocabulary.Words[string](vocabulary.Tiers) }

// UnmarshalText accepts a tier's name in any case, or nothing.
func (t *Tier) UnmarshalText(text []byte) error { return vocabulary.Parse(t, vocabulary.Tiers, text) }

// HardwareRule says what earns the hardware tier.
type HardwareRule string

const (
	// ByAlgorithm gives it to every ES256 or Ed25519 key. It is the default.
	ByAlgorithm HardwareRule = "algorithm"
	// Proven gives it only to keys that the user has pinned as hardware-held.
	Proven HardwareRule = "proven"
)

// UnmarshalText accepts a rule's name in any case, or nothing.
func (r *HardwareRule) UnmarshalText(text []byte) error {
	return vocabulary.Parse(r, vocabulary.HardwareRules, text)
}
