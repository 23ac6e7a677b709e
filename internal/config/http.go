package config

import "time"

// HTTP is how the listener treats connections.
type HTTP struct {
	HeaderTimeout, RequestTimeout, IdleTimeout time.Duration
}

func (h *HTTP) declare(f *Flags) {
	f.Duration(&h.HeaderTimeout, "header-timeout", 10*time.Second, "how long a client may take to send its headers, or a socket to sign in")
	f.Duration(&h.RequestTimeout, "request-timeout", 2*time.Minute, "how long a client may take to send a request, and to read the reply")
	f.Duration(&h.IdleTimeout, "idle-timeout", 2*time.Minute, "how long an idle connection is kept")
}

func (*HTTP) check(*Network) error { return nil }

func (HTTP) scheme() string { return "http" }
