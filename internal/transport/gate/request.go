package gate

import (
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"slices"
	"sync"

	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/base/fault"
)

// Address is the client's IP address. Behind a trusted proxy, the server has put it in r.RemoteAddr.
func Address(r *http.Request) string {
	if host, _, err := net.SplitHostPort(r.RemoteAddr); err == nil {
		return host
	}
	return r.RemoteAddr
}

// ReadBody reads a request body of at most limit bytes. One that is declared larger is not read at all.
func ReadBody(w http.ResponseWriter, r *http.Request, limit int64) ([]byte, error) {
	if r.ContentLength == 0 {
		return nil, nil
	}
	var body []byte
	var err error
	switch {
	case r.ContentLength > limit:
		err = &http.MaxBytesError{}
	case r.ContentLength > 0 && r.ContentLength <= 64<<10:
		body = make([]byte, r.ContentLength)
		_, err = io.ReadFull(r.Body, body)
	default:
		// Memory is taken as the bytes arrive, and not on the client's word.
		body, err = readInParts(http.MaxBytesReader(w, r.Body, limit))
	}
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		return nil, fault.New(fault.TooLarge, "the request is above the limit of %s", config.Bytes(limit)).WithHint("Send less at a time.")
	}
	if refusal, ok := errors.AsType[*fault.Error](err); ok {
		return nil, refusal
	}
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return nil, fault.Invalid("the request body came too slowly").Because("slow_client").WithStatus(http.StatusRequestTimeout)
	case err != nil:
		return nil, fault.Invalid("the request body was cut short")
	}
	return body, nil
}

const partSize = 32 << 10

var spareParts = sync.Pool{New: func() any { return new([partSize]byte) }}

// readInParts is io.ReadAll, but leaves no garbage when reading fails. A flood of
// refused requests would make it faster than it is collected.
func readInParts(r io.Reader) ([]byte, error) {
	var parts [][]byte
	defer func() {
		for _, part := range parts {
			spareParts.Put((*[partSize]byte)(part[:partSize]))
		}
	}()
	for {
		if len(parts) == 0 || len(parts[len(parts)-1]) == partSize {
			parts = append(parts, spareParts.Get().(*[partSize]byte)[:0])
		}
		last := &parts[len(parts)-1]
		n, err := r.Read((*last)[len(*last):partSize])
		*last = (*last)[:len(*last)+n]
		if errors.Is(err, io.EOF) {
			return slices.Concat(parts...), nil
		}
		if err != nil {
			return nil, err
		}
	}
}
