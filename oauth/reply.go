package oauth

import (
	"encoding/json/v2"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/transport/gate"
)

// An endpoint answers a program, with a status and the JSON of a value.
type endpoint func(w http.ResponseWriter, r *http.Request) (status int, reply any, err error)

// A refusal is a fault under one of OAuth's error codes.
type refusal struct {
	code  string
	cause *fault.Error
}

func (r *refusal) Error() string { return r.cause.Message }
func (r *refusal) Unwrap() error { return r.cause }

func refuse(code, format string, args ...any) error {
	return &refusal{code, fault.Invalid(format, args...).Because(code)}
}

func badClient(reason, format string, args ...any) error {
	return &refusal{"invalid_client", fault.New(fault.AuthInvalid, format, args...).Because(reason)}
}

// problem is the error of RFC 6749, section 5.2.
type problem struct {
	Code        string `json:"error"`
	Description string `json:"error_description"`
	status      int
}

func problemOf(err error) problem {
	failure := fault.From(err)
	p := problem{"invalid_request", plain(failure.Message), failure.Status()}
	switch r, named := errors.AsType[*refusal](err); {
	case named:
		p.Code = r.code
	case failure.Code == fault.AuthInvalid:
		p.Code, p.status = "invalid_grant", http.StatusBadRequest
	case p.status == http.StatusInternalServerError:
		p.Code = "server_error"
	case p.status == http.StatusTooManyRequests || p.status == http.StatusServiceUnavailable:
		p.Code = "temporarily_unavailable"
	}
	return p
}

// plain keeps to the characters that error_description may hold.
func plain(message string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == '"':
			return '\''
		case r < ' ' || r > '~' || r == '\\':
			return '?'
		}
		return r
	}, message)
}

func (s *server) serve(e endpoint) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Access-Control-Allow-Origin", "*")
		h.Set("Access-Control-Expose-Headers", "WWW-Authenticate, Retry-After")
		h.Set("Pragma", "no-cache")
		status, reply, err := e(w, r)
		if err != nil {
			p := problemOf(err)
			if status, reply = p.status, p; status == http.StatusUnauthorized && r.Header.Get("Authorization") != "" {
				h.Set("WWW-Authenticate", `Basic realm="Colophon"`)
			}
			gate.Explain(h, fault.From(err))
		}
		gate.WriteJSON(w, status, gate.Marshal(reply))
	})
}

func preflight(w http.ResponseWriter, r *http.Request, method string) {
	h := w.Header()
	h.Set("Access-Control-Allow-Origin", "*")
	h.Set("Access-Control-Allow-Methods", method)
	h.Set("Access-Control-Allow-Headers", r.Header.Get("Access-Control-Request-Headers"))
	h.Set("Access-Control-Max-Age", "3600")
	w.WriteHeader(http.StatusNoContent)
}

// readParameters reads a posted form, or a JSON object in its place.
func readParameters(w http.ResponseWriter, r *http.Request) (url.Values, error) {
	body, err := gate.ReadBody(w, r, maxBody)
	if err != nil {
		return nil, err
	}
	content := strings.TrimSpace(string(text.Unmarked(body)))
	if !strings.HasPrefix(content, "{") && !strings.Contains(r.Header.Get("Content-Type"), "json") || content == "" {
		form, err := url.ParseQuery(content)
		if err != nil {
			return nil, fault.Invalid("the form is not valid URL encoding")
		}
		return form, checkOnce(form)
	}
	var fields map[string]any
	if json.Unmarshal([]byte(content), &fields) != nil {
		return nil, fault.Invalid("the body is not a valid JSON object")
	}
	form := url.Values{}
	for name, value := range fields {
		if word, ok := value.(string); ok {
			form.Set(name, word)
		} else if value != nil && isParameter[name] {
			return nil, fault.Invalid("%s must be a string", name)
		}
	}
	return form, nil
}

// isParameter has the parameters that we read, but for resource, which may be repeated. Others are ignored.
var isParameter = func() map[string]bool {
	names := map[string]bool{}
	for name := range strings.FieldsSeq(`client_id client_name client_secret client_assertion client_assertion_type code code_challenge
		code_challenge_method code_verifier connection_id device_code grant_type redirect_uri refresh_token response_type scope state token user_code`) {
		names[name] = true
	}
	return names
}()

// checkOnce refuses a repeated parameter (RFC 6749, section 3.1).
func checkOnce(parameters url.Values) error {
	for name, values := range parameters {
		if len(values) > 1 && isParameter[name] {
			return fault.Invalid("%s is given more than once", name)
		}
	}
	return nil
}

func required(parameters url.Values, names ...string) error {
	for _, name := range names {
		if parameters.Get(name) == "" {
			return fault.Invalid("%s is missing", name)
		}
	}
	return nil
}
