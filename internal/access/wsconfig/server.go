package wsconfig

import (
	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/base/config"
)

// ServerPolicy is the policy that the server's settings spell, which a workspace can only tighten.
func ServerPolicy(settings config.Policy) attribution.Policy {
	policy := attribution.Policy{
		AnonymousWrites: attribution.Mode(settings.AnonymousWrites),
		MinTier:         attribution.Tier(settings.MinTier),
		PerPath:         map[attribution.Path]attribution.Mode{},
	}
	for path, mode := range settings.PerPath {
		policy.PerPath[attribution.Path(path)] = attribution.Mode(mode)
	}
	return policy
}
