package audit

import "github.com/colophon-mcp/colophon/internal/base/logged"

// Note is an [Event] on its way into the trail. Its fields' type keeps out what may not be recorded.
type Note struct {
	UserID, Username, Workspace logged.Text
	RequestedWorkspace          logged.Text
	Credential, CredentialID    logged.Text
	Address, Transport          logged.Text
	Operation, Target, Reason   logged.Text
	Tier, Agent                 logged.Text
	ClientName, ConnectionID    logged.Text
	Outcome                     Outcome

	// The trail adds these, for a note that was made while a request was answered.
	endpoint, method logged.Text
	status           int
}

// brief is the note without the details that vary without bound.
func (n Note) brief() Note {
	return Note{UserID: n.UserID, Workspace: n.Workspace, Operation: n.Operation, Outcome: n.Outcome, Reason: n.Reason}
}

func (n Note) event() Event {
	return Event{
		UserID: n.UserID.String(), Username: n.Username.String(), Workspace: n.Workspace.String(), RequestedWorkspace: n.RequestedWorkspace.String(),
		Credential: n.Credential.String(), CredentialID: n.CredentialID.String(), Address: n.Address.String(), Transport: n.Transport.String(),
		Endpoint: n.endpoint.String(), Method: n.method.String(), Status: n.status,
		Operation: n.Operation.String(), Target: n.Target.String(), Outcome: n.Outcome, Reason: n.Reason.String(),
		Tier: n.Tier.String(), Agent: n.Agent.String(), ClientName: n.ClientName.String(), ConnectionID: n.ConnectionID.String(),
	}
}

// logFields is the note as the keys and values of a log line. The user's name is left to the table, which can be encrypted.
func (n Note) logFields() (fields []any) {
	for _, field := range [...]struct {
		key   string
		value logged.Text
	}{
		{"operation", n.Operation}, {"outcome", logged.Code(string(n.Outcome))}, {"reason", n.Reason}, {"target", n.Target},
		{"user_id", n.UserID}, {"workspace", n.Workspace}, {"requested_workspace", n.RequestedWorkspace},
		{"credential", n.Credential}, {"credential_id", n.CredentialID},
		{"transport", n.Transport}, {"address", n.Address}, {"endpoint", n.endpoint}, {"method", n.method},
		{"tier", n.Tier}, {"agent_thumbprint", n.Agent}, {"client_name", n.ClientName}, {"connection_id", n.ConnectionID},
	} {
		if field.value.String() != "" {
			fields = append(fields, field.key, field.value)
		}
	}
	if n.status != 0 {
		fields = append(fields, "status", n.status)
	}
	return fields
}
