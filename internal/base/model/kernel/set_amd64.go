package kernel

import "golang.org/x/sys/cpu"

// supported lists the sets that this processor can run, fastest first.
func supported() []*set {
	if !cpu.X86.HasAVX2 || !cpu.X86.HasFMA {
		return []*set{&portable}
	}
	avx2 := set{
		name: "AVX2", rows: 4, columns: 16, rows32: 4,
		multiply8: multiply8AVX2, multiply32: multiply32AVX2, bounds: boundsAVX2, toBytes: toBytesAVX2,
		gelu: geluAVX2, exp2: exp2AVX2, add: addAVX2, rescale: rescaleAVX2, scan8: scan8AVX2,
	}
	if !cpu.X86.HasAVX512F || !cpu.X86.HasAVX512VNNI {
		return []*set{&avx2, &portable}
	}
	vnni := avx2
	vnni.name = "AVX-512 VNNI"
	vnni.multiply8, vnni.rows, vnni.columns, vnni.inputShift = multiply8VNNI, 6, 64, 128
	vnni.multiply32, vnni.rows32 = multiply32AVX512, 8
	return []*set{&vnni, &avx2, &portable}
}

//go:noescape
func multiply8VNNI(t *tile8)

//go:noescape
func multiply32AVX512(t *tile32)

//go:noescape
func multiply8AVX2(t *tile8)

//go:noescape
func multiply32AVX2(t *tile32)

//go:noescape
func boundsAVX2(x []float32) (low, high, squares float32)

//go:noescape
func toBytesAVX2(dst []int8, x []float32, factor, shift float32)

//go:noescape
func geluAVX2(x []float32)

//go:noescape
func exp2AVX2(x []float32, factor, shift float32) (sum float32)

//go:noescape
func addAVX2(x, y []float32) (sum, squares float32)

//go:noescape
func rescaleAVX2(x, gain, bias []float32, factor, shift float32)

//go:noescape
func scan8AVX2(query, vectors []int8, stride int, out []int32)
