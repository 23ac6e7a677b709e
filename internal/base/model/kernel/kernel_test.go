package kernel

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// eachSet runs a test on every set that this processor has, with the same random numbers.
func eachSet(t *testing.T, test func(t *testing.T, s *set, r *rand.Rand)) {
	for _, s := range supported() {
		t.Run(s.name, func(t *testing.T) { test(t, s, rand.New(rand.NewPCG(1, 2))) })
	}
}

func normal(r *rand.Rand, n int, spread float64) []float32 {
	x := make([]float32, n)
	for i := range x {
		x[i] = float32(r.NormFloat64() * spread)
	}
	return x
}

func near(t *testing.T, what string, got float32, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(float64(got)-want) <= tolerance) {
		t.Fatalf("%s is %v, want %v within %v", what, got, want, tolerance)
	}
}

func dot(a, b []float32) (sum float64) {
	for i, v := range a {
		sum += float64(v) * float64(b[i])
	}
	return sum
}

func TestLinear(t *testing.T) {
	eachSet(t, func(t *testing.T, s *set, r *rand.Rand) {
		var scratch Scratch
		for _, shape := range [][3]int{{1, 64, 64}, {13, 384, 128}, {7, 1536, 64}, {5, 64, 192}} {
			rows, inputs, outputs := shape[0], shape[1], shape[2]
			weights, bias, x := normal(r, inputs*outputs, 1), normal(r, outputs, 10), normal(r, rows*inputs, 1)
			clear(weights[:inputs])
			if rows > 2 {
				clear(x[:inputs])
				// The largest products all round, which would saturate a careless 16-bit sum.
				for i := range inputs {
					x[inputs+i], x[2*inputs+i], weights[inputs+i], weights[2*inputs+i] = 1, -1, 1, -1
				}
			}
			const guard = 12345
			got := slices.Repeat([]float32{guard}, Padded(rows)*outputs+1)
			want := slices.Clone(got)
			newLinear(s, weights, bias).Apply(got[:len(got)-1], x, rows, &scratch)
			newLinear(&portable, weights, bias).Apply(want, x, rows, new(Scratch))
			near(t, "the float past the end", got[len(got)-1], guard, 0)
			for i := range rows * outputs {
				row, output := i/outputs, i%outputs
				exact := dot(x[row*inputs:][:inputs], weights[output*inputs:]) + float64(bias[output])
				what := fmt.Sprintf("in %v, output %d of row %d", shape, output, row)
				near(t, what, got[i], exact, 0.06*math.Sqrt(float64(inputs)))
				// An input at a tie may round the other way.
				near(t, what+", beside the portable set", got[i], float64(want[i]), 0.1)
			}
		}
	})
}

func TestAnOutlierLeavesTheRestOfItsRowPrecise(t *testing.T) {
	eachSet(t, func(t *testing.T, s *set, r *rand.Rand) {
		const inputs, outputs = 64, 128
		for _, at := range []int{0, 7, 63} {
			weights, x, got := normal(r, inputs*outputs, 0.1), normal(r, 2*inputs, 1), make([]float32, Padded(2)*outputs)
			// These weights are each row's largest, so they round to themselves.
			for output := range outputs {
				weights[output*inputs+at] = float32(1 + output%3)
			}
			x[inputs+at] = -5000
			newLinear(s, weights, make([]float32, outputs)).Apply(got, x, 2, new(Scratch))
			for output := range outputs {
				near(t, "an output", got[outputs+output], dot(x[inputs:], weights[output*inputs:]), 0.25)
			}
		}
	})
}

func TestBoundsAndBytes(t *testing.T) {
	eachSet(t, func(t *testing.T, s *set, r *rand.Rand) {
		for at := range 3 * Lanes {
			x := normal(r, 3*Lanes, 1)
			x[at], x[(at+5)%len(x)] = -9, 8
			low, high, squares := s.bounds(x)
			near(t, "the sum of squares", squares, dot(x, x), 0.001)
			if low != -9 || high != 8 {
				t.Fatalf("with the least at %d, the bounds are %v and %v", at, low, high)
			}
			for _, shift := range []float32{0, 128} {
				got, want := make([]int8, len(x)), make([]int8, len(x))
				s.toBytes(got, x, 8, shift)
				if toBytesGo(want, x, 8, shift); !slices.Equal(got, want) {
					t.Fatalf("bytes are %v, want %v", got, want)
				}
			}
		}
	})
}

func TestGELU(t *testing.T) {
	eachSet(t, func(t *testing.T, s *set, r *rand.Rand) {
		x := append(normal(r, 2045, 3), 0, -200, 200)
		got := slices.Clone(x)
		s.gelu(got)
		for i, v := range x {
			near(t, fmt.Sprint("GELU of ", v), got[i], float64(v)*math.Erfc(-float64(v)/math.Sqrt2)/2, 0.0002)
		}
	})
}

