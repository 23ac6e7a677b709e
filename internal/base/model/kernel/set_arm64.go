package kernel

import "golang.org/x/sys/cpu"

// supported lists the sets that this processor can run, fastest first.
func supported() []*set {
	neon := set{
		name: "NEON", rows: 4, columns: 16, rows32: 4,
		multiply8: multiply8NEON, multiply32: multiply32NEON, bounds: boundsNEON, toBytes: toBytesNEON,
		gelu: geluNEON, exp2: exp2NEON, add: addNEON, rescale: rescaleNEON, scan8: scan8NEON,
	}
	if !cpu.ARM64.HasASIMDDP {
		return []*set{&neon, &portable}
	}
	dot := neon
	dot.name, dot.multiply8 = "NEON with dot products", multiply8SDOT
	return []*set{&dot, &neon, &portable}
}

//go:noescape
func multiply8SDOT(t *tile8)

//go:noescape
func multiply8NEON(t *tile8)

//go:noescape
func multiply32NEON(t *tile32)

//go:noescape
func boundsNEON(x []float32) (low, high, squares float32)

//go:noescape
func toBytesNEON(dst []int8, x []float32, factor, shift float32)

//go:noescape
func geluNEON(x []float32)

//go:noescape
func exp2NEON(x []float32, factor, shift float32) (sum float32)

//go:noescape
func addNEON(x, y []float32) (sum, squares float32)

//go:noescape
func rescaleNEON(x, gain, bias []float32, factor, shift float32)

//go:noescape
func scan8NEON(query, vectors []int8, stride int, out []int32)
