package attribution

import (
	"slices"
	"testing"

	"github.com/colophon-mcp/colophon/internal/base/vocabulary"
)

func TestEachAcceptedWordHasItsConstant(t *testing.T) {
	sameWords(t, vocabulary.Tiers, Anonymous, UnverifiedClient, Software, Hardware)
	sameWords(t, vocabulary.Modes, Allow, Warn, Reject)
	sameWords(t, vocabulary.Paths, Observations, Relationships, Sources, Interpretations, TimelineEvents, Corrections)
	sameWords(t, vocabulary.HardwareRules, ByAlgorithm, Proven)
}

func sameWords[T ~string](t *testing.T, list vocabulary.List, constants ...T) {
	t.Helper()
	if accepted := vocabulary.Words[T](list); !slices.Equal(accepted, constants) {
		t.Errorf("the accepted words are %q, and the constants are %q", accepted, constants)
	}
}
