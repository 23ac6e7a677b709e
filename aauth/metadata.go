package aauth

import (
	"encoding/json/v2"
	"net/http"
	"strings"
)

type resourceMetadata struct {
	Issuer     string   `json:"issuer"`
	Name       string   `json:"name,omitempty"`
	AccessMode string   `json:"access_mode"`
	Window     int      `json:"signature_window"`
	Algorithms []string `json:"accept_signature_algs"`
	Components []string `json:"additional_signature_components"`
}

// MetadataHandler serves the document that tells agents how to sign for this
// resource. Mount it at /.well-known/aauth-resource.json. The name is shown to people.
func (v *Verifier) MetadataHandler(name string) http.Handler {
	metadata := resourceMetadata{
		Issuer:     v.resource.String(),
		Name:       strings.ToValidUTF8(name, "\uFFFD"),
		AccessMode: "agent-token",
		Window:     signatureWindow,
		Algorithms: algorithms,
		Components: []string{"content-digest"},
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method != http.MethodGet && r.Method != http.MethodHead {
			w.Header().Set("Allow", "GET, HEAD")
			http.Error(w, "use GET", http.StatusMethodNotAllowed)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		w.Header().Set("Cache-Control", "public, max-age=3600")
		w.Header().Set("Access-Control-Allow-Origin", "*")
		_ = json.MarshalWrite(w, metadata) // only the connection can fail
	})
}
