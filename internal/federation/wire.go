package federation

import (
	"time"

	"github.com/colophon-mcp/colophon/internal/base/fault"
)

// BasePath is the start of every route of the federation listener.
const BasePath = "/api/federation/v1/"

// The operations that are not reads. Each is a route under BasePath.
const (
	OpEnroll       = "enroll"
	OpRenew        = "renew"
	OpCapabilities = "capabilities"
	OpCA           = "ca"
	OpCRL          = "crl"
)

// Reads gives the route under BasePath of each tool that another server may call.
var Reads = map[string]string{
	"recall":                      "recall",
	"list_entity_types":           "list/types",
	"list_changes":                "list/changes",
	"search":                      "search",
	"retrieve_entities":           "list",
	"list_observations":           "list/observations",
	"list_relationships":          "list/relationships",
	"list_timeline_events":        "list/events",
	"list_items":                  "list/items",
	"get_chunk":                   "get/chunk",
	"get_document":                "get/document",
	"retrieve_entity_snapshot":    "get",
	"retrieve_field_provenance":   "get/provenance",
	"retrieve_graph_neighborhood": "get/neighborhood",
}

// ReachHeader, in a reply, is a tag of the libraries that the grant reaches. A request sends
// it back to ask whether a cached reply may still be used: 204 says yes, without running the query.
const ReachHeader = "Colophon-Reach"

// The reasons for a refusal that change what the asking side does.
const (
	reasonRevoked   = "grant_revoked"
	reasonSuspended = "grant_suspended"
	reasonReplaced  = "certificate_revoked"
	reasonNotShared = "resource_not_shared"
)

// Refusal is the body of an error reply.
type Refusal struct {
	Code    fault.Code `json:"error_code"`
	Message string     `json:"message"`
	Hint    string     `json:"hint,omitzero"`
	Reason  string     `json:"reason"`
}

// Issued is the reply to an enrolment or a renewal.
type Issued struct {
	GrantID     string    `json:"grant_id"`
	Certificate string    `json:"certificate"`
	CA          string    `json:"ca"`
	Expires     time.Time `json:"expires_at"`
	Scope       Scope     `json:"scope"`
	// PersonalWithheld is true if the scope names the personal library, and the grant leaves it out.
	PersonalWithheld bool `json:"personal_library_withheld,omitzero"`
}

// Capabilities is what a grant may do right now.
type Capabilities struct {
	GrantID          string          `json:"grant_id"`
	Subject          string          `json:"subject_user_id"`
	Scope            Scope           `json:"scope"`
	PersonalWithheld bool            `json:"personal_library_withheld,omitzero"`
	Libraries        []SharedLibrary `json:"libraries"`
	CertExpires      time.Time       `json:"cert_expires_at"`
	RateLimit        struct {
		PerMinute int       `json:"requests_per_minute"`
		Remaining int       `json:"remaining"`
		Resets    time.Time `json:"resets_at,omitzero"`
	} `json:"rate_limit"`
}

// SharedLibrary is a library of which a grant reaches a part.
type SharedLibrary struct {
	UID      string `json:"uid"`
	Name     string `json:"name"`
	Personal bool   `json:"personal"`
}

// Narrowing is the members of a read's body by which the asking side leaves types out, for an agent with a grant of its own.
type Narrowing struct {
	Only   []string `json:"only_types,omitzero"`
	Except []string `json:"except_types,omitempty"`
}
