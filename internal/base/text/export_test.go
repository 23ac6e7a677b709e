package text

import "io"

// NewReader streams as [NewTolerantReader] does, but stops at a fault, so it can be compared with [Decode].
func NewReader(r io.Reader, declared string) (io.Reader, error) {
	return newReader(r, declared, blockSize)
}
