package bert

import (
	"encoding/binary"
	"encoding/json/v2"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/x448/float16"

	"github.com/colophon-mcp/colophon/internal/base/model/kernel"
)

// tensor is a matrix or vector in a safetensors file: eight bytes that give the length of a
// JSON header, the header, and the numbers. The Go libraries for the format want the whole
// file in memory or mapped, and a mapped file that is then cut short crashes the program.
type tensor struct {
	Type    string   `json:"dtype"`
	Shape   []int    `json:"shape"`
	Offsets [2]int64 `json:"data_offsets"`

	name string
	data *io.SectionReader
}

var bytesPerNumber = map[string]int{"F32": 4, "F16": 2, "BF16": 2}

// tensorNames drops what differs between files of the same architecture.
var tensorNames = strings.NewReplacer("bert.", "", "roberta.", "", ".gamma", ".weight", ".beta", ".bias")

func readHeader(file io.ReaderAt, size int64) (map[string]tensor, error) {
	const largestHeader = 16 << 20
	var prefix [8]byte
	if _, err := file.ReadAt(prefix[:], 0); err != nil {
		return nil, fmt.Errorf("it has no header: %w", err)
	}
	length := binary.LittleEndian.Uint64(prefix[:])
	if length > largestHeader {
		if string(prefix[:]) == "version " {
			return nil, errors.New("it is only a Git LFS pointer; run git lfs pull in its folder")
		}
		return nil, errors.New("it is not in the safetensors format")
	}
	start := int64(len(prefix)) + int64(length)
	var listed map[string]tensor
	if err := json.UnmarshalRead(io.NewSectionReader(file, int64(len(prefix)), int64(length)), &listed); err != nil {
		return nil, fmt.Errorf("its header cannot be read: %w", err)
	}
	tensors := make(map[string]tensor, len(listed))
	for name, t := range listed {
		from, to := t.Offsets[0], t.Offsets[1]
		if from < 0 || to < from || to > size-start {
			return nil, errors.New("it is cut short")
		}
		t.name, t.data = tensorNames.Replace(name), io.NewSectionReader(file, start+from, to-from)
		tensors[t.name] = t
	}
	return tensors, nil
}

func (t tensor) check(shape []int) error {
	size := int64(bytesPerNumber[t.Type])
	if size == 0 {
		return fmt.Errorf("%s holds numbers of the type %q, and only F32, F16 and BF16 are supported", t.name, t.Type)
	}
	for _, side := range shape {
		size *= int64(side)
	}
	if !slices.Equal(t.Shape, shape) || t.data.Size() != size {
		return fmt.Errorf("%s has the shape %v in %d bytes, where %v in %d are expected", t.name, t.Shape, t.data.Size(), shape, size)
	}
	return nil
}

// read fills dst with the numbers from an index on, by way of a buffer that it may grow.
func (t tensor) read(dst []float32, index int, buffer *[]byte) error {
	size := bytesPerNumber[t.Type]
	*buffer = kernel.Grow(*buffer, len(dst)*size)
	if _, err := t.data.ReadAt(*buffer, int64(index)*int64(size)); err != nil {
		return fmt.Errorf("read %s: %w", t.name, err)
	}
	if !decode(dst, *buffer, t.Type) {
		return fmt.Errorf("%s holds something that is not a number", t.name)
	}
	return nil
}

// decode reports whether all the numbers are finite. The race detector would make it take seconds for a model.
//
//go:norace
func decode(dst []float32, raw []byte, kind string) (finite bool) {
	switch kind {
	case "F32":
		for i := range dst {
			dst[i] = math.Float32frombits(binary.LittleEndian.Uint32(raw[4*i:]))
		}
	case "F16":
		for i := range dst {
			dst[i] = float16.Frombits(binary.LittleEndian.Uint16(raw[2*i:])).Float32()
		}
	case "BF16":
		for i := range dst {
			dst[i] = math.Float32frombits(uint32(binary.LittleEndian.Uint16(raw[2*i:])) << 16)
		}
	}
	const exponent = 0xFF << 23
	for _, v := range dst {
		if math.Float32bits(v)&exponent == exponent {
			return false
		}
	}
	return true
}
