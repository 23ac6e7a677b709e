// Package gate is the way in that MCP, REST and the socket share: it turns an
// HTTP request into a user, an agent and a body, or refuses it.
//
// The credential is checked before the body is read, so a stranger costs
// little. The gate authorizes nothing; the registry does. Start with [Gate.Enter].
package gate

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/logged"
	"github.com/colophon-mcp/colophon/internal/transport/browser"
	"github.com/colophon-mcp/colophon/tools"
)

// The transports, as the audit trail names them.
const (
	MCP    = "mcp"
	REST   = "rest"
	Socket = "socket"
)

// Options is what a Gate needs.
type Options struct {
	Config   config.Config
	IAM      *iam.Service
	Tools    *tools.Registry
	Verifier *aauth.Verifier
	Agents   Agents
	Jar      *browser.Jar
	Log      *slog.Logger
	Now      func() time.Time
}

// Gate admits requests.
type Gate struct {
	Options
	publicURL string
	origins   map[string]bool
	rates     *limiter
	strangers *limiter
}

// New returns a Gate.
func New(o Options) *Gate {
	public := o.Config.Network.PublicURL()
	return &Gate{
		Options: o, publicURL: public, origins: allowedOrigins(public, o.Config.Network.AllowedOrigins),
		rates: newLimiter(o.Config.Limits.Rate), strangers: newLimiter(strangerSignatures),
	}
}

// Visit is a request that has been let in.
type Visit struct {
	User *iam.Identity
	Body []byte

	signals attribution.Signals
	caller  tools.Caller
	gate    *Gate
}

// Caller is the visit's caller, once the transport knows what the client calls itself.
func (v *Visit) Caller(clientInfo attribution.Client) tools.Caller {
	caller, signals := v.caller, v.signals
	signals.ClientInfo = clientInfo
	caller.Agent = attribution.Resolve(signals, attribution.HardwareRule(v.gate.Config.Attribution.Hardware))
	if v.User != nil {
		v.gate.Agents.Saw(v.User.UserID, caller.Agent.Attribution())
	}
	return caller
}

func (g *Gate) newVisit(r *http.Request, transport string) *Visit {
	v := &Visit{caller: tools.Caller{Transport: transport, Address: Address(r)}, gate: g}
	if names := r.Header["X-Client-Name"]; len(names) > 0 {
		v.signals.Header = attribution.Client{Present: true, Name: names[0], Version: r.Header.Get("X-Client-Version")}
	}
	return v
}

// Enter authenticates a request, reads a body of at most limit bytes, and checks
// its signature. It audits a refusal; the caller shows it, with [Gate.Refuse].
func (g *Gate) Enter(w http.ResponseWriter, r *http.Request, transport string, limit int64) (*Visit, error) {
	v := g.newVisit(r, transport)
	bearer, err := g.bearer(r)
	if err == nil {
		err = g.identify(r.Context(), v, bearer)
	}
	if err != nil {
		return nil, g.refused(r.Context(), v, g.noteStrangersSignature(w, r, err))
	}
	if v.Body, err = ReadBody(w, r, limit); err != nil {
		return nil, g.refused(r.Context(), v, err)
	}
	agent, err := g.Verifier.Verify(r, v.Body)
	if failure, ok := errors.AsType[*aauth.Error](err); ok {
		failure.SetHeaders(w.Header())
		v.signals.SignatureError = failure
	}
	v.signals.Agent, v.signals.Body = agent, v.Body
	if err := g.admitAgent(r.Context(), v); err != nil {
		return nil, g.refused(r.Context(), v, err)
	}
	return v, nil
}

// EnterFrame is Enter for one frame of a socket, which carries no signature.
func (g *Gate) EnterFrame(ctx context.Context, upgrade *http.Request, bearer string) (*Visit, error) {
	v := g.newVisit(upgrade, Socket)
	err := g.identify(ctx, v, bearer)
	if err == nil {
		err = g.admitAgent(ctx, v)
	}
	if err != nil {
		return nil, g.refused(ctx, v, err)
	}
	return v, nil
}

func (g *Gate) refused(ctx context.Context, v *Visit, err error) error {
	g.Tools.Record(ctx, v.Caller(attribution.Client{}), "authenticate", "", err)
	return err
}

var errNoCredential = fault.New(fault.AuthRequired, "this needs a credential").Because("no_credential").
	WithHint("Sign in with OAuth, or send a token as Authorization: Bearer TOKEN.")

// bearer returns the request's token, or "" if it sent none.
func (g *Gate) bearer(r *http.Request) (string, error) {
	values := r.Header["Authorization"]
	if len(values) == 0 || values[0] == "" {
		return "", nil
	}
	scheme, token, _ := strings.Cut(values[0], " ")
	if token = strings.TrimSpace(token); len(values) > 1 || token == "" || !strings.EqualFold(scheme, "Bearer") {
		return "", fault.New(fault.AuthRequired, "the Authorization header must be one of the form Bearer TOKEN").Because("not_bearer")
	}
	return token, nil
}

func (g *Gate) identify(ctx context.Context, v *Visit, bearer string) (err error) {
	switch {
	case bearer != "":
		v.User, err = g.IAM.Authenticate(ctx, bearer)
	case g.Config.Access.Dev:
		v.User, err = g.IAM.AsDev(ctx, iam.DevUserID)
	default:
		err = errNoCredential
	}
	if err != nil {
		return err
	}
	credential := v.User.Credential
	v.caller.User, v.signals.ConnectionID = v.User, credential.ConnectionID
	if g.Log.Enabled(ctx, slog.LevelDebug) {
		g.Log.DebugContext(ctx, "bearer resolved", "credential", logged.Code(string(credential.Kind)), "credential_id", credential.ID,
			"user_id", v.User.UserID, "libraries", v.User.LibraryCount())
	}
	v.signals.CredentialID = credential.StampID()
	if credential.Kind == iam.KindTeamJWT && v.caller.Transport != MCP {
		return fault.New(fault.AuthInvalid, "a team JWT is for /mcp only").Because("team_jwt_outside_mcp").WithHint("Use a user token.")
	}
	return g.spendRate(v)
}

func (g *Gate) spendRate(v *Visit) error {
	credential := v.User.Credential
	return g.rates.take(rateKey{string(credential.Kind), credential.ID, v.User.UserID}, g.Now())
}

// A stranger's signature is looked at only to explain the refusal, so seldom, and only on a small request.
const (
	strangerSignatures = 5
	strangerBody       = 4 << 10
)

func (g *Gate) noteStrangersSignature(w http.ResponseWriter, r *http.Request, refusal error) error {
	if !errors.Is(refusal, errNoCredential) || r.Header.Get("Signature")+r.Header.Get("Signature-Key") == "" {
		return refusal
	}
	if g.strangers.take(rateKey{id: iam.Network(r.RemoteAddr)}, g.Now()) == nil {
		if body, err := ReadBody(w, r, strangerBody); err == nil {
			_, err = g.Verifier.Verify(r, body)
			if failure, ok := errors.AsType[*aauth.Error](err); ok {
				failure.SetHeaders(w.Header())
			}
		}
	}
	both := *errNoCredential
	both.Message = "a signature says which agent this is, but not whose: both a signature and the user's credential are needed"
	return &both
}
