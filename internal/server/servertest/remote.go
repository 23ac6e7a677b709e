package servertest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"net/http"
	"net/url"
	"sync/atomic"
	"testing"
)

// A Remote is the asking side of a federation grant, written without Colophon's own client.
type Remote struct {
	Client
	Key *ecdsa.PrivateKey

	enrolment string
	cert      *atomic.Pointer[tls.Certificate]
}

// NewRemote makes a key for an enrolment URL. It trusts any server, as that is the test's own.
func NewRemote(t testing.TB, enrolmentURL string) *Remote {
	t.Helper()
	u, err := url.Parse(enrolmentURL)
	if err != nil {
		t.Fatal(err)
	}
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	r := &Remote{Client: Client{t: t}, Key: key, enrolment: u.Path, cert: new(atomic.Pointer[tls.Certificate])}
	r.cert.Store(&tls.Certificate{})
	return r.At(u.Host)
}

// At returns the same Remote, with new connections to an address.
func (r *Remote) At(addr string) *Remote {
	moved := *r
	transport := &http.Transport{TLSClientConfig: &tls.Config{
		InsecureSkipVerify:   true,
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return r.cert.Load(), nil },
	}}
	r.t.Cleanup(transport.CloseIdleConnections)
	moved.URL, moved.Transport = "https://"+addr, transport
	return &moved
}

func (r *Remote) certify(path string) Reply {
	request, err := x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{}, r.Key)
	if err != nil {
		panic(err)
	}
	return r.With("Connection", "close").Do(http.MethodPost, path, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE REQUEST", Bytes: request}))
}

// Enrol spends the URL, and uses the certificate from then on.
func (r *Remote) Enrol() Reply { return r.Adopt(r.certify(r.enrolment)) }

// Renew asks for a new certificate, and goes on with the old one.
func (r *Remote) Renew() Reply { return r.certify("/api/federation/v1/renew") }

// Adopt uses the certificate in a reply, if it has one, on new connections.
func (r *Remote) Adopt(issued Reply) Reply {
	if block, _ := pem.Decode([]byte(issued.Get("certificate"))); block != nil {
		r.cert.Store(&tls.Certificate{Certificate: [][]byte{block.Bytes}, PrivateKey: r.Key})
		r.Transport.(*http.Transport).CloseIdleConnections()
	}
	return issued
}

// Ask posts to a route such as "list".
func (r *Remote) Ask(route string, input any) Reply {
	r.t.Helper()
	return r.Call("api/federation/v1/"+route, input)
}
