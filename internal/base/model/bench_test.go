package model

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/internal/testenv"
)

// BenchmarkEmbed is for profiling. The comparison with onnxruntime is in bench/models.
func BenchmarkEmbed(b *testing.B) {
	e := value(OpenEmbedder(Settings{Embedding: testenv.Model(b, DefaultEmbedder), Threads: 1}))(b)
	for _, c := range []struct{ tokens, texts int }{{12, 1}, {42, 32}, {252, 4}} {
		b.Run(fmt.Sprintf("%dx%d", c.texts, c.tokens), func(b *testing.B) {
			texts := slices.Repeat([]string{strings.Repeat("bought a used car today ", c.tokens/5)}, c.texts)
			for b.Loop() {
				value(e.EmbedPassages(b.Context(), texts))(b)
			}
		})
	}
}

func BenchmarkOpen(b *testing.B) {
	s := Settings{Embedding: testenv.Model(b, DefaultEmbedder)}
	b.ReportAllocs()
	for b.Loop() {
		value(OpenEmbedder(s))(b)
	}
}
