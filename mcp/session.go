package mcp

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"net/http"
	"strings"

	mcpgo "github.com/mark3labs/mcp-go/mcp"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/base/fault"
)

// maxSessionID fits the longest name and version that attribution keeps.
const maxSessionID = 1100

// sessionIDs makes and reads session ids. One holds a client's name and version
// under a MAC that is bound to the user, not to a token, which is refreshed.
type sessionIDs struct{ key []byte }

var errNoSession = fault.Missing("session").Because("unknown_session").WithHint("Send initialize again, without Mcp-Session-Id.")

// client returns what the client calls itself, and gives an initialize its session id.
func (s sessionIDs) client(reply, request http.Header, userID string, m message) (attribution.Client, error) {
	id := request.Get(mcpgo.HeaderSessionID)
	// Revisions are dates, and from this one on there are no sessions.
	sessionless := request.Get(mcpgo.HeaderProtocolVersion) >= mcpgo.ProtocolVersion20260728
	switch {
	case sessionless:
	case m.method == string(mcpgo.MethodInitialize):
		reply.Set(mcpgo.HeaderSessionID, s.seal(userID, m.client))
	case id != "":
		client, err := s.open(userID, id)
		if err != nil || !m.client.Present {
			return client, err
		}
	}
	return m.client, nil
}

// The first byte says what kind of name the client sent.
const (
	noName     = "-"
	notAString = "?"
	named      = "n"
)

func (s sessionIDs) seal(userID string, c attribution.Client) string {
	payload := noName
	if c = c.Clean(); c.NotAString {
		payload = notAString
	} else if c.Present {
		payload = named + c.Name + "\x00" + c.Version
	}
	return base64.RawURLEncoding.EncodeToString(append(s.mac(userID, []byte(payload)), payload...))
}

func (s sessionIDs) open(userID, id string) (c attribution.Client, err error) {
	raw, err := base64.RawURLEncoding.Strict().DecodeString(id[:min(len(id), maxSessionID)])
	if err != nil || len(raw) <= sha256.Size || !hmac.Equal(raw[:sha256.Size], s.mac(userID, raw[sha256.Size:])) {
		return c, errNoSession
	}
	payload := string(raw[sha256.Size:])
	c.Present, c.NotAString = payload != noName, payload == notAString
	c.Name, c.Version, _ = strings.Cut(payload[1:], "\x00")
	return c, nil
}

func (s sessionIDs) mac(userID string, payload []byte) []byte {
	h := hmac.New(sha256.New, s.key)
	h.Write([]byte(userID + "\x00"))
	h.Write(payload)
	return h.Sum(nil)
}
