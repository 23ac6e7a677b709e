package kernel

import "slices"

// LinearUnit divides the number of inputs and of outputs of every [Linear].
const LinearUnit = 64

// Linear is a layer, inputs × weights + bias, with its weights rounded to 8 bits.
// Each output has a scale of its own, and so has each row of input. A row's result
// therefore does not depend on the rows beside it.
type Linear struct {
	set             *set
	inputs, outputs int
	panels          []int8
	terms           []float32
}

// NewLinear takes the weights as PyTorch stores them, with a row for each output.
func NewLinear(weights, bias []float32) *Linear { return newLinear(best, weights, bias) }

func newLinear(s *set, weights, bias []float32) *Linear {
	l := &Linear{
		set: s, inputs: len(weights) / len(bias), outputs: len(bias),
		panels: make([]int8, len(weights)), terms: make([]float32, 3*len(bias)),
	}
	if l.inputs%LinearUnit != 0 || l.outputs%LinearUnit != 0 {
		panic("kernel: the sides of a Linear must be multiples of LinearUnit")
	}
	rounded := make([]int8, l.inputs)
	for output := range l.outputs {
		row := weights[output*l.inputs:][:l.inputs]
		low, high, _ := s.bounds(row)
		scale := max(-low, high, tiny) / 127
		s.toBytes(rounded, row, 1/scale, 0)

		column := output % s.columns
		first := output - column
		sum := interleave(l.panels[first*l.inputs+4*column:], rounded, 4*s.columns)
		terms := l.terms[3*first+column:]
		terms[0], terms[s.columns], terms[2*s.columns] = scale, scale*float32(sum), bias[output]
	}
	return l
}

// tiny stands in for a range of zero, which could not be divided by.
const tiny = 1e-20

// interleave copies weights in fours, a stride apart, and sums them. The race
// detector would make loading a model take seconds, and nothing here is shared yet.
//
//go:norace
func interleave(dst, weights []int8, stride int) (sum int32) {
	for i := range len(weights) / 4 {
		four := [4]int8(weights[4*i:])
		*(*[4]int8)(dst[i*stride:]) = four
		sum += int32(four[0]) + int32(four[1]) + int32(four[2]) + int32(four[3])
	}
	return sum
}

// Scratch is working memory for one goroutine. The zero value is ready.
type Scratch struct {
	input  []int8
	scales []rowScale
	tile8  tile8
	// rest is a row without its outlier.
	rest     []float32
	outliers []outlier

	keys, values, scores, mixed []float32
	tile32                      tile32
}

// Grow returns a slice of length n, which is s if that has room. What it holds is arbitrary.
func Grow[T any](s []T, n int) []T {
	if cap(s) < n {
		return make([]T, n)
	}
	return s[:n]
}

// Apply writes the outputs for some rows of x to dst, which needs room for [Padded] rows.
func (l *Linear) Apply(dst, x []float32, rows int, scratch *Scratch) {
	s := l.set
	scratch.input = Grow(scratch.input, Padded(rows)*l.inputs)
	scratch.scales = Grow(scratch.scales, Padded(rows))
	scratch.outliers = scratch.outliers[:0]
	for row := range rows {
		scratch.quantize(s, row, x[row*l.inputs:][:l.inputs])
	}
	clear(scratch.scales[rows:])

	// A panel stays in the nearest cache while all the rows pass over it.
	t := &scratch.tile8
	t.stride, t.depth = l.outputs, l.inputs
	for column := 0; column < l.outputs; column += s.columns {
		t.panel = l.panels[column*l.inputs:][:s.columns*l.inputs]
		t.terms = l.terms[3*column:][:3*s.columns]
		for row := 0; row < rows; row += s.rows {
			t.input = scratch.input[row*l.inputs:][:s.rows*l.inputs]
			t.scales = scratch.scales[row:][:s.rows]
			t.dst = dst[row*l.outputs:][column : s.rows*l.outputs]
			s.multiply8(t)
		}
	}
	for _, o := range scratch.outliers {
		l.addOutlier(dst[o.row*l.outputs:], o)
	}
}

// outlier is an input that is larger than all the others of its row together, as
// [CLS] and [SEP] have. It would leave those only a few of the 255 steps, so it is
// taken out of the row and multiplied by itself.
type outlier struct {
	row, input int
	value      float32
}

// quantize spreads a row over the bytes from -127 to 127, so that zero stays
// exact. It aims one short of each end, which rounding can then reach but not pass.
func (w *Scratch) quantize(s *set, row int, x []float32) {
	low, high, squares := s.bounds(x)
	largest := high
	if -low > high {
		largest = low
	}
	if largest*largest > squares/2 {
		input := slices.Index(x, largest)
		w.outliers = append(w.outliers, outlier{row, input, largest})
		w.rest = append(w.rest[:0], x...)
		x, w.rest[input] = w.rest, 0
		low, high, _ = s.bounds(x)
	}
	low, high = min(low, 0), max(high, tiny)
	factor := 252 / (high - low)
	zero := s.inputShift - 126 - round(low*factor)
	s.toBytes(w.input[row*len(x):][:len(x)], x, factor, zero)
	w.scales[row] = rowScale{scale: 1 / factor, shift: -zero}
}

//go:norace
func (l *Linear) addOutlier(dst []float32, o outlier) {
	columns := l.set.columns
	inPanel := o.input/4*4*columns + o.input%4
	for first := 0; first < l.outputs; first += columns {
		weights, outputs := l.panels[first*l.inputs+inPanel:], dst[first:][:columns]
		for i, scale := range l.terms[3*first:][:columns] {
			outputs[i] += o.value * scale * float32(weights[4*i])
		}
	}
}
