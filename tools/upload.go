package tools

import (
	"bytes"
	"cmp"
	"encoding/json/v2"
	"io"
	"math"
	"mime"
	"mime/multipart"
	"net/url"
	"regexp"
	"slices"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/memory/documents"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
)

func takesFile(operation string) bool {
	return operation == "ingest_document" || operation == "submit-document"
}

// TakesFile reports whether the operation also takes a form, or a file by itself, over REST.
func (op *Operation) TakesFile() bool { return takesFile(op.Name) }

// FileInput returns the JSON input that a request to such an operation stands for. It refuses a
// signed request whose unsigned parts bear on that, as the ledger could not prove it.
func FileInput(caller Caller, contentType, query string, body []byte) ([]byte, error) {
	input, err := fileInput(ledger.SignedRequest{ContentType: contentType, Query: query, Body: body})
	agent := caller.Agent.Agent()
	if err != nil || agent == nil {
		return input, err
	}
	covered := ledger.RequestIn(agent.Evidence, body)
	if covered.ContentType == contentType && covered.Query == query {
		return input, nil
	}
	if proved, err := fileInput(covered); err != nil || !bytes.Equal(proved, input) {
		return nil, fault.Invalid("the signature must cover the Content-Type and the query of a file, as they say what to store").
			WithHint(`Add "content-type" and "@target-uri" to its components, or send JSON with the file in content_base64.`)
	}
	return input, nil
}

// fileInput reads JSON, a form, or a file with the other fields in the query. Signed requests
// are read again by it, so a request that it has accepted must always give the same input.
func fileInput(r ledger.SignedRequest) ([]byte, error) {
	mediaType, params, _ := mime.ParseMediaType(r.ContentType) // a type that cannot be read is none
	query, err := url.ParseQuery(r.Query)
	named := query.Has("filename") || query.Has("source_ref")
	if body := text.Unmarked(r.Body); isJSONInput(body, mediaType, named) {
		return body, nil
	}
	if err != nil {
		return nil, fault.Invalid("the query is not valid").WithHint("Percent-encode its values.")
	}
	f := &fileForm{Values: query}
	switch {
	case mediaType == "multipart/form-data":
		err = f.readParts(multipart.NewReader(bytes.NewReader(r.Body), params["boundary"]))
	case mediaType == urlEncoded && !named && urlEncodedInput.Match(r.Body):
		err = f.readEncoded(string(r.Body))
	default:
		err = f.setFile(r.Body, "", r.ContentType)
	}
	if err != nil {
		return nil, err
	}
	return f.input()
}

// urlEncoded is also what curl calls any body that it is not told the type of.
const urlEncoded = "application/x-www-form-urlencoded"

var (
	jsonObject      = regexp.MustCompile(`\A\s*(?:\[\s*)?\{`)
	urlEncodedInput = regexp.MustCompile(`\A(?:\w+=[^&\n]*&)*content(?:_base64)?=`)
)

// isJSONInput tells the operation's own JSON from a file. Clients send that under any type, and
// JSON that is broken must be refused and not stored, so a file that looks like JSON needs a name or a type.
func isJSONInput(body []byte, mediaType string, named bool) bool {
	switch {
	case len(bytes.TrimSpace(body)) == 0:
		return true
	case !jsonObject.Match(body):
		return mediaType == "application/json" && !named
	case !named && mediaType != "text/markdown" && mediaType != "text/html":
		return true
	}
	var in struct {
		documents.SubmitInput
		iam.Target
	}
	return decode(body, &in, nil, math.MaxInt) == nil && (in.Content != "" || in.Bytes != "")
}

// A fileForm collects the fields of an input.
type fileForm struct {
	url.Values
	// name and contentType are the file's own, which count if no field says otherwise.
	name, contentType string
}

func (f *fileForm) readEncoded(body string) error {
	fields, err := url.ParseQuery(body)
	if err != nil {
		return fault.Invalid("the form is not valid").WithHint("Percent-encode its values, as curl --data-urlencode does.")
	}
	for name, values := range fields {
		f.Values[name] = append(f.Values[name], values...)
	}
	return nil
}

func (f *fileForm) readParts(parts *multipart.Reader) error {
	const mostParts = 32
	for range mostParts {
		part, err := parts.NextPart()
		if err == io.EOF { //nolint:errorlint // A form that is cut short gives an error that wraps it.
			return nil
		}
		var value []byte
		if err == nil {
			value, err = io.ReadAll(part)
		}
		switch {
		case err != nil:
			return fault.Invalid("the multipart form is cut short, or does not have the boundary that its Content-Type names")
		case part.FileName() != "", part.FormName() == "file", part.FormName() == "content":
			if err := f.setFile(value, part.FileName(), part.Header.Get("Content-Type")); err != nil {
				return err
			}
		default:
			f.Add(part.FormName(), string(value))
		}
	}
	return fault.Invalid("the form has more parts than there are fields")
}

// vagueTypes are what clients call a text file without looking at it. Its name and content say more.
var vagueTypes = []string{urlEncoded, "application/octet-stream", "text/plain", "application/vnd.ms-excel"}

func (f *fileForm) setFile(data []byte, name, contentType string) error {
	if f.Has("content_base64") {
		return fault.Invalid("the form has more than one file").WithHint("Send each in a request of its own.")
	}
	if mediaType, params, _ := mime.ParseMediaType(contentType); slices.Contains(vagueTypes, mediaType) {
		contentType = ""
		if charset := params["charset"]; charset != "" {
			contentType = "application/octet-stream; charset=" + charset
		}
	}
	f.Add("content_base64", string(documents.EncodeBase64(data)))
	f.name, f.contentType = name, contentType
	return nil
}

func (f *fileForm) input() ([]byte, error) {
	fields := map[string]string{}
	for name, values := range f.Values {
		if len(values) > 1 {
			return nil, fault.Invalid("%s is given twice", fault.Quote(name))
		}
		fields[name] = values[0]
	}
	fields["filename"] = cmp.Or(fields["filename"], f.name)
	fields["content_type"] = cmp.Or(fields["content_type"], f.contentType)
	input, err := json.Marshal(fields, json.Deterministic(true))
	if err != nil {
		return nil, fault.Invalid("a field of the form or the query is not valid UTF-8")
	}
	return input, nil
}
