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
	w.scores = Grow(w.scores, s.rows32*columns)
	w.mixed = Grow(w.mixed, s.rows32*a.HeadWidth)
	clear(w.keys)
	factor := float32(math.Log2E / math.Sqrt(float64(a.HeadWidth)))

	for head := 0; head < width; head += a.HeadWidth {
		for token := range tokens {
			row := rows[token*stride+head:]
			packColumn(w.keys, row[width:][:a.HeadWidth], token)
			packRow(w.values, row[2*width:][:a.HeadWidth], token, tokens)
		}
		for first := 0; first < wanted; first += s.rows32 {
			queries := rows[first*stride:][head : s.rows32*stride]
			w.tile32 = tile32{dst: w.scores, a: queries, b: w.keys, stride: stride, depth: a.HeadWidth, columns: columns}
			s.multiply32(&w.tile32)

			var sums [mostRows]float32
			count := min(s.rows32, wanted-first)
			for i := range count {
				sums[i] = s.weigh(w.scores[i*columns:][:columns], tokens, factor)
			}
			w.tile32 = tile32{dst: w.mixed, a: w.scores, b: w.values, stride: columns, depth: tokens, columns: a.HeadWidth}
			s.multiply32(&w.tile32)

			for i := range count {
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
	_, highest, _ := s.bounds(scores)
	return s.exp2(scores, factor, -highest*factor)
}

// packColumn makes x a column of the b of a tile32. The race detector skips
// this and the loops below, whose memory only one goroutine has.
//
//go:norace
func packColumn(b, x []float32, column int) {
	b = b[column/Lanes*Lanes*len(x)+column%Lanes:]
	for ; len(x) >= 4; x, b = x[4:], b[min(4*Lanes, len(b)):] {
		b[3*Lanes], b[2*Lanes], b[Lanes], b[0] = x[3], x[2], x[1], x[0]
	}
}

// packRow makes x a row of the b of a tile32.
//
//go:norace
func packRow(b, x []float32, row, depth int) {
	for column := 0; column < len(x); column += Lanes {
		part := [Lanes]float32(x[column:])
		*(*[Lanes]float32)(b[column*depth+row*Lanes:]) = part
	}
}

//go:norace
func scaleInto(dst, x []float32, factor float32) {
	for ; len(x) >= 4; x, dst = x[4:], dst[4:] {
		dst[3], dst[2], dst[1], dst[0] = x[3]*factor, x[2]*factor, x[1]*factor, x[0]*factor
	}
}
