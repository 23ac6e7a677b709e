// Package kernel does the arithmetic of a transformer, and of scanning stored
// vectors, with the processor's vector instructions.
//
// Nearly all of a model's time goes into its [Linear] layers, so those work on
// 8-bit integers. [Attention] and [Norm] stay in float32.
//
// The inner loops form a set. There is one for AVX2, AVX-512 with VNNI, NEON, and
// NEON with dot products, and the portable one in portable.go says what each
// loop must compute. Assembly checks no bounds, so each caller first cuts its
// slices to the length that the loop will touch.
package kernel

// Lanes divides the length of every vector that a set's loops are given.
const Lanes = 16

// set is the inner loops for one kind of processor.
type set struct {
	name string
	// rows and columns are the shape of the result of one call of multiply8.
	rows, columns int
	// rows32 is the rows of the result of one call of multiply32.
	rows32 int
	// inputShift is added to the 8-bit inputs of multiply8: 128 where it takes them as unsigned.
	inputShift float32

	multiply8  func(t *tile8)
	multiply32 func(t *tile32)
	bounds     func(x []float32) (low, high, squares float32)
	toBytes    func(dst []int8, x []float32, factor, shift float32)
	gelu       func(x []float32)
	exp2       func(x []float32, factor, shift float32) (sum float32)
	add        func(x, y []float32) (sum, squares float32)
	rescale    func(x, gain, bias []float32, factor, shift float32)
	scan8      func(query, vectors []int8, stride int, out []int32)
}

// best is the fastest set that this processor can run.
var best = supported()[0]

func roundUp(n, unit int) int { return (n + unit - 1) / unit * unit }

// Padded is how many rows a matrix must have room for, to hold n. The loops work
// on whole tiles, so they read and write a few rows past the last.
func Padded(n int) int { return n + mostRows }

// mostRows is the height of the tallest tile of any set.
const mostRows = 8
