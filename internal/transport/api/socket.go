package api

import (
	"context"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"net/http"
	"sync"
	"time"

	"github.com/coder/websocket"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/transport/gate"
)

const (
	strangerFrameBytes = 16 << 10
	frameWriteTimeout  = 10 * time.Second
)

// request is a frame from the client: an auth frame, or a call.
type request struct {
	Type  string `json:"type"`
	Token string `json:"token"`
	// A browser cannot set X-Client-Name on a socket, so an auth frame may name the client.
	ClientName    *string `json:"client_name"`
	ClientVersion string  `json:"client_version"`

	ID        jsontext.Value `json:"id"`
	Service   string         `json:"service"`
	Workspace string         `json:"workspace"`
	Request   jsontext.Value `json:"request"`
}

// frame is a frame to the client.
type frame struct {
	Type      string         `json:"type,omitzero"`
	Workspace string         `json:"workspace,omitzero"`
	ID        jsontext.Value `json:"id,omitzero"`
	Response  jsontext.Value `json:"response,omitzero"`
	Error     any            `json:"error,omitzero"`
	Complete  bool           `json:"complete,omitzero"`

	Version int64               `json:"version,omitzero"`
	Changes map[string][]string `json:"changes,omitzero"`
}

// socket is one connection. It keeps the token, not the identity, and presents it anew for every frame.
type socket struct {
	api     *API
	conn    *websocket.Conn
	upgrade *http.Request
	// deadline closes the socket if it stays without a valid credential.
	deadline *time.Timer
	changed  chan struct{}

	mu       sync.Mutex
	signedIn bool
	token    string
	client   attribution.Client
	// seen is the config version up to which changes have been pushed.
	seen int64
}

func (a *API) socket(w http.ResponseWriter, r *http.Request) {
	s := &socket{api: a, upgrade: r, changed: make(chan struct{}, 1)}
	if err := a.sockets.seat(s, ""); err != nil {
		a.gate.Refuse(w, r, err)
		return
	}
	defer a.sockets.leave(s)
	var err error
	// The gate's guard has checked the origin.
	if s.conn, err = websocket.Accept(w, r, &websocket.AcceptOptions{InsecureSkipVerify: true}); err != nil {
		return
	}
	defer func() { _ = s.conn.CloseNow() }()
	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	s.deadline = time.AfterFunc(a.gate.Config.Network.HTTP.HeaderTimeout, func() {
		_ = s.conn.Close(websocket.StatusPolicyViolation, "no valid auth frame came in time")
	})
	defer s.deadline.Stop()
	s.conn.SetReadLimit(strangerFrameBytes)
	go s.watch(ctx, cancel)
	for {
		_, data, err := s.conn.Read(ctx)
		if err != nil || s.send(ctx, s.answer(ctx, data)) != nil {
			return
		}
	}
}

func (s *socket) send(ctx context.Context, f frame) error {
	ctx, cancel := context.WithTimeout(ctx, frameWriteTimeout)
	defer cancel()
	return s.conn.Write(ctx, websocket.MessageText, gate.Marshal(f))
}

func (s *socket) answer(ctx context.Context, data []byte) frame {
	var in request
	if err := json.Unmarshal(data, &in); err != nil {
		return failed(nil, fault.Invalid("a frame must be a JSON object, either {type: auth, token} or {id, service, request}"))
	}
	if in.Type == "auth" {
		return s.signIn(ctx, in)
	}
	visit, client, err := s.enter(ctx)
	if err != nil {
		return failed(in.ID, err)
	}
	response, err := s.api.dispatch(ctx, visit.Caller(client), in.Service, in.Workspace, in.Request)
	if err != nil {
		return failed(in.ID, err)
	}
	return frame{ID: in.ID, Response: response, Complete: true}
}

func failed(id jsontext.Value, err error) frame {
	_, problem := mask(fault.From(err))
	return frame{ID: id, Error: problem, Complete: true}
}

func (s *socket) signIn(ctx context.Context, in request) frame {
	s.mu.Lock()
	defer s.mu.Unlock()
	visit, err := s.api.gate.EnterFrame(ctx, s.upgrade, in.Token)
	if err == nil {
		s.seen, err = s.api.config.Version(ctx)
	}
	if err == nil {
		err = s.api.sockets.seat(s, visit.User.UserID)
	}
	if err != nil {
		// A client that meant to switch user must not go on as the old one.
		s.signOut()
		if failure := fault.From(err); passing(failure) {
			return frame{Type: "auth-failed", Error: failure.Message}
		}
		return frame{Type: "auth-failed", Error: authFailure}
	}
	s.signedIn, s.token, s.client = true, in.Token, attribution.Client{}
	if in.ClientName != nil {
		s.client = attribution.Client{Present: true, Name: *in.ClientName, Version: in.ClientVersion}
	}
	s.deadline.Stop()
	s.conn.SetReadLimit(s.api.gate.Config.Limits.RequestBytes)
	return frame{Type: "auth-ok", Workspace: visit.User.Workspace}
}

// passing reports a failure that says nothing about the credential.
func passing(failure *fault.Error) bool {
	return failure.Code == fault.Internal || failure.Code == fault.RateLimited
}

func (s *socket) signOut() {
	if s.signedIn {
		s.deadline.Reset(s.api.gate.Config.Network.HTTP.HeaderTimeout)
	}
	s.signedIn, s.token = false, ""
}

func (s *socket) enter(ctx context.Context) (*gate.Visit, attribution.Client, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.signedIn {
		return nil, s.client, fault.New(fault.AuthRequired, "send an auth frame first")
	}
	visit, err := s.api.gate.EnterFrame(ctx, s.upgrade, s.token)
	if err != nil && fault.From(err).Status() == http.StatusUnauthorized {
		s.signOut()
	}
	return visit, s.client, err
}

// watch pushes config changes, and ends a socket whose peer has gone or whose credential has.
func (s *socket) watch(ctx context.Context, end context.CancelFunc) {
	defer end()
	idle := time.NewTicker(s.api.gate.Config.Network.HTTP.IdleTimeout)
	defer idle.Stop()
	for err := error(nil); err == nil; {
		select {
		case <-ctx.Done():
			return
		case <-s.api.sockets.closing:
			_ = s.conn.Close(websocket.StatusGoingAway, "the server is stopping")
			return
		case <-s.changed:
			if f := s.news(ctx); len(f.Changes) > 0 {
				err = s.send(ctx, f)
			}
		case <-idle.C:
			_, _, _ = s.enter(ctx) // signs a dead credential out
			ping, cancel := context.WithTimeout(ctx, s.api.gate.Config.Network.HTTP.IdleTimeout)
			err = s.conn.Ping(ping)
			cancel()
		}
	}
}

// news returns the config changes since the last that the socket's user may read now.
// What cannot be read for a passing reason comes with the next change.
func (s *socket) news(ctx context.Context) frame {
	visit, client, err := s.enter(ctx)
	if err != nil {
		return frame{}
	}
	if read, err := s.api.gate.Tools.Find("get-config"); err != nil || visit.Caller(client).May(read) != nil {
		return frame{}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	changes, _ := s.api.config.ChangesSince(ctx, s.seen)
	f := frame{Type: "config-changed", Changes: map[string][]string{}}
	for _, change := range changes {
		if _, err := s.api.gate.IAM.EnterWorkspace(ctx, visit.User, change.Workspace); err == nil {
			f.Version, f.Changes[change.Type] = change.Version, append(f.Changes[change.Type], change.Workspace)
		}
		s.seen = change.Version
	}
	return f
}

func (s *socket) network() string { return iam.Network(s.upgrade.RemoteAddr) }
