package aauth

import (
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/yaronf/httpsign"

	"github.com/colophon-mcp/colophon/internal/base/jose"
)

// label names the signatures that this package makes.
const label = "sig"

// message is a request as its signer saw it: on the public URL, whatever proxy it came through.
type message struct {
	method string
	url    url.URL
	header http.Header
}

// authority normalizes a host as RFC 9421 section 2.2.3 asks.
func authority(scheme, host string) string {
	defaultPort := ":443"
	if scheme == "http" {
		defaultPort = ":80"
	}
	return strings.TrimSuffix(strings.ToLower(host), defaultPort)
}

func newMessage(r *http.Request, scheme, host string) *message {
	m := &message{method: r.Method, header: r.Header, url: url.URL{
		Scheme: scheme, Host: authority(scheme, host),
		Path: r.URL.Path, RawPath: r.URL.RawPath, RawQuery: r.URL.RawQuery, ForceQuery: r.URL.ForceQuery,
	}}
	if m.method == "" {
		m.method = http.MethodGet
	}
	if m.url.Path == "" {
		m.url.Path = "/"
	}
	return m
}

// fieldValue joins a header's lines (RFC 9421 section 2.1).
func fieldValue(lines []string) string {
	if len(lines) == 1 {
		return strings.TrimSpace(lines[0])
	}
	trimmed := make([]string, len(lines))
	for i, line := range lines {
		trimmed[i] = strings.TrimSpace(line)
	}
	return strings.Join(trimmed, ", ")
}

func (m *message) component(name string) (value string, ok bool) {
	switch name {
	case "@method":
		return m.method, true
	case "@authority", "host":
		return m.url.Host, true
	case "@scheme":
		return m.url.Scheme, true
	case "@path":
		return m.url.EscapedPath(), true
	case "@query":
		return "?" + m.url.RawQuery, true
	case "@target-uri":
		return m.url.String(), true
	case "@request-target":
		// httpsign decodes the path here, so it agrees with the RFC only when nothing is escaped.
		return m.url.RequestURI(), m.url.Path == m.url.EscapedPath() && !m.url.ForceQuery
	case "signature", "signature-input":
		return "", false
	}
	lines := m.header.Values(name)
	return fieldValue(lines), len(lines) > 0 && !strings.HasPrefix(name, "@")
}

func isPrintableASCII(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool { return (r < ' ' && r != '\t') || r > '~' })
}

// base builds the signature base (RFC 9421 section 2.5). httpsign builds the
// same one to verify, but does not hand it out, and evidence and replay keys need it.
func (m *message) base(components []string, params string) (string, error) {
	var b strings.Builder
	b.Grow(1024)
	for _, name := range components {
		value, ok := m.component(name)
		if !ok {
			return "", fmt.Errorf("the covered component %.40q is missing from the request, or cannot be covered", name)
		}
		if !isPrintableASCII(value) {
			return "", fmt.Errorf("the covered component %.40q is not printable ASCII", name)
		}
		for _, part := range []string{`"`, name, `": `, value, "\n"} {
			b.WriteString(part)
		}
	}
	b.WriteString(`"@signature-params": `)
	b.WriteString(params)
	return b.String(), nil
}

// sign returns the Signature-Input and Signature headers. It takes httpsign's JWS
// signer for every algorithm, as only that one can use a key that is held elsewhere.
func (m *message) sign(key *Key, components []string) (input, signature string, err error) {
	algorithm, err := jose.MessageAlgorithm(key.Algorithm())
	if err != nil {
		return "", "", err
	}
	config := httpsign.NewSignConfig().SignAlg(false).SetNonce(rand.Text())
	signer, err := httpsign.NewJWSSigner(algorithm, key.signer, config, httpsign.Headers(components...))
	if err != nil {
		return "", "", err
	}
	target := m.url
	if !slices.Contains(components, "@target-uri") {
		target.RawQuery = "" // httpsign would refuse a query that is not form-encoded
	}
	return httpsign.SignRequest(label, *signer, &http.Request{Method: m.method, URL: &target, Host: target.Host, Header: m.header})
}

// signAt is sign for a caller with a clock of its own. httpsign cannot do that: it always reads the system's.
func (m *message) signAt(key *Key, components []string, created time.Time) (input, signature string, err error) {
	params := fmt.Sprintf(`%s;created=%d;nonce="%s"`, componentList(components), created.Unix(), rand.Text())
	base, err := m.base(components, params)
	if err != nil {
		return "", "", err
	}
	value, err := jose.SignBytes(key.Algorithm(), []byte(base), key.signer)
	return label + "=" + params, label + "=" + byteSequence(value), err
}

// verify returns the algorithm under which the key made the signature.
// httpsign is shown the covered headers only, with the values that base used.
func (m *message) verify(s *signature, key *presentedKey) (algorithm string, ok bool) {
	header := http.Header{
		"signature-input": {label + "=" + s.params},
		"signature":       {label + "=" + byteSequence(s.value)},
	}
	for _, name := range s.components {
		if name == "host" {
			header[name] = []string{m.url.Host}
		} else if !strings.HasPrefix(name, "@") {
			header[name] = m.header.Values(name)
		}
	}
	target := m.url
	if !s.covers("@query") && !s.covers("@target-uri") && !s.covers("@request-target") {
		target.RawQuery = "" // httpsign would refuse a query that is not form-encoded
	}
	parsed, err := httpsign.NewMessage(httpsign.NewMessageConfig().
		WithMethod(m.method).WithURL(&target).WithScheme(target.Scheme).WithAuthority(target.Host).WithHeaders(header))
	if err != nil {
		return "", false
	}
	for _, candidate := range key.verifiers {
		if _, err := parsed.Verify(label, *candidate.verifier); err == nil {
			return candidate.algorithm, true
		}
	}
	return "", false
}

func byteSequence(b []byte) string { return ":" + base64.StdEncoding.EncodeToString(b) + ":" }

func componentList(names []string) string { return `("` + strings.Join(names, `" "`) + `")` }
