// Package certs gives the HTTPS listener its certificate, from files or from an
// ACME authority.
//
// A renewal needs no restart, and one that fails leaves the last good
// certificate in use. Start with [FromFiles] or [FromACME].
package certs

import (
	"context"
	"crypto/tls"
	"fmt"
	"os"
	"sync/atomic"

	"github.com/colophon-mcp/colophon/internal/base/text"
)

// Files is a certificate that something else keeps in two PEM files.
type Files struct {
	certFile, keyFile string
	// loaded is the text of both files, when they last made a pair.
	loaded  string
	current atomic.Pointer[tls.Certificate]
}

// FromFiles reads a certificate chain and its key.
func FromFiles(ctx context.Context, certFile, keyFile string) (*Files, error) {
	f := &Files{certFile: certFile, keyFile: keyFile}
	return f, f.Refresh(ctx)
}

// Refresh reads the files again. Call it from one goroutine.
func (f *Files) Refresh(context.Context) error {
	chain, err := readPEM(f.certFile)
	if err != nil {
		return err
	}
	key, err := readPEM(f.keyFile)
	if err != nil || chain+key == f.loaded {
		return err
	}
	pair, err := tls.X509KeyPair([]byte(chain), []byte(key))
	if err != nil {
		return fmt.Errorf("%s and %s are not a certificate and its key, in PEM without a password: %w", f.certFile, f.keyFile, err)
	}
	f.loaded = chain + key
	f.current.Store(&pair)
	return nil
}

// TLSConfig serves the latest certificate.
func (f *Files) TLSConfig() *tls.Config {
	return &tls.Config{
		NextProtos:     []string{"h2", "http/1.1"},
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return f.current.Load(), nil },
	}
}

func readPEM(path string) (string, error) {
	raw, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	pem, err := text.Decode(raw, "")
	if err != nil {
		return "", fmt.Errorf("%s is not a PEM file: %w", path, err)
	}
	return pem, nil
}
