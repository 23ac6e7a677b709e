package admin

import (
	"cmp"
	"context"
	"strings"

	"github.com/colophon-mcp/colophon/internal/client/agentkey"
	"github.com/colophon-mcp/colophon/internal/client/operator"
	"github.com/colophon-mcp/colophon/internal/memory/quarantine"
	"github.com/colophon-mcp/colophon/internal/memory/writers"
	"github.com/colophon-mcp/colophon/internal/trust/agents"
)

// NameUnseenAgent fills in the registration of an agent that the server does not
// know by ref. It reports whether it could: ref must be a thumbprint, or a key on this machine.
func NameUnseenAgent(ref string, in *agents.RegisterInput) bool {
	if agents.IsThumbprint(ref) {
		in.Thumbprint = ref
		return true
	}
	store, err := agentkey.UserStore()
	if err != nil {
		return false
	}
	local, err := store.Load(ref)
	if err != nil {
		return false
	}
	in.Label = cmp.Or(in.Label, local.Name)
	// Being in hardware is said of one key, not of all that an issuer vouches for.
	if local.Provider == nil || in.Hardware {
		in.Thumbprint = local.Key.Thumbprint()
	} else {
		in.Issuer, in.Subject = local.Issuer, local.Subject
	}
	return true
}

// writerPrefixes begin a writer as memory's operations spell it.
var writerPrefixes = []string{"agent:", "credential:", "connection:", "client:", "wr_"}

// FindWriter returns the writer that ref spells out, or else that of the registered agent that it names.
func FindWriter(ctx context.Context, op operator.Operator, ref string) (writers.Writer, error) {
	for _, prefix := range writerPrefixes {
		if strings.HasPrefix(ref, prefix) {
			return writers.Writer(ref), nil
		}
	}
	agent, err := operator.Call[agents.Agent](ctx, op, "get-agent", agents.Ref{Agent: ref})
	return writers.Writer(agent.Writer), err
}

// AllQuarantines joins every page of the list of quarantines.
func AllQuarantines(ctx context.Context, op operator.Operator) (all quarantine.Quarantines, err error) {
	var in quarantine.QuarantinesInput
	for {
		page, err := operator.Call[quarantine.Quarantines](ctx, op, "list-quarantines", in)
		if err != nil {
			return all, err
		}
		all.Quarantines = append(all.Quarantines, page.Quarantines...)
		if page.NextCursor == "" {
			return all, nil
		}
		in.Cursor = page.NextCursor
	}
}
