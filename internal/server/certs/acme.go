package certs

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http"
	"net/url"

	"golang.org/x/crypto/acme"
	"golang.org/x/crypto/acme/autocert"

	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// ACME is a certificate that the server orders and renews itself.
type ACME struct {
	*autocert.Manager
	host string
}

// FromACME prepares to order a certificate for one host. It sends nothing yet.
func FromACME(c config.ACME, host string, db *store.DB, vault *keys.Vault) (*ACME, error) {
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true}
	if c.CAFile != "" {
		pem, err := readPEM(c.CAFile)
		if err != nil {
			return nil, err
		}
		transport.TLSClientConfig = &tls.Config{RootCAs: x509.NewCertPool()}
		if !transport.TLSClientConfig.RootCAs.AppendCertsFromPEM([]byte(pem)) {
			return nil, fmt.Errorf("%s holds no PEM certificate", c.CAFile)
		}
	}
	only := autocert.HostWhitelist(host)
	return &ACME{host: host, Manager: &autocert.Manager{
		Prompt: autocert.AcceptTOS, Email: c.Email,
		// For an HTTP challenge, name is a Host header, which may have a port.
		HostPolicy: func(ctx context.Context, name string) error { return only(ctx, (&url.URL{Host: name}).Hostname()) },
		Cache:      cache{db, vault, c.Directory},
		Client:     &acme.Client{DirectoryURL: c.Directory, UserAgent: "colophon", HTTPClient: &http.Client{Transport: transport}},
	}}, nil
}

// Refresh orders the certificate if there is none, so that the first client
// need not wait, and a failure reaches the log.
func (a *ACME) Refresh(ctx context.Context) error {
	done := make(chan error, 1)
	go func() { // GetCertificate takes no context
		_, err := a.GetCertificate(&tls.ClientHelloInfo{ServerName: a.host, CipherSuites: []uint16{tls.TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256}})
		done <- err
	}()
	select {
	case err := <-done:
		if err != nil {
			return fmt.Errorf("%w; does %s lead to this server, on port 443?", err, a.host)
		}
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

const cacheColumn keys.Column = "acme_cache.value_secret"

// cache keeps each authority's entries apart, or a certificate from a staging
// directory would be served after the change to the real one.
type cache struct {
	db        *store.DB
	vault     *keys.Vault
	directory string
}

// id is a hash, because the name of a challenge is a stranger's text.
func (c cache) id(name string) string { return keys.HashToken(c.directory + " " + name) }

func (c cache) Get(ctx context.Context, name string) ([]byte, error) {
	sealed, err := store.Value[[]byte](c.db.Row(ctx, `SELECT value_secret FROM acme_cache WHERE id = ?`, c.id(name)))
	if err != nil {
		return nil, store.OrMissing(err, autocert.ErrCacheMiss)
	}
	return c.vault.Open(cacheColumn, c.id(name), sealed)
}

func (c cache) Put(ctx context.Context, name string, value []byte) error {
	_, err := c.db.Exec(ctx, `INSERT INTO acme_cache (id, value_secret) VALUES (?, ?)
		ON CONFLICT (id) DO UPDATE SET value_secret = excluded.value_secret`, c.id(name), c.vault.Seal(cacheColumn, c.id(name), value))
	return err
}

func (c cache) Delete(ctx context.Context, name string) error {
	_, err := c.db.Exec(ctx, `DELETE FROM acme_cache WHERE id = ?`, c.id(name))
	return err
}
