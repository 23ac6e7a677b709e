package server

import (
	"container/list"
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"syscall"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/base/logged"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

const (
	shutdownGrace  = 10 * time.Second
	maxHeaderBytes = 64 << 10
	maxStreams     = 32
)

// Listen binds the address of a setting. If its port is 0, *address becomes the one that was chosen.
func Listen(setting string, address *string) (net.Listener, error) {
	listener, err := net.Listen("tcp", *address)
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, config.Errorf(setting, "%s is already in use: stop the program that has it, or choose another port", *address)
	}
	if err != nil {
		return nil, config.Errorf(setting, "%w", err)
	}
	host, _, _ := net.SplitHostPort(*address)
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	*address = net.JoinHostPort(host, port)
	return listener, nil
}

// Serve answers requests until ctx ends, and then lets those in progress finish.
// It calls ready once nothing more can go wrong with start-up.
func (a *App) Serve(ctx context.Context, listener net.Listener, ready func()) error {
	handler, err := a.handler()
	if err != nil {
		return err
	}
	if listener, err = a.secure(ctx, listener); err != nil {
		return err
	}
	ctx, stop := context.WithCancelCause(ctx)
	var workers sync.WaitGroup
	defer workers.Wait()
	defer stop(nil)
	for _, work := range a.workers {
		workers.Go(func() { work(ctx) })
	}
	workers.Go(func() {
		select {
		case <-a.DB.Replaced():
			stop(store.ErrReplaced)
		case <-ctx.Done():
		}
	})
	a.Log.Info("serving", "listen", logged.Name(a.Config.Network.Listen), "url", logged.Origin(a.PublicURL()),
		"encrypted", a.Vault.Encrypted(), "postgres", a.DB.Postgres())
	ready()
	err = a.serveHTTP(ctx, listener, handler)
	if errors.Is(context.Cause(ctx), store.ErrReplaced) {
		return store.ErrReplaced
	}
	return err
}

// serveHTTP runs one listener under the server's timeouts and bounds.
func (a *App) serveHTTP(ctx context.Context, listener net.Listener, handler http.Handler) error {
	limits := a.Config.Network.HTTP
	open := &connections{most: limits.Connections, open: map[net.Conn]*list.Element{}}
	// The time to write counts from the headers, so it must cover reading the body and then answering.
	writeTimeout := 2 * limits.RequestTimeout
	server := &http.Server{
		Handler:   boundBodies(limits.RequestMemory, a.Audit.Watch(handler)),
		ConnState: open.changed, HTTP2: &http.HTTP2Config{MaxConcurrentStreams: maxStreams},
		MaxHeaderBytes: maxHeaderBytes, ErrorLog: slog.NewLogLogger(a.Log.Handler(), slog.LevelDebug),
		ReadHeaderTimeout: limits.HeaderTimeout, ReadTimeout: limits.RequestTimeout,
		WriteTimeout: writeTimeout, IdleTimeout: limits.IdleTimeout,
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownGrace)
	defer cancel()
	if server.Shutdown(grace) != nil {
		return server.Close()
	}
	return nil
}
