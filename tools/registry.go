package tools

import (
	"context"
	"log/slog"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/audit"
	"github.com/colophon-mcp/colophon/internal/access/connection"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/access/passkey"
	"github.com/colophon-mcp/colophon/internal/access/wsconfig"
	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/metrics"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/federation"
	"github.com/colophon-mcp/colophon/internal/memory"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/trust/agents"
)

// Services is what the operations work on.
type Services struct {
	DB        *store.DB
	IAM       *iam.Service
	Workspace *wsconfig.Service
	Audit     *audit.Trail
	Metrics   *metrics.Metrics
	Limits    config.Limits
	Log       *slog.Logger
	Now       func() time.Time

	Memory           *memory.Service
	Ledger           *ledger.Service
	Agents           *agents.Service
	Connections      *connection.Service
	Passkeys         *passkey.Service
	FederationGrants *federation.Grants
	FederationPeers  *federation.Peers
	// RegisteredAgentsOnly admits only pinned agents, and the user in person, to write.
	RegisteredAgentsOnly bool
}

// Operation describes one thing that a caller can ask for.
//
// A tool has a snake_case name, and is offered over MCP. The others are for
// management and have kebab-case names. Both answer at POST /<name>.
type Operation struct {
	Name        string
	Title       string
	Description string
	// Route is a further REST route, such as "GET /session". Its wildcards name input fields.
	Route string
	// ReadOnly is true if the operation changes nothing. The other two are MCP's hints.
	ReadOnly, Destructive, Idempotent bool
	// TakesDocument lets a REST request be as large as a document may be.
	TakesDocument bool

	need iam.Need
	// act says what a call would do, so that package delegation can decide on it.
	act actOf
	// paths are all that a call might write. A call is stamped for those that it does.
	paths   []attribution.Path
	in, out reflect.Type
	// fields are those of in. A tool accepts the unlisted ones without showing them to a model.
	fields   []field
	unlisted []string
	// wholeReply keeps the reply from being cut short over MCP, where programs rely on a row for each row that they sent.
	wholeReply bool
	// extraDepth is how much deeper than the limit its input may nest.
	extraDepth int
	// handler points to the typed function that run calls.
	handler any
	run     func(ctx context.Context, c *call, input []byte) (any, error)
}

// IsTool reports whether the operation is offered over MCP.
func (op *Operation) IsTool() bool { return op.need.Tool == op.Name }

// Takes reports whether the operation's input has a field.
func (op *Operation) Takes(name string) bool {
	return slices.ContainsFunc(op.fields, func(f field) bool { return f.name == name })
}

// Registry holds every operation.
type Registry struct {
	s      Services
	all    []*Operation
	byName map[string]*Operation
	offers schemaCache
}

// New declares the operations.
func New(s Services) *Registry {
	r := &Registry{s: s, byName: map[string]*Operation{}}
	r.declareSession()
	r.declareMemory()
	r.declareDocuments()
	r.declareTransfer()
	r.declareUsers()
	r.declareWorkspaces()
	r.declareLibraries()
	r.declareTokens()
	r.declareTeams()
	r.declareConfig()
	r.declareAudit()
	r.declareConnections()
	r.declarePasskeys()
	r.declareAgents()
	r.declareFederation()
	r.describeActs()
	r.adviseReads()
	return r
}

// Operations lists every operation.
func (r *Registry) Operations() []*Operation { return slices.Clone(r.all) }

// Find returns an operation, or an error that suggests the name that was meant.
func (r *Registry) Find(name string) (*Operation, error) {
	if op := r.byName[name]; op != nil {
		return op, nil
	}
	err := fault.Invalid("there is no operation %s", fault.Quote(name)).Because("unknown_operation")
	if meant := text.Suggest(name, r.names(func(*Operation) bool { return true })); meant != "" {
		return nil, err.WithHint("Did you mean %s?", meant)
	}
	return nil, err.WithHint("/openapi.json lists them.")
}

func (r *Registry) names(keep func(*Operation) bool) (names []string) {
	for _, op := range r.all {
		if keep(op) {
			names = append(names, op.Name)
		}
	}
	return names
}

// handler is the body of an operation. Its input is decoded and its caller authorized.
type handler[In, Out any] func(ctx context.Context, c *call, in In) (Out, error)

// none is the input or output of an operation that has none.
type none struct{}

// declare adds an operation. In and Out are structs, whose json and jsonschema
// tags give the schemas; a field without omitzero or omitempty is required.
func declare[In, Out any](r *Registry, op Operation, fn func(ctx context.Context, c *call, in In) (Out, error)) {
	if r.byName[op.Name] != nil || op.need.Capability == "" || op.Description == "" {
		panic("tools: " + op.Name + " is declared twice, or lacks a capability or description")
	}
	h := handler[In, Out](fn)
	op.handler = &h
	op.in, op.out = reflect.TypeFor[In](), reflect.TypeFor[Out]()
	op.fields = fieldsOf(op.in)
	required := requiredFields(op.in)
	op.act = usualAct(&op)
	// Giving a row's id names its library too.
	byID := slices.ContainsFunc(required, func(f field) bool { return strings.HasSuffix(f.name, "_id") })
	op.need.Sweeps = op.ReadOnly && !op.need.Manage && !byID
	op.run = func(ctx context.Context, c *call, input []byte) (any, error) {
		var in In
		if err := decode(input, &in, required, r.s.Limits.JSONDepth+op.extraDepth); err != nil {
			return nil, err
		}
		bounded := c.isBounded(&in)
		if err := c.authorize(ctx, &in); err != nil {
			return nil, err
		}
		if err := c.decide(ctx, in); err != nil {
			return nil, err
		}
		if bounded {
			return c.fit(&in, func() (any, error) { return h(ctx, c, in) })
		}
		return h(ctx, c, in)
	}
	r.all = append(r.all, &op)
	r.byName[op.Name] = &op
}

// declareTool adds an operation that is offered over MCP, and that a token's allowed_tools can name.
func declareTool[In, Out any](r *Registry, op Operation, fn func(ctx context.Context, c *call, in In) (Out, error)) {
	if strings.Contains(op.Name, "-") || op.Title == "" {
		panic("tools: the tool " + op.Name + " needs a snake_case name and a title")
	}
	op.need.Tool = op.Name
	declare(r, op, fn)
}

// around puts fn in front of an operation that has been declared.
func around[In, Out any](r *Registry, name string, fn func(ctx context.Context, c *call, in In, next handler[In, Out]) (Out, error)) {
	h := r.byName[name].handler.(*handler[In, Out])
	next := *h
	*h = func(ctx context.Context, c *call, in In) (Out, error) { return fn(ctx, c, in, next) }
}

// manage is the need of management: a capability, and a credential that may manage.
func manage(c iam.Capability) iam.Need { return iam.Need{Capability: c, Manage: true} }
