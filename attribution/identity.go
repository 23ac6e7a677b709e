package attribution

import "github.com/colophon-mcp/colophon/aauth"

// UserAction marks a request that the user made in person, not through an agent.
type UserAction string

// The ways in which a user acts in person. All pass the policy.
const (
	InConsole UserAction = "console"
	InCLI     UserAction = "cli"
	// Importing is the user loading a file. Others wrote what is in it, so
	// unlike the other two it does not count under a minimum tier.
	Importing UserAction = "import"
)

// Signals is all that a request says about the agent behind it.
type Signals struct {
	// Agent is set when a signature verified, and SignatureError when one failed.
	Agent          *aauth.Agent
	SignatureError *aauth.Error
	// Body is the request body that the signature covers.
	Body []byte
	// PinnedHardware is true when the user has pinned the key as hardware-held.
	PinnedHardware bool

	ClientInfo   Client // MCP clientInfo
	Header       Client // X-Client-Name and X-Client-Version
	ConnectionID string
	// CredentialID names the token or team that the request carries.
	CredentialID string
	ByUser       UserAction
}

// Attribution says who wrote a row.
type Attribution struct {
	Tier            Tier       `json:"tier"`
	HardwareBasis   string     `json:"hardware_basis,omitzero"`
	AgentThumbprint string     `json:"agent_thumbprint,omitzero"`
	AgentSub        string     `json:"agent_sub,omitzero"`
	AgentIss        string     `json:"agent_iss,omitzero"`
	AgentAlgorithm  string     `json:"agent_algorithm,omitzero"`
	IssuerVerified  *bool      `json:"issuer_verified,omitzero"`
	ClientName      string     `json:"client_name,omitzero"`
	ClientVersion   string     `json:"client_version,omitzero"`
	ConnectionID    string     `json:"connection_id,omitzero"`
	CredentialID    string     `json:"credential_id,omitzero"`
	ByUser          UserAction `json:"by_user,omitzero"`
}

// Rank is what a reader's minimum tier is compared with.
func (a Attribution) Rank() int {
	if a.ByUser == InConsole || a.ByUser == InCLI {
		return UserRank
	}
	return a.Tier.Rank()
}

// Decision explains how the tier was reached.
type Decision struct {
	SignaturePresent   bool   `json:"signature_present"`
	SignatureVerified  bool   `json:"signature_verified"`
	SignatureErrorCode string `json:"signature_error_code,omitzero"`
	ResolvedTier       Tier   `json:"resolved_tier"`
	ClientRawName      string `json:"client_info_raw_name,omitzero"`
	ClientDroppedFor   string `json:"client_info_normalised_to_null_reason,omitzero"`
}

// Identity is the agent behind one request. Its zero value is anonymous.
type Identity struct {
	attribution Attribution
	decision    Decision
	signals     Signals
}

// Attribution is what would be stamped on the request's writes.
func (id Identity) Attribution() Attribution {
	a := id.attribution
	if a.Tier == "" {
		a.Tier = Anonymous
	}
	return a
}

// Decision explains the tier.
func (id Identity) Decision() Decision { return id.decision }

// Agent is the verified signer, or nil.
func (id Identity) Agent() *aauth.Agent { return id.signals.Agent }

// SignatureError is why the request's signature failed, or nil.
func (id Identity) SignatureError() *aauth.Error { return id.signals.SignatureError }

// Resolve derives a request's identity and tier.
func Resolve(s Signals, rule HardwareRule) Identity {
	a := Attribution{Tier: Anonymous, ConnectionID: s.ConnectionID, CredentialID: s.CredentialID, ByUser: s.ByUser}
	var d Decision
	if s.ByUser != "" {
		s.ClientInfo = Client{Present: true, Name: "colophon-" + string(s.ByUser)}
	}
	for _, client := range []Client{s.ClientInfo, s.Header} {
		if !client.Present {
			continue
		}
		client = client.Clean()
		reason := client.dropped()
		if d.ClientDroppedFor == "" {
			d.ClientRawName, d.ClientDroppedFor = client.Name, reason
		}
		if reason == "" {
			a.Tier, a.ClientName, a.ClientVersion = UnverifiedClient, client.Name, client.Version
			break
		}
	}
	switch {
	case s.SignatureError != nil:
		s.Agent = nil
		d.SignaturePresent, d.SignatureErrorCode = true, s.SignatureError.Code
	case s.Agent != nil:
		d.SignaturePresent, d.SignatureVerified = true, true
		a.AgentThumbprint, a.AgentAlgorithm = s.Agent.Thumbprint, s.Agent.Algorithm
		a.AgentSub, a.AgentIss, a.IssuerVerified = s.Agent.Subject, s.Agent.Issuer, new(s.Agent.IssuerVerified)
		a.Tier, a.HardwareBasis = signedTier(s, rule)
	}
	d.ResolvedTier = a.Tier
	return Identity{a, d, s}
}

func signedTier(s Signals, rule HardwareRule) (tier Tier, basis string) {
	switch {
	case s.PinnedHardware:
		return Hardware, "pinned"
	case rule != Proven && (s.Agent.Algorithm == "ES256" || s.Agent.Algorithm == "Ed25519"):
		return Hardware, "algorithm"
	}
	return Software, ""
}
