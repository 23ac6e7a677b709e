package aauth

import (
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/dunglas/httpsfv"
)

const (
	// signatureWindow is how many seconds created may be from now, either way.
	signatureWindow = 60
	maxHeaderBytes  = 16 << 10
	maxComponents   = 32
)

// signature is one label's members of the three signature headers.
type signature struct {
	key        httpsfv.Item
	components []string
	params     string // the value of @signature-params
	value      []byte
	created    int64
	expires    *int64
}

func isSigned(h http.Header) bool {
	return h["Signature"] != nil || h["Signature-Input"] != nil || h["Signature-Key"] != nil
}

// parseSignature reads the first label that all three headers have. Others,
// such as a proxy's own signature, are ignored.
func parseSignature(h http.Header) (*signature, *Error) {
	keys, failure := parseDictionary(h, "Signature-Key", CodeInvalidKey)
	if failure != nil {
		return nil, failure
	}
	inputs, failure := parseDictionary(h, "Signature-Input", CodeInvalidSignature)
	if failure != nil {
		return nil, failure
	}
	values, failure := parseDictionary(h, "Signature", CodeInvalidSignature)
	if failure != nil {
		return nil, failure
	}
	for _, label := range keys.Names() {
		key, _ := keys.Get(label)
		input, hasInput := inputs.Get(label)
		value, hasValue := values.Get(label)
		if hasInput && hasValue {
			return newSignature(key, input, value)
		}
	}
	return nil, refuse(CodeInvalidSignature, "Signature-Key, Signature-Input and Signature have no label in common")
}

func parseDictionary(h http.Header, name, code string) (*httpsfv.Dictionary, *Error) {
	value := fieldValue(h[name])
	if value == "" {
		return nil, refuse(CodeInvalidRequest, "the %s header is missing; a signed request has Signature-Key, Signature-Input and Signature", name)
	}
	if len(value) > maxHeaderBytes {
		return nil, refuse(CodeInvalidRequest, "the %s header is longer than %d bytes", name, maxHeaderBytes)
	}
	dictionary, err := httpsfv.UnmarshalDictionary([]string{value})
	if err != nil {
		return nil, refuse(code, "the %s header is not an RFC 9651 dictionary", name)
	}
	return dictionary, nil
}

func newSignature(key, input, value httpsfv.Member) (*signature, *Error) {
	var s signature
	var ok bool
	if s.key, ok = key.(httpsfv.Item); !ok {
		return nil, refuse(CodeInvalidKey, "the Signature-Key member must be a scheme with parameters")
	}
	item, _ := value.(httpsfv.Item)
	if s.value, ok = item.Value.([]byte); !ok {
		return nil, refuse(CodeInvalidSignature, "the Signature member must be a byte sequence, :base64:")
	}
	list, ok := input.(httpsfv.InnerList)
	if !ok || len(list.Items) > maxComponents {
		return nil, refuse(CodeInvalidSignature, "the Signature-Input member must be a list of at most %d components", maxComponents)
	}
	for _, item := range list.Items {
		name, ok := item.Value.(string)
		if !ok || name != strings.ToLower(name) || len(item.Params.Names()) > 0 || s.covers(name) {
			return nil, refuse(CodeInvalidInput, "each covered component must be a lower-case name in quotes, listed once and without parameters")
		}
		s.components = append(s.components, name)
	}
	created, _ := list.Params.Get("created")
	if s.created, ok = created.(int64); !ok {
		return nil, refuse(CodeInvalidSignature, "Signature-Input must have created, in whole seconds")
	}
	if param, present := list.Params.Get("expires"); present {
		expires, ok := param.(int64)
		if !ok {
			return nil, refuse(CodeInvalidSignature, "expires in Signature-Input must be in whole seconds")
		}
		s.expires = &expires
	}
	var err error
	if s.params, err = httpsfv.Marshal(list); err != nil {
		return nil, refuse(CodeInvalidSignature, "the Signature-Input member cannot be serialized")
	}
	return &s, nil
}

func (s *signature) covers(component string) bool { return slices.Contains(s.components, component) }

func (s *signature) checkTime(at time.Time) *Error {
	switch now := at.Unix(); {
	case s.created > now+signatureWindow:
		return refuse(CodeClockSkew, "the signature was created %d s in the future; check the signer's clock", s.created-now)
	case s.created < now-signatureWindow:
		return refuse(CodeInvalidSignature, "the signature was created %d s ago, and the limit is %d s", now-s.created, signatureWindow)
	case s.expires != nil && *s.expires < now:
		return refuse(CodeInvalidSignature, "the signature has expired")
	}
	return nil
}

// requiredComponents lists what a signature on this request must cover.
func requiredComponents(h http.Header, hasBody bool) []string {
	required := []string{"@method", "@authority", "@path", "signature-key"}
	if hasBody {
		required = append(required, "content-digest")
	}
	if h[headerCredentialDigest] != nil {
		required = append(required, "credential-digest")
	}
	return required
}

func (s *signature) checkCoverage(required []string, strict bool) *Error {
	for _, name := range required {
		inTarget := !strict && (name == "@authority" || name == "@path") && s.covers("@target-uri")
		if !s.covers(name) && !inTarget {
			failure := refuse(CodeInvalidInput, "the signature must cover %s", name)
			failure.required = required
			return failure
		}
	}
	return nil
}
