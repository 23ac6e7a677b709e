package servertest

import (
	"context"
	"encoding/json/jsontext"
	"net/http"

	"github.com/coder/websocket"

	"github.com/colophon-mcp/colophon/internal/testenv"
)

// Socket is an open /api/v1/socket.
type Socket struct {
	client Client
	conn   *websocket.Conn
}

// Socket opens a socket until the test ends, and signs it in if the client has a token.
func (c Client) Socket() Socket {
	c.t.Helper()
	options := &websocket.DialOptions{HTTPClient: &http.Client{Transport: transport}}
	conn, _, err := websocket.Dial(c.t.Context(), c.URL+"/api/v1/socket", options) //nolint:bodyclose // Dial closes it
	if err != nil {
		c.t.Fatal(err)
	}
	c.t.Cleanup(func() { _ = conn.CloseNow() })
	conn.SetReadLimit(-1)
	s := Socket{c, conn}
	if c.Token != "" {
		s.Exchange(M{"type": "auth", "token": c.Token, "client_name": c.Name}).Has("type", "auth-ok")
	}
	return s
}

// Next waits for a frame.
func (s Socket) Next() Reply {
	s.client.t.Helper()
	ctx, cancel := context.WithTimeout(s.client.t.Context(), testenv.Patience)
	defer cancel()
	_, data, err := s.conn.Read(ctx)
	if err != nil {
		s.client.t.Fatal(err)
	}
	r := Reply{Body: data, t: s.client.t, what: "socket"}
	r.IsError = r.Get("error") != ""
	return r
}

// Exchange sends a frame, and returns the next one that is not a push.
func (s Socket) Exchange(frame any) Reply {
	s.client.t.Helper()
	if err := s.conn.Write(s.client.t.Context(), websocket.MessageText, s.client.marshal(frame)); err != nil {
		s.client.t.Fatal(err)
	}
	for {
		if r := s.Next(); r.Get("type") != "config-changed" {
			return r
		}
	}
}

// Call sends a request to a service. Unless that fails, the reply's body is the response alone.
func (s Socket) Call(service string, request any) Reply {
	s.client.t.Helper()
	r := s.Exchange(M{"id": 1, "service": service, "request": jsontext.Value(s.client.marshal(request))})
	if !r.IsError {
		r.Body = []byte(r.Get("response"))
	}
	return r
}
