package core

import (
	"strings"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
)

// Read is the part of the input that every read has.
type Read struct {
	iam.Target
	MinTier attribution.Tier `json:"min_tier,omitzero" jsonschema:"Answer as if writers below this trust tier had never written."`
	Source  string           `json:"source,omitzero" jsonschema:"Whose memory to ask: local (the default), federated:<host>, or all."`
}

// Reading gives access to the Read of any input that embeds one.
func (r *Read) Reading() *Read { return r }

// CheckSource refuses a source that this server cannot answer for by itself.
func (r Read) CheckSource() error {
	switch strings.ToLower(strings.TrimSpace(r.Source)) {
	case "", "local", "all":
		return nil
	}
	return fault.Invalid("source %s is not known", fault.Quote(r.Source)).WithHint("Use local, all, or federated:<host> for one of your peers.")
}

// Origin marks a row that came from another server.
type Origin struct {
	Source string `json:"_source,omitzero" jsonschema:"The server that the row came from, if peers were asked."`
}

// SetSource sets the origin of any row that embeds one.
func (o *Origin) SetSource(source string) { o.Source = source }

// Notice says that a part of an answer is missing, and why.
type Notice struct {
	Source  string `json:"source,omitzero"`
	Code    string `json:"code"`
	Message string `json:"message"`
}

// Noted is the part of the output that every read has.
type Noted struct {
	Notices []Notice `json:"notices,omitzero"`
}

// Note adds a notice to any result that embeds Noted.
func (n *Noted) Note(notice Notice) { n.Notices = append(n.Notices, notice) }
