package tools

import (
	"context"
	"slices"
	"sync"

	"github.com/google/jsonschema-go/jsonschema"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/federation"
)

// An Offer says which of the inputs that many tools share are of use to one caller. The others are
// left out of the schemas that a model reads with every request, and are accepted all the same.
type Offer struct {
	library, workspace, source, userID bool
}

// OfferTo works out what a caller can use.
func (r *Registry) OfferTo(ctx context.Context, caller Caller) (Offer, error) {
	var grants []func(iam.Scope) iam.Scope
	if caller.Grant != nil {
		grants = append(grants, caller.Grant.Narrow)
	}
	scope, err := r.s.IAM.Authorize(ctx, caller.User, iam.Need{Capability: iam.AnyUser}, iam.Target{}, grants...)
	if err != nil {
		return Offer{}, err
	}
	libraries := scope.Libraries()
	o := Offer{
		library:   len(libraries) > 1,
		workspace: slices.ContainsFunc(libraries, func(lib iam.Library) bool { return lib.Workspace != libraries[0].Workspace }),
		userID:    caller.User.Credential.Kind == iam.KindDev,
	}
	o.source, err = r.s.FederationPeers.AnyFor(ctx, caller.asker())
	return o, err
}

func (c Caller) asker() federation.Asker {
	who := federation.Asker{User: c.User}
	if c.Grant != nil {
		who.Narrow = c.Grant.Narrow
	}
	return who
}

// briefly has what a model is told of some inputs, above all those that most tools repeat. The manual says more.
var briefly = map[string]string{
	"min_tier": "", "cursor": "", "user_id": "", "workspace": "", "idempotency_key": "", "limit": "", "entity_type": "",
	"writer": "client:<name> or agent:<thumbprint>.", "search": "Words to look for.",
	"value":   "The right value. Write a list, a map or a number as JSON.",
	"library": "A name or uid.", "source": "local, all or federated:<host>.",
}

type offered struct {
	op    *Operation
	offer Offer
}

// schemaCache has the schemas that have been offered: at most 16 for each tool.
type schemaCache struct{ schemas sync.Map }

// ToolSchema returns the JSON Schema of a tool's input, as a model is shown it.
func (r *Registry) ToolSchema(op *Operation, o Offer) []byte {
	if known, ok := r.offers.schemas.Load(offered{op, o}); ok {
		return known.([]byte)
	}
	s := schemaOf(op.in)
	shown := map[string]bool{"library": o.library, "workspace": o.workspace, "source": o.source, "user_id": o.userID}
	for name, property := range s.Properties {
		if isShown, shared := shown[name]; shared && !isShown || slices.Contains(op.unlisted, name) {
			delete(s.Properties, name)
		} else if description, ok := briefly[name]; ok {
			property.Description = description
		}
	}
	oneType(s)
	raw := marshalSchema(s)
	r.offers.schemas.Store(offered{op, o}, raw)
	return raw
}

// oneType shows an input that takes any JSON as a string, as several clients cannot show a choice of types.
func oneType(s *jsonschema.Schema) {
	if s == nil {
		return
	}
	if s.AnyOf != nil {
		s.AnyOf, s.Type = nil, "string"
	}
	oneType(s.Items)
	for _, property := range s.Properties {
		oneType(property)
	}
}
