package api

import (
	"encoding/json/jsontext"
	"encoding/json/v2"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/version"
	"github.com/colophon-mcp/colophon/internal/transport/gate"
	"github.com/colophon-mcp/colophon/tools"
)

// The parts of an OpenAPI 3.1 document that we fill in.
type (
	document struct {
		OpenAPI    string                         `json:"openapi"`
		Info       info                           `json:"info"`
		Servers    []serverURL                    `json:"servers"`
		Security   jsontext.Value                 `json:"security"`
		Paths      map[string]map[string]endpoint `json:"paths"`
		Components jsontext.Value                 `json:"components"`
	}
	info struct {
		Title   string `json:"title"`
		Version string `json:"version"`
	}
	serverURL struct {
		URL string `json:"url"`
	}
	endpoint struct {
		ID          string             `json:"operationId"`
		Summary     string             `json:"summary,omitzero"`
		Description string             `json:"description"`
		Tags        []string           `json:"tags"`
		Parameters  []parameter        `json:"parameters,omitempty"`
		Body        payload            `json:"requestBody,omitzero"`
		Responses   map[string]payload `json:"responses"`
	}
	parameter struct {
		Name     string         `json:"name"`
		In       string         `json:"in"`
		Required bool           `json:"required,omitzero"`
		Schema   jsontext.Value `json:"schema"`
	}
	payload struct {
		Description string           `json:"description,omitzero"`
		Content     map[string]media `json:"content"`
	}
	media struct {
		Schema jsontext.Value `json:"schema"`
	}
	objectSchema struct {
		Type       string                    `json:"type"`
		Properties map[string]jsontext.Value `json:"properties"`
		Required   []string                  `json:"required,omitempty"`
	}
)

const components = `{
	"securitySchemes": {"bearer": {"type": "http", "scheme": "bearer", "description": "An OAuth access token, a user token or a login JWT."}},
	"schemas": {"Error": {"type": "object", "required": ["error_code", "message"], "properties": {
		"error_code": {"type": "string"}, "message": {"type": "string"}, "hint": {"type": "string"},
		"min_tier": {"type": "string"}, "current_tier": {"type": "string"}, "write_path": {"type": "string"},
		"signature_error_code": {"type": "string"}}}}}`

func jsonPayload(description string, schema []byte) payload {
	return payload{description, map[string]media{"application/json": {schema}}}
}

// openAPI describes every operation of the registry.
func (a *API) openAPI() []byte {
	d := document{
		OpenAPI: "3.1.0", Info: info{"Colophon", version.Version}, Servers: []serverURL{{a.gate.Config.Network.PublicURL()}},
		Security: jsontext.Value(`[{"bearer": []}]`), Components: jsontext.Value(components), Paths: map[string]map[string]endpoint{},
	}
	add := func(method, path string, e endpoint) {
		if d.Paths[path] == nil {
			d.Paths[path] = map[string]endpoint{}
		}
		d.Paths[path][strings.ToLower(method)] = e
	}
	for _, op := range a.gate.Tools.Operations() {
		add(http.MethodPost, "/"+op.Name, describe(op, "200"))
		if method, path, ok := strings.Cut(op.Route, " "); ok {
			add(method, path, describeRoute(op, method))
		}
	}
	raw, err := json.Marshal(d, json.Deterministic(true))
	if err != nil {
		panic(err)
	}
	return raw
}

func describe(op *tools.Operation, success string) endpoint {
	tag := "management"
	if op.IsTool() {
		tag = "tools"
	}
	return endpoint{
		ID: op.Name, Summary: op.Title, Description: op.Description, Tags: []string{tag}, Body: jsonPayload("", op.InputSchema()),
		Responses: map[string]payload{
			success:   jsonPayload("The result.", op.OutputSchema()),
			"default": jsonPayload("A refusal or failure.", []byte(`{"$ref": "#/components/schemas/Error"}`)),
		},
	}
}

// describeRoute moves input fields to where the route takes them from.
func describeRoute(op *tools.Operation, method string) endpoint {
	e := describe(op, "2XX")
	e.ID, e.Body = op.Name+"-route", payload{}
	var in objectSchema
	if err := json.Unmarshal(op.InputSchema(), &in); err != nil {
		panic(err)
	}
	move := func(name, to string) {
		e.Parameters = append(e.Parameters, parameter{name, to, to == "path" || slices.Contains(in.Required, name), in.Properties[name]})
		delete(in.Properties, name)
		in.Required = slices.DeleteFunc(in.Required, func(required string) bool { return required == name })
	}
	for _, name := range wildcard.FindAllStringSubmatch(op.Route, -1) {
		move(name[1], "path")
	}
	if method == http.MethodGet {
		for _, name := range slices.Sorted(maps.Keys(in.Properties)) {
			move(name, "query")
		}
	}
	if len(in.Properties) > 0 {
		e.Body = jsonPayload("", gate.Marshal(in))
	}
	return e
}
