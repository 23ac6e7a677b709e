package model

import (
	"encoding/json/v2"
	"math"
	"os"
	"path"
	"path/filepath"
	"slices"
	"testing"

	"github.com/colophon-mcp/colophon/internal/testenv"
)

const (
	e5           = "intfloat/e5-small-v2"
	multilingual = "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2"
)

// golden is what testdata/golden.py wrote: the inputs, and one model's results for them.
type golden struct {
	Awkward []string    `json:"awkward"`
	Texts   []string    `json:"texts"`
	Pairs   [][2]string `json:"pairs"`

	Limit      int       `json:"limit"`
	Tokens     [][]int32 `json:"tokens"`
	PairTokens [][]int32 `json:"pair_tokens"`
	PairTypes  [][]int32 `json:"pair_types"`
	Queries    [][]byte  `json:"queries"`
	Passages   [][]byte  `json:"passages"`
	Scores     []float64 `json:"scores"`
}

func readGolden(t testing.TB, name string) (g golden) {
	t.Helper()
	for _, file := range []string{"inputs", path.Base(name)} {
		must(t, json.Unmarshal(value(os.ReadFile(filepath.Join("testdata", "golden", file+".json")))(t), &g))
	}
	return g
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// value is must for a call that gives a value too: value(call())(t).
func value[T any](v T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		must(t, err)
		return v
	}
}

func (g golden) checkTokens(t *testing.T, l *local) {
	t.Helper()
	if l.maxTokens != g.Limit {
		t.Errorf("the longest text is %d tokens, want %d", l.maxTokens, g.Limit)
	}
	for i, text := range g.Awkward {
		if got := l.tokenizer.Encode(text, g.Limit).IDs; !slices.Equal(got, g.Tokens[i]) {
			t.Errorf("%+.80q gives\n%v, want\n%v", text, got, g.Tokens[i])
		}
	}
	for i, pair := range g.Pairs {
		got := l.tokenizer.EncodePair(pair[0], pair[1], g.Limit)
		if !slices.Equal(got.IDs, g.PairTokens[i]) || !slices.Equal(got.Types, g.PairTypes[i]) {
			t.Errorf("%.40q gives\n%v, want\n%v %v", pair, got, g.PairTokens[i], g.PairTypes[i])
		}
	}
}

// checkVector also finds a vector whose length is not 1, as it does not divide by that.
func checkVector(t *testing.T, text string, got []float32, want []byte) {
	t.Helper()
	var product, squares float64
	for i, b := range want {
		product += float64(int8(b)) * float64(got[i])
		squares += float64(int8(b)) * float64(int8(b))
	}
	cosine := product / math.Sqrt(squares)
	t.Logf("cosine %.4f for %.30q", cosine, text)
	if cosine < 0.994 || cosine > 1 || len(got) != len(want) {
		t.Errorf("%.40q has a cosine of %.4f with the reference", text, cosine)
	}
}

func TestEmbeddersMatchTheReference(t *testing.T) {
	for _, name := range []string{DefaultEmbedder, e5, multilingual} {
		t.Run(path.Base(name), func(t *testing.T) {
			g := readGolden(t, name)
			e := value(OpenEmbedder(Settings{Embedding: testenv.Model(t, name)}))(t)
			g.checkTokens(t, e.(*local))
			for i, want := range g.Queries {
				checkVector(t, g.Texts[i], value(e.EmbedQuery(t.Context(), g.Texts[i]))(t), want)
			}
			passages := value(e.EmbedPassages(t.Context(), g.Texts))(t)
			for i, text := range g.Texts {
				checkVector(t, text, passages[i], g.Passages[i])
			}
			if alone := value(e.EmbedPassages(t.Context(), g.Texts[3:4]))(t); !slices.Equal(alone[0], passages[3]) {
				t.Error("a text's vector depends on the texts beside it")
			}
		})
	}
}

func TestRerankerMatchesTheReference(t *testing.T) {
	g := readGolden(t, DefaultReranker)
	r := value(OpenReranker(Settings{Rerank: testenv.Model(t, DefaultReranker)}))(t)
	g.checkTokens(t, r.(*local))
	var alone []float32
	for i, pair := range g.Pairs {
		alone = append(alone, value(r.Rerank(t.Context(), pair[0], pair[1:]))(t)...)
		t.Logf("%.3f beside %.3f", alone[i], g.Scores[i])
		if math.Abs(float64(alone[i])-g.Scores[i]) > 0.15 {
			t.Errorf("%.40q scores %.3f, want %.3f", pair, alone[i], g.Scores[i])
		}
	}
	// The first three pairs have one query.
	together := value(r.Rerank(t.Context(), g.Pairs[0][0], []string{g.Pairs[0][1], g.Pairs[1][1], g.Pairs[2][1]}))(t)
	if !slices.Equal(together, alone[:3]) {
		t.Errorf("passages score %v together, and %v alone", together, alone[:3])
	}
}
