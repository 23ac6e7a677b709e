package kernel

import "math"

var portable = set{
	name: "portable", rows: 1, columns: Lanes, rows32: 1,
	multiply8: multiply8Go, multiply32: multiply32Go, bounds: boundsGo, toBytes: toBytesGo,
	gelu: geluGo, exp2: exp2Go, add: addGo, rescale: rescaleGo, scan8: scan8Go,
}

// tile8 is a few rows of input, to be multiplied by one panel of weights.
type tile8 struct {
	dst    []float32
	stride int // from one row of dst to the next
	input  []int8
	depth  int // the length of a row of input
	scales []rowScale
	// panel has the first four weights of each column, then the next four of each, and so on.
	panel []int8
	// terms has each column's scale, then the sum of each one's weights, then each one's bias.
	terms []float32
}

// rowScale turns a row's integers back into its values: (integer + shift) * scale.
type rowScale struct{ scale, shift float32 }

func multiply8Go(t *tile8) {
	var dots [Lanes]int32
	for k := 0; k < t.depth; k += 4 {
		in := (*[4]int8)(t.input[k:])
		a, b, c, d := int32(in[0]), int32(in[1]), int32(in[2]), int32(in[3])
		w := (*[4 * Lanes]int8)(t.panel[k*Lanes:])
		for i := range dots {
			dots[i] += a*int32(w[4*i]) + b*int32(w[4*i+1]) + c*int32(w[4*i+2]) + d*int32(w[4*i+3])
		}
	}
	row := t.scales[0]
	for i, dot := range dots {
		scale, sum, bias := t.terms[i], t.terms[Lanes+i], t.terms[2*Lanes+i]
		t.dst[i] = (float32(dot)*scale+row.shift*sum)*row.scale + bias
	}
}

// tile32 is the product dst = a × b, for a few rows of a. The rows of dst lie end to end.
type tile32 struct {
	dst, a []float32
	// b is in panels of Lanes columns. A panel has its first row, then its second, and so on.
	b       []float32
	stride  int // from one row of a to the next
	depth   int // the rows of b
	columns int // of b and dst
}

func multiply32Go(t *tile32) {
	for column := 0; column < t.columns; column += Lanes {
		var sums [Lanes]float32
		panel := t.b[column*t.depth:]
		for k, a := range t.a[:t.depth] {
			for i, b := range (*[Lanes]float32)(panel[k*Lanes:]) {
				sums[i] += a * b
			}
		}
		copy(t.dst[column:], sums[:])
	}
}

func boundsGo(x []float32) (low, high, squares float32) {
	low, high = x[0], x[0]
	for _, v := range x {
		low, high = min(low, v), max(high, v)
		squares += v * v
	}
	return low, high, squares
}

// toBytesGo keeps the low byte of each result, which serves for signed and unsigned bytes alike.
func toBytesGo(dst []int8, x []float32, factor, shift float32) {
	for i, v := range x {
		dst[i] = int8(int32(round(v*factor + shift)))
	}
}

func round(v float32) float32 { return float32(math.RoundToEven(float64(v))) }

// GELU(x) is max(x, 0) less a bump, |x|·Φ(-|x|), which has died away by geluLimit.
// geluTerms are a minimax fit to the bump, from the ninth power down to the first.
var (
	geluLimit float32 = 4.5
	geluTerms         = [9]float32{1.74955305e-05, -0.000250465036, 0.000684673398, 0.00714018514, -0.0582565159, 0.1531692, -0.0650246023, -0.376247629, 0.497338101}
)

func geluGo(x []float32) {
	for i, v := range x {
		size := min(max(v, -v), geluLimit)
		var bump float32
		for _, term := range geluTerms {
			bump = (bump + term) * size
		}
		x[i] = max(v, 0) - bump
	}
}

// exp2Terms are the Taylor series of 2^x, from the fifth power down. Exponents
// stop at exp2Floor, because processors are slow on subnormal numbers.
var (
	exp2Floor float32 = -80
	exp2Terms         = [6]float32{0.0013333558, 0.009618129, 0.05550411, 0.2402265, 0.6931472, 1}
)

// exp2Go raises 2 to each x*factor + shift, none of which may be much above zero.
func exp2Go(x []float32, factor, shift float32) (sum float32) {
	for i, v := range x {
		exponent := max(v*factor+shift, exp2Floor)
		whole := round(exponent)
		var power float32
		for _, term := range exp2Terms {
			power = power*(exponent-whole) + term
		}
		x[i] = math.Float32frombits(math.Float32bits(power) + uint32(int32(whole)<<23))
		sum += x[i]
	}
	return sum
}

func addGo(x, y []float32) (sum, squares float32) {
	for i := range x {
		x[i] += y[i]
		sum += x[i]
		squares += x[i] * x[i]
	}
	return sum, squares
}

func rescaleGo(x, gain, bias []float32, factor, shift float32) {
	for i, v := range x {
		x[i] = (v*factor+shift)*gain[i] + bias[i]
	}
}

func scan8Go(query, vectors []int8, stride int, out []int32) {
	for i := range out {
		out[i] = dot8Go(query, vectors[i*stride:])
	}
}

func dot8Go(a, b []int8) (dot int32) {
	b = b[:len(a)]
	for i, v := range a {
		dot += int32(v) * int32(b[i])
	}
	return dot
}
