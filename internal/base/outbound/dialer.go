package outbound

import (
	"context"
	"net"
)

// Dial opens a connection, as net.Dialer.DialContext does.
type Dial func(ctx context.Context, network, address string) (net.Conn, error)

// NewDial returns the guard on addresses alone, for a client that has TLS
// settings of its own. That client must bound its replies and follow no redirect.
func NewDial(o Options) (Dial, error) {
	d, err := newDialer(o)
	if err != nil {
		return nil, err
	}
	return d.dialContext, nil
}
