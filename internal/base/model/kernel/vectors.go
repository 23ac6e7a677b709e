package kernel

// Quantize8 rounds src to integers from -127 to 127, such that src[i] is about scale * dst[i].
func Quantize8(dst []int8, src []float32) (scale float32) {
	var largest float32
	for _, v := range src {
		largest = max(largest, v, -v)
	}
	scale = max(largest, tiny) / 127
	toBytesGo(dst, src, 1/scale, 0)
	return scale
}

// Dot8 is the dot product of two vectors of one length. [Scan8] is faster for many.
func Dot8(a, b []int8) int32 {
	var out [1]int32
	Scan8(a, b, out[:])
	return out[0]
}

// Scan8 fills out with the dot products of query and as many vectors, which lie end to end.
func Scan8(query, vectors []int8, out []int32) { best.scan(query, vectors, out) }

func (s *set) scan(query, vectors []int8, out []int32) {
	// Assembly cannot be preempted, so a long scan in one call would hold up the garbage collector.
	const vectorsPerCall = 1024
	width := len(query)
	if len(vectors) < width*len(out) {
		panic("kernel: fewer vectors than results")
	}
	whole := width - width%(2*Lanes)
	if whole == 0 {
		scan8Go(query, vectors, width, out)
		return
	}
	for first := 0; first < len(out); first += vectorsPerCall {
		s.scan8(query[:whole], vectors[first*width:], width, out[first:min(first+vectorsPerCall, len(out))])
	}
	if whole < width {
		for i := range out {
			out[i] += dot8Go(query[whole:], vectors[i*width+whole:])
		}
	}
}
