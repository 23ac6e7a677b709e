package federation

import (
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"net"
	"net/url"
	"sync"
	"time"

	"golang.org/x/crypto/cryptobyte"
	asn1tag "golang.org/x/crypto/cryptobyte/asn1"

	"github.com/colophon-mcp/colophon/internal/access/delegation"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

const (
	authorityID                = "ca"
	authorityKey   keys.Column = "federation_authority.key_secret"
	authorityYears             = 30
	// clockSkew backdates a certificate, for a machine whose clock is behind.
	clockSkew = time.Hour
)

var (
	oidSubjectAltName = asn1.ObjectIdentifier{2, 5, 29, 17}
	oidGrantID        = asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 99999, 1}
	oidSubjectUserID  = asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 99999, 2}
)

// authority signs the listener's certificate, those of the grants, and the CRL.
type authority struct {
	cert *x509.Certificate
	key  crypto.Signer
}

// Fingerprint is the SHA-256 of a certificate, in hex.
func Fingerprint(cert *x509.Certificate) string {
	sum := sha256.Sum256(cert.Raw)
	return hex.EncodeToString(sum[:])
}

func toPEM(kind string, der []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})
}

// fromPEM also takes what is DER already.
func fromPEM(data []byte) []byte {
	if block, _ := pem.Decode(data); block != nil {
		return block.Bytes
	}
	return data
}

// newKey returns a key, and the same in PKCS #8.
func newKey() (*ecdsa.PrivateKey, []byte, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, nil, err
	}
	der, err := x509.MarshalPKCS8PrivateKey(key)
	return key, der, err
}

func (o Options) openKey(column keys.Column, rowID string, sealed []byte) (crypto.Signer, error) {
	der, err := o.Vault.Open(column, rowID, sealed)
	if err != nil {
		return nil, err
	}
	key, err := x509.ParsePKCS8PrivateKey(der)
	signer, ok := key.(crypto.Signer)
	if err == nil && !ok {
		err = errors.New("the stored key cannot sign")
	}
	return signer, err
}

// authority loads the authority, which the first use makes. It never changes.
func (g *Grants) authority(ctx context.Context) (*authority, error) {
	if ca := g.ca.Load(); ca != nil {
		return ca, nil
	}
	var der, sealed []byte
	load := func() error {
		return g.DB.Row(ctx, `SELECT certificate, key_secret FROM federation_authority WHERE id = ?`, authorityID).Scan(&der, &sealed)
	}
	err := load()
	if errors.Is(err, store.ErrNoRow) {
		if err = g.makeAuthority(ctx); err == nil {
			err = load()
		}
	}
	if err != nil {
		return nil, err
	}
	ca := new(authority)
	if ca.cert, err = x509.ParseCertificate(der); err != nil {
		return nil, err
	}
	if ca.key, err = g.openKey(authorityKey, authorityID, sealed); err != nil {
		return nil, err
	}
	g.ca.Store(ca)
	return ca, nil
}

func (g *Grants) makeAuthority(ctx context.Context) error {
	key, keyDER, err := newKey()
	if err != nil {
		return err
	}
	template := &x509.Certificate{
		Subject:   pkix.Name{CommonName: "Colophon federation CA " + rand.Text()[:8]},
		NotBefore: g.Now().Add(-day), NotAfter: g.Now().AddDate(authorityYears, 0, 0),
		IsCA: true, BasicConstraintsValid: true, MaxPathLenZero: true, KeyUsage: x509.KeyUsageCertSign | x509.KeyUsageCRLSign,
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return err
	}
	_, err = g.DB.Exec(ctx, `INSERT INTO federation_authority (id, certificate, key_secret) VALUES (?, ?, ?) ON CONFLICT DO NOTHING`,
		authorityID, der, g.Vault.Seal(authorityKey, authorityID, keyDER))
	return err
}

// CA returns the authority's certificate, in PEM.
func (g *Grants) CA(ctx context.Context) ([]byte, error) {
	ca, err := g.authority(ctx)
	if err != nil {
		return nil, err
	}
	return toPEM("CERTIFICATE", ca.cert.Raw), nil
}

// sign completes a template as a certificate that is good for one use.
func (ca *authority) sign(template *x509.Certificate, use x509.ExtKeyUsage, key crypto.PublicKey, now time.Time) (*x509.Certificate, error) {
	template.NotBefore, template.NotAfter = now.Add(-clockSkew), delegation.Earlier(template.NotAfter, now.Add(certificateLife))
	template.KeyUsage, template.ExtKeyUsage, template.BasicConstraintsValid = x509.KeyUsageDigitalSignature, []x509.ExtKeyUsage{use}, true
	der, err := x509.CreateCertificate(rand.Reader, template, ca.cert, key, ca.key)
	if err != nil {
		return nil, err
	}
	return x509.ParseCertificate(der)
}

