package ledger

import (
	"strings"

	"github.com/colophon-mcp/colophon/aauth"
)

// RequestIn returns as much of a request as its signature covers.
func RequestIn(evidence aauth.Evidence, body []byte) SignedRequest {
	request := SignedRequest{Body: body}
	request.Path, _ = evidence.Request()
	// A signature base has a line for each component (RFC 9421, section 2.5).
	for line := range strings.SplitSeq(evidence.Base, "\n") {
		switch name, value, _ := strings.Cut(line, ": "); name {
		case `"content-type"`:
			request.ContentType = value
		case `"@query"`, `"@target-uri"`, `"@request-target"`:
			_, request.Query, _ = strings.Cut(value, "?")
		}
	}
	return request
}
