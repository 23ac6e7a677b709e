package server

import (
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/logged"
	"github.com/colophon-mcp/colophon/internal/transport/gate"
)

// front is what every request passes before its route.
func (a *App) front(g *gate.Gate, next http.Handler) http.Handler {
	proxies, secure := a.Config.Network.TrustedProxies, strings.HasPrefix(a.PublicURL(), "https:")
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		defer func() {
			p := recover()
			if err, ok := p.(error); ok && errors.Is(err, http.ErrAbortHandler) {
				panic(p)
			}
			if p != nil {
				a.Log.Error("panic in a handler", "route", logged.Name(r.Pattern), "error", fmt.Errorf("%v\n%s", p, debug.Stack()))
				g.Refuse(w, r, errors.New("panic"))
			}
		}()
		if a.Config.Access.Dev && (forwarded(r.Header) || !config.IsLoopback(r.Host)) {
			g.Refuse(w, r, fault.Denied("dev_forwarded", "serve --dev answers only direct requests to a loopback address").
				WithHint("To use a proxy or a tunnel, start the server without --dev."))
			return
		}
		if len(proxies) > 0 {
			r.RemoteAddr = clientAddress(r, proxies)
		}
		if secure {
			w.Header().Set("Strict-Transport-Security", "max-age=31536000")
		}
		next.ServeHTTP(w, r)
	})
}

func forwarded(h http.Header) bool {
	for name := range h {
		if strings.HasPrefix(name, "X-Forwarded-") || slices.Contains([]string{"Forwarded", "Via", "X-Real-Ip", "Cf-Connecting-Ip"}, name) {
			return true
		}
	}
	return false
}

// clientAddress walks X-Forwarded-For back from the peer, for as long as each hop is a trusted proxy.
func clientAddress(r *http.Request, proxies []netip.Prefix) string {
	peer, err := netip.ParseAddrPort(r.RemoteAddr)
	if err != nil {
		return r.RemoteAddr
	}
	client := peer.Addr().Unmap()
	hops := strings.Split(strings.Join(r.Header["X-Forwarded-For"], ","), ",")
	for _, hop := range slices.Backward(hops) {
		isProxy := slices.ContainsFunc(proxies, func(p netip.Prefix) bool { return p.Contains(client) })
		if !isProxy {
			break
		}
		addr, err := parseHop(hop)
		if err != nil {
			break
		}
		client = addr.Unmap().WithZone("")
	}
	return netip.AddrPortFrom(client, peer.Port()).String()
}

// parseHop reads an address of X-Forwarded-For, which some proxies write with its port.
func parseHop(hop string) (netip.Addr, error) {
	hop = strings.TrimSpace(hop)
	if withPort, err := netip.ParseAddrPort(hop); err == nil {
		return withPort.Addr(), nil
	}
	return netip.ParseAddr(hop)
}
