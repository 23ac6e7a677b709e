// Package memory holds entities, what agents have observed of them, how they relate, and documents.
//
// Observations, relationships, sources, interpretations and documents are ledger rows, which
// never change. Snapshots, names, the timeline, chunks and the search index are derived, and
// always equal a replay of the rows that no quarantine hides. Every query
// takes a scope, and every write a stamp. Start with [Service.Write] and state.go.
package memory

import (
	"context"
	"encoding/json/jsontext"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/search"
)

// Limits bounds what one call can ask.
type Limits struct {
	// Entities is the most entities, and the most relationships, in one write.
	Entities int
	// EntityBytes is the most that the names and values of one entity's fields add up to.
	EntityBytes int64
	// DocumentBytes is the most that a document has as it is sent.
	DocumentBytes        int64
	GraphDepth, PageRows int
}

// Service is the memory of every library.
type Service struct {
	Keyed
	db     *store.DB
	now    func() time.Time
	limits Limits
}

// Keyed is what depends on the root key.
type Keyed struct {
	Vault *keys.Vault
	Index *search.Index
}

// New returns the memory in a database.
func New(db *store.DB, vault *keys.Vault, now func() time.Time, limits Limits) *Service {
	return &Service{Keyed{vault, search.New(vault)}, db, now, limits}
}

// Stamper asks the policy of a library for leave to write the paths.
type Stamper func(ctx context.Context, lib iam.Library, paths ...attribution.Path) (attribution.Stamp, error)

// Fields are an entity's values, each exactly as it was written.
type Fields map[string]jsontext.Value

// JSONSchema describes Fields.
func (Fields) JSONSchema() string { return `{"type":"object"}` }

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

// shown is the SQL condition that no quarantine hides a ledger row, given its table's alias.
func shown(alias string) string {
	return `NOT EXISTS (SELECT 1 FROM hidden_writes h WHERE h.library_id = ` + alias + `.library_id AND h.seq = ` + alias + `.seq)`
}

var errNoEntity = fault.Missing("entity").WithHint("search and retrieve_entities give the ids of entities.")

// blind shortens a hash to what an index needs.
func (k Keyed) blind(parts ...string) []byte {
	sum := k.Vault.Blind(parts...)
	return sum[:16]
}
