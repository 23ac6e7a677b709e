package meaning

import (
	"encoding/binary"
	"math"

	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/model/kernel"
)

const vectorsColumn keys.Column = "search_vectors.vectors_content"

// vector is a vector of length 1 in a quarter of its size: each value is about step times one of values.
type vector struct {
	values []int8
	step   float32
}

func quantize(v []float32) vector {
	values := make([]int8, len(v))
	return vector{values, kernel.Quantize8(values, v)}
}

// cosine is 0 for vectors of two sizes, as from an endpoint whose model was changed under its name.
func (a vector) cosine(b vector) float32 {
	if len(a.values) != len(b.values) {
		return 0
	}
	return float32(kernel.Dot8(a.values, b.values)) * a.step * b.step
}

// vectorHead is the bytes before a vector's values: their number, and the step.
const vectorHead = 8

func encode(vectors []vector) (b []byte) {
	for _, v := range vectors {
		b = binary.LittleEndian.AppendUint32(b, uint32(len(v.values)))
		b = binary.LittleEndian.AppendUint32(b, math.Float32bits(v.step))
		for _, value := range v.values {
			b = append(b, byte(value))
		}
	}
	return b
}

// decode stops at what is not a whole vector.
func decode(b []byte) (vectors []vector) {
	for len(b) >= vectorHead {
		size, step := int64(binary.LittleEndian.Uint32(b)), math.Float32frombits(binary.LittleEndian.Uint32(b[4:]))
		if b = b[vectorHead:]; size > int64(len(b)) {
			break
		}
		v := vector{make([]int8, size), step}
		for i := range v.values {
			v.values[i] = int8(b[i])
		}
		vectors, b = append(vectors, v), b[size:]
	}
	return vectors
}
