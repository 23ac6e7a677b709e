package gate

import (
	"errors"
	"io"
	"net"
	"net/http"
	"os"

	"github.com/colophon-mcp/colophon/internal/config"
	"github.com/colophon-mcp/colophon/internal/fault"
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
		body, err = io.ReadAll(http.MaxBytesReader(w, r.Body, limit))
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
