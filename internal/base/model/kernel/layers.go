package kernel

import "math"

// GELU applies that activation in place, to within 0.0002. [Lanes] divides the length of x.
func GELU(x []float32) {
	needLanes(len(x))
	best.gelu(x)
}

// Add adds the start of y to x, whose length [Lanes] divides.
func Add(x, y []float32) {
	needLanes(len(x))
	best.add(x, y[:len(x)])
}

// needLanes stops a length that would make a loop run past its slice.
func needLanes(n int) {
	if n <= 0 || n%Lanes != 0 {
		panic("kernel: a length is not a multiple of Lanes")
	}
}

// Norm is layer normalisation. [Lanes] divides its width.
type Norm struct {
	Gain, Bias []float32
	Epsilon    float32
}

// AddTo adds each row of y to that of x, and normalises the sum in place.
func (n Norm) AddTo(x, y []float32, rows int) { n.addTo(best, x, y, rows) }

func (n Norm) addTo(s *set, x, y []float32, rows int) {
	width := len(n.Gain)
	needLanes(width)
	for at := 0; at < rows*width; at += width {
		row := x[at:][:width]
		sum, squares := s.add(row, y[at:][:width])
		mean := sum / float32(width)
		variance := max(squares/float32(width)-mean*mean, 0)
		factor := 1 / float32(math.Sqrt(float64(variance+n.Epsilon)))
		s.rescale(row, n.Gain, n.Bias[:width], factor, -mean*factor)
	}
}

// Attention is the self-attention of one text. [Lanes] divides HeadWidth.
type Attention struct{ Heads, HeadWidth int }

// Apply takes a row for each token, with its query, key and value side by side, and
// room for [Padded] rows. It writes a row of dst for each of the first wanted tokens.
func (a Attention) Apply(dst, rows []float32, tokens, wanted int, scratch *Scratch) {
	a.apply(best, dst, rows, tokens, wanted, scratch)
}

func (a Attention) apply(s *set, dst, rows []float32, tokens, wanted int, w *Scratch) {
	width, columns := a.Heads*a.HeadWidth, roundUp(tokens, Lanes)
	needLanes(a.HeadWidth)
	needLanes(columns)
	stride := 3 * width
	w.keys = Grow(w.keys, a.HeadWidth*columns)
	w.values = Grow(w.values, tokens*a.HeadWidth)
	w.scores = Grow(w.scores, tile32Rows*columns)
	w.mixed = Grow(w.mixed, tile32Rows*a.HeadWidth)
	clear(w.keys)
	factor := float32(math.Log2E / math.Sqrt(float64(a.HeadWidth)))

	for head := 0; head < width; head += a.HeadWidth {
		for token := range tokens {
			row := rows[token*stride+head:]
			scatter(w.keys[token:], row[width:][:a.HeadWidth], columns)
			copy(w.values[token*a.HeadWidth:], row[2*width:][:a.HeadWidth])
		}
		for first := 0; first < wanted; first += tile32Rows {
			queries := rows[first*stride:][head : tile32Rows*stride]
			w.tile32 = tile32{dst: w.scores, a: queries, b: w.keys, stride: stride, depth: a.HeadWidth, columns: columns}
			s.multiply32(&w.tile32)

			var sums [tile32Rows]float32
			for i := range sums {
				sums[i] = s.weigh(w.scores[i*columns:][:columns], tokens, factor)
			}
			w.tile32 = tile32{dst: w.mixed, a: w.scores, b: w.values, stride: columns, depth: tokens, columns: a.HeadWidth}
			s.multiply32(&w.tile32)

			for i := range min(tile32Rows, wanted-first) {
				scaleInto(dst[(first+i)*width+head:], w.mixed[i*a.HeadWidth:][:a.HeadWidth], 1/sums[i])
			}
		}
	}
}

// weigh is softmax over the first tokens of a row, but leaves the dividing by the sum to its caller.
func (s *set) weigh(scores []float32, tokens int, factor float32) (sum float32) {
	for i := tokens; i < len(scores); i++ {
		scores[i] = -1e30
	}
	_, highest := s.bounds(scores)
	return s.exp2(scores, factor, -highest*factor)
}

//go:norace
func scatter(dst, x []float32, stride int) {
	for i, v := range x {
		dst[i*stride] = v
	}
}

//go:norace
func scaleInto(dst, x []float32, factor float32) {
	dst = dst[:len(x)]
	for i, v := range x {
		dst[i] = v * factor
	}
}
