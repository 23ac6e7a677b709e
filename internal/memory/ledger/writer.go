package ledger

import (
	"encoding/json/v2"

	"github.com/colophon-mcp/colophon/attribution"
)

// SameWriter reports whether an earlier entry's writer is this entry's. An entry from
// before stamps named their credential has the id of the same stamp without one.
func (e Entry) SameWriter(earlier string) bool {
	if earlier == e.Writer {
		return true
	}
	var stamp attribution.Attribution
	if json.Unmarshal([]byte(e.Attribution), &stamp, allowInvalidUTF8) != nil {
		return false
	}
	stamp.CredentialID = ""
	return earlier == writerID(e.UserID, marshalAttribution(stamp))
}