func TestNorm(t *testing.T) {
	eachSet(t, func(t *testing.T, s *set, r *rand.Rand) {
		const rows, width = 3, 48
		n := Norm{Gain: normal(r, width, 1), Bias: normal(r, width, 1), Epsilon: 0.01}
		x, y := normal(r, rows*width, 2), normal(r, rows*width, 5)
		got := slices.Clone(x)
		n.addTo(s, got, y, rows)
		for at := 0; at < len(x); at += width {
			var mean, variance float64
			for i := at; i < at+width; i++ {
				mean += float64(x[i]+y[i]) / width
			}
			for i := at; i < at+width; i++ {
				variance += math.Pow(float64(x[i]+y[i])-mean, 2) / width
			}
			for i := range width {
				standard := (float64(x[at+i]+y[at+i]) - mean) / math.Sqrt(variance+0.01)
				near(t, "a normalised value", got[at+i], standard*float64(n.Gain[i])+float64(n.Bias[i]), 1e-4)
			}
		}
	})
}

func TestAttention(t *testing.T) {
	eachSet(t, func(t *testing.T, s *set, r *rand.Rand) {
		var scratch Scratch
		for _, shape := range [][3]int{{37, 37, 32}, {1, 1, 32}, {16, 16, 16}, {21, 1, 64}, {50, 50, 48}} {
			tokens, wanted := shape[0], shape[1]
			a := Attention{Heads: 2, HeadWidth: shape[2]}
			width := a.Heads * a.HeadWidth
			rows, got := normal(r, Padded(tokens)*3*width, 3), make([]float32, wanted*width)
			a.apply(s, got, rows, tokens, wanted, &scratch)
			for at := 0; at < len(got); at += a.HeadWidth {
				query := rows[at/width*3*width+at%width:][:a.HeadWidth]
				mixed, total := make([]float64, a.HeadWidth), 0.0
				for token := range tokens {
					row := rows[token*3*width+at%width:]
					weight := math.Exp(dot(query, row[width:]) / math.Sqrt(float64(a.HeadWidth)))
					total += weight
					for i := range mixed {
						mixed[i] += weight * float64(row[2*width+i])
					}
				}
				for i := range mixed {
					near(t, fmt.Sprintf("in %v, value %d", shape, at+i), got[at+i], mixed[i]/total, 1e-3)
				}
			}
		}
	})
}

func TestScan8(t *testing.T) {
	eachSet(t, func(t *testing.T, s *set, r *rand.Rand) {
		for _, shape := range [][2]int{{0, 2}, {5, 3}, {32, 0}, {33, 2100}, {384, 9}, {1000, 3}} {
			width, got := shape[0], make([]int32, shape[1])
			all := make([]int8, width*(len(got)+1))
			for i := range all {
				all[i] = []int8{-128, 127, int8(r.Int32())}[r.IntN(3)]
			}
			query, vectors := all[:width], all[width:]
			s.scan(query, vectors, got)
			for i := range got {
				if want := dot8Go(query, vectors[i*width:]); got[i] != want {
					t.Fatalf("in %v, product %d is %d, want %d", shape, i, got[i], want)
				}
			}
		}
	})
}

func TestQuantizedVectorsKeepTheirProduct(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	a, b := normal(r, 384, 0.05), normal(r, 384, 0.05)
	a8, b8 := make([]int8, 384), make([]int8, 384)
	scale := Quantize8(a8, a) * Quantize8(b8, b)
	near(t, "the product", scale*float32(Dot8(a8, b8)), dot(a, b), 0.002)
	Quantize8(a8, make([]float32, 384))
	near(t, "the product with zeros", float32(Dot8(a8, b8)), 0, 0)
}

func BenchmarkScan8(b *testing.B) {
	query, out := make([]int8, 384), make([]int32, 100_000)
	vectors := slices.Repeat([]int8{1}, len(query)*len(out))
	for b.Loop() {
		Scan8(query, vectors, out)
	}
}

func BenchmarkLinear(b *testing.B) {
	const rows, inputs, outputs = 96, 384, 1536
	r := rand.New(rand.NewPCG(1, 2))
	for _, s := range supported() {
		b.Run(s.name, func(b *testing.B) {
			l := newLinear(s, normal(r, inputs*outputs, 1), normal(r, outputs, 1))
			x, dst, scratch := normal(r, rows*inputs, 1), make([]float32, Padded(rows)*outputs), new(Scratch)
			for b.Loop() {
				l.Apply(dst, x, rows, scratch)
			}
			b.ReportMetric(float64(b.N)*rows*inputs*outputs/float64(b.Elapsed()), "products/ns")
		})
	}
}
