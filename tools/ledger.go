package tools

import (
	"bytes"
	"cmp"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"fmt"
	"maps"
	"math"
	"net/url"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/memory/documents"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/memory/writes"
)

func (r *Registry) declareLedger() {
	s, read := r.s.Ledger, manage(iam.MemoryRead)
	declare(r, Operation{
		Name: "get-ledger", need: read, ReadOnly: true,
		Description: "Show the key that signs checkpoints, and each library's last entry and checkpoint.",
	}, scoped(s.Overview))

	declare(r, Operation{
		Name: "list-ledger-entries", need: read, ReadOnly: true, Description: "List the writes to one library, newest first, without their content.",
	}, scoped(s.Entries))

	declare(r, Operation{
		Name: "create-checkpoint", need: read, Idempotent: true,
		Description: "Sign each library's ledger as it is now. Kept elsewhere, the result later shows that nothing before it has changed.",
	}, scoped(s.Checkpoint))

	declare(r, Operation{
		Name: "verify-ledger", need: read, ReadOnly: true,
		Description: "Check each library's chain, rows, stamps, agents' signatures and snapshots, and name the first bad entry. Also lists erasures, and what could not be checked.",
	}, scoped(s.Verify))

	declare(r, Operation{
		Name: "export-ledger", need: read, ReadOnly: true,
		Description: "Read a part of one library's ledger with all its content, deleted and quarantined too, for verifying offline.",
	}, scoped(s.Export))
}

// signedRows has, for each action whose rows follow from its input alone, the check that they do.
// Signed requests are kept for good, so input that was read one way must always be read that way.
var signedRows = map[string]func(input []byte, rows []ledger.OpenRow) error{
	"ingest_document":     decoded(documents.IngestInput.Gives),
	"submit-document":     decoded(documents.SubmitInput.Gives),
	"store":               gives(writes.StoreInput.Batch, writes.StoreInput.FirstBatch),
	"remember":            gives(writes.RememberInput.Batch),
	"correct":             gives(always(writes.CorrectInput.Batch), writes.CorrectInput.UnwrappedBatch),
	"release-correction":  gives(always(writes.ReleaseInput.Batch)),
	"delete_entity":       gives(always(writes.EntityRef.Deletion)),
	"restore-entity":      gives(always(writes.EntityRef.Restoration)),
	"merge_entities":      gives(writes.MergeInput.Batch),
	"create_relationship": gives(always(writes.RelateInput.Batch)),
	"delete_document":     decoded(documents.ItemRef.GivesDeletion),
	"restore-document":    decoded(documents.ItemRef.GivesRestoration),
}

func always[In any](batch func(In) writes.Batch) func(In) (writes.Batch, error) {
	return func(in In) (writes.Batch, error) { return batch(in), nil }
}

// gives accepts the rows that any one of the readings of an input gives. The error is that of the first.
func gives[In any](readings ...func(In) (writes.Batch, error)) func([]byte, []ledger.OpenRow) error {
	return decoded(func(in In, rows []ledger.OpenRow) (first error) {
		for _, read := range readings {
			b, err := read(in)
			if err == nil {
				err = b.Gives(rows)
			}
			if err == nil {
				return nil
			}
			first = cmp.Or(first, err)
		}
		return first
	})
}

func decoded[In any](check func(In, []ledger.OpenRow) error) func([]byte, []ledger.OpenRow) error {
	return func(input []byte, rows []ledger.OpenRow) error {
		var in In
		if err := decode(input, &in, nil, math.MaxInt); err != nil {
			return err
		}
		return check(in, rows)
	}
}

// ProvedActions lists the actions whose rows [MatchSigned] compares with all that their request holds.
func ProvedActions() []string { return slices.Sorted(maps.Keys(signedRows)) }

// MatchSigned checks that a request which an agent signed, over MCP or REST, asks for an
// action and gives its rows. It reads the request as the server did, and needs no database.
func MatchSigned(request ledger.SignedRequest, action string, rows []ledger.OpenRow) (exact bool, err error) {
	name, input := signedCall(request)
	if name != action {
		return false, fmt.Errorf("the request is not a call of %s", action)
	}
	if check := signedRows[action]; check != nil {
		return true, check(input, rows)
	}
	return false, nil
}

// checkProvable refuses a signed write that [MatchSigned] would not know for a call of
// its operation, such as one on an odd spelling of its path. It would fail every later check.
func checkProvable(stamp attribution.Stamp, operation string) error {
	agent, body := stamp.Signature()
	if agent == nil || agent.Evidence.Withheld {
		return nil
	}
	if name, _ := signedCall(ledger.RequestIn(agent.Evidence, body)); name != operation {
		return fault.Invalid("the ledger could not prove that this signed request calls %s", operation).WithHint("Send it to /mcp or /%s.", operation)
	}
	return nil
}

// signedCall returns the operation that a request calls, and its input. The name is empty if it calls none.
func signedCall(request ledger.SignedRequest) (name string, input []byte) {
	path, _ := url.PathUnescape(strings.TrimSuffix(request.Path, "/"))
	switch name = path[strings.LastIndexByte(path, '/')+1:]; name {
	case "mcp":
		var message struct {
			Method string `json:"method"`
			Params struct {
				Name      string         `json:"name"`
				Arguments jsontext.Value `json:"arguments"`
			} `json:"params"`
		}
		err := json.Unmarshal(request.Body, &message, jsontext.AllowInvalidUTF8(true), jsontext.AllowDuplicateNames(true))
		if err != nil || message.Method != "tools/call" {
			return "", nil
		}
		return message.Params.Name, message.Params.Arguments
	case "ingest":
		name = "submit-document"
	case "iam", "library":
		var fields map[string]jsontext.Value
		if json.Unmarshal(bytes.TrimSpace(text.Unmarked(request.Body)), &fields) != nil || json.Unmarshal(fields["operation"], &name) != nil {
			return "", nil
		}
		// These belong to the envelope, and decide no row.
		for _, field := range []string{"operation", "actor", "workspace"} {
			delete(fields, field)
		}
		input, _ = json.Marshal(fields) // it was JSON a moment ago
		return name, input
	}
	if takesFile(name) {
		input, _ = fileInput(request) // without an input, no rows follow
		return name, input
	}
	return name, text.Unmarked(request.Body)
}
