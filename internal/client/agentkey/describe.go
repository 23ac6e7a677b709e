package agentkey

// Description is the public side of a key on this machine.
type Description struct {
	Name       string   `json:"name"`
	Thumbprint string   `json:"thumbprint"`
	Algorithm  string   `json:"algorithm"`
	Issuer     string   `json:"iss"`
	Subject    string   `json:"sub"`
	SelfSigned bool     `json:"self_signed"`
	File       string   `json:"file"`
	Token      string   `json:"token,omitzero"`
	Published  []string `json:"published,omitzero"`
}

// Describe returns what may be shown of the agent.
func (a *Agent) Describe() Description {
	return Description{
		Name: a.Name, Thumbprint: a.Key.Thumbprint(), Algorithm: a.Key.Algorithm(),
		Issuer: a.Issuer, Subject: a.Subject, SelfSigned: a.Provider == nil, File: a.File,
	}
}