// grantTemplate names a grant and its subject, as otherNames (RFC 5280, section 4.2.1.6).
func grantTemplate(grant Grant, baseURL string) *x509.Certificate {
	explicit := asn1tag.Tag(0).ContextSpecific().Constructed()
	otherName := func(b *cryptobyte.Builder, oid asn1.ObjectIdentifier, value string) {
		b.AddASN1(explicit, func(b *cryptobyte.Builder) {
			b.AddASN1ObjectIdentifier(oid)
			b.AddASN1(explicit, func(b *cryptobyte.Builder) {
				b.AddASN1(asn1tag.UTF8String, func(b *cryptobyte.Builder) { b.AddBytes([]byte(value)) })
			})
		})
	}
	var names cryptobyte.Builder
	names.AddASN1(asn1tag.SEQUENCE, func(b *cryptobyte.Builder) {
		otherName(b, oidGrantID, grant.ID)
		otherName(b, oidSubjectUserID, grant.Subject)
	})
	return &x509.Certificate{
		Subject:               pkix.Name{CommonName: "grant-" + grant.ID, Organization: []string{grant.Peer}},
		ExtraExtensions:       []pkix.Extension{{Id: oidSubjectAltName, Value: names.BytesOrPanic()}},
		NotAfter:              grant.Expires,
		CRLDistributionPoints: []string{baseURL + BasePath + OpCRL},
	}
}

// requestedKey returns the key of a certificate request. All else in it is ignored.
func requestedKey(request []byte) (crypto.PublicKey, error) {
	csr, err := x509.ParseCertificateRequest(fromPEM(request))
	if err != nil {
		return nil, fault.Invalid("the body is not a PKCS #10 certificate request").WithHint("Send it in PEM or DER; with curl, use --data-binary.")
	}
	var strong bool
	switch key := csr.PublicKey.(type) {
	case ed25519.PublicKey:
		strong = true
	case *ecdsa.PublicKey:
		strong = key.Params().BitSize >= 256
	case *rsa.PublicKey:
		strong = key.N.BitLen() >= 2048 && key.N.BitLen() <= 8192
	}
	if !strong {
		return nil, fault.Invalid("the key must be Ed25519, ECDSA of 256 bits or more, or RSA of 2048 to 8192 bits")
	}
	if csr.CheckSignature() != nil {
		return nil, fault.Invalid("the certificate request is not signed by its own key")
	}
	return csr.PublicKey, nil
}

// Listen records where the listener is reached, and returns its TLS settings. Each
// instance keeps a certificate of its own in memory, and replaces it in time.
func (g *Grants) Listen(ctx context.Context, publicURL string) (*tls.Config, error) {
	public, err := url.Parse(publicURL)
	if err != nil {
		return nil, err
	}
	ca, err := g.authority(ctx)
	if err != nil {
		return nil, err
	}
	if last, err := store.Fact(ctx, g.DB, urlFact); err != nil || last != publicURL {
		if err := g.DB.Write(ctx, func(tx *store.Tx) error { return tx.SetFact(ctx, urlFact, publicURL) }); err != nil {
			return nil, err
		}
	}
	var mu sync.Mutex
	var current *tls.Certificate
	config := &tls.Config{
		MinVersion: tls.VersionTLS13, Time: g.Now, SessionTicketsDisabled: true,
		// Enrolment and the CRL are for those who have no certificate.
		ClientAuth: tls.VerifyClientCertIfGiven, ClientCAs: x509.NewCertPool(),
		GetCertificate: func(*tls.ClientHelloInfo) (_ *tls.Certificate, err error) {
			mu.Lock()
			defer mu.Unlock()
			if now := g.Now(); current == nil || now.Before(current.Leaf.NotBefore) || current.Leaf.NotAfter.Sub(now) < renewBefore {
				current, err = ca.serverCertificate(public.Hostname(), now)
			}
			return current, err
		},
	}
	config.ClientCAs.AddCert(ca.cert)
	return config, nil
}

// serverCertificate has the authority in its chain, where a new peer finds it by its fingerprint.
func (ca *authority) serverCertificate(host string, now time.Time) (*tls.Certificate, error) {
	key, _, err := newKey()
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{Subject: pkix.Name{CommonName: "Colophon federation"}, DNSNames: []string{host}}
	if ip := net.ParseIP(host); ip != nil {
		template.DNSNames, template.IPAddresses = nil, []net.IP{ip}
	}
	leaf, err := ca.sign(template, x509.ExtKeyUsageServerAuth, key.Public(), now)
	if err != nil {
		return nil, err
	}
	return &tls.Certificate{Certificate: [][]byte{leaf.Raw, ca.cert.Raw}, PrivateKey: key, Leaf: leaf}, nil
}
