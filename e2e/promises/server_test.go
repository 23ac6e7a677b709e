package promises

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv/surface"
	"github.com/colophon-mcp/colophon/internal/transport/endpoint"
)

func TestSurfaceOfRoutes(t *testing.T) {
	t.Parallel()
	// Some routes exist only when there is a provider to sign in through.
	provider := httptest.NewServer(http.NotFoundHandler())
	t.Cleanup(provider.Close)
	app := servertest.Start(t, "COLOPHON_UPSTREAM_ISSUER="+provider.URL, "COLOPHON_UPSTREAM_CLIENT_ID=colophon").App

	lines := routesOf(t, "server", app.Routes)
	lines = append(lines, routesOf(t, "federation", endpoint.Handler(app.FederationGrants, app.Tools, 1))...)
	surface.Check(t, "routes", lines)
}

// wildcardName is nothing that a client sees, so it may change.
var wildcardName = regexp.MustCompile(`\{\w+`)

// routesOf lists the patterns of an *http.ServeMux.
func routesOf(t *testing.T, listener string, mux http.Handler) (lines []string) {
	index := private(t, mux, "index")
	groups := []reflect.Value{index.FieldByName("multis")}
	for _, group := range index.FieldByName("segments").Seq2() {
		groups = append(groups, group)
	}
	for _, group := range groups {
		for _, pattern := range group.Seq2() {
			method, path, hasMethod := strings.Cut(pattern.Elem().FieldByName("str").String(), " ")
			if !hasMethod {
				method, path = "ANY", method
			}
			lines = append(lines, fmt.Sprintf("%s %s %s", listener, wildcardName.ReplaceAllString(path, "{"), method))
		}
	}
	return lines
}

// private reads an unexported field through a pointer to its struct. A ServeMux does not
// list its routes, and a method of Operation that gave its types would be promised for good.
func private(t *testing.T, pointer any, name string) reflect.Value {
	t.Helper()
	field := reflect.ValueOf(pointer).Elem().FieldByName(name)
	if !field.IsValid() {
		t.Fatalf("%T no longer has the field %s, which this test reads", pointer, name)
	}
	return reflect.NewAt(field.Type(), field.Addr().UnsafePointer()).Elem()
}

func TestSurfaceOfSettings(t *testing.T) {
	t.Parallel()
	var lines []string
	settings := config.Bind()
	for _, name := range settings.Variables() {
		for _, variable := range []string{"COLOPHON_" + name, "NEOTOMA_" + name} {
			if (config.Env{variable: "set"}).Get(name) == "set" {
				lines = append(lines, variable)
			}
		}
	}
	settings.Flags().VisitAll(func(f *pflag.Flag) {
		variable := "COLOPHON_" + strings.ToUpper(strings.ReplaceAll(f.Name, "-", "_"))
		lines = append(lines, fmt.Sprintf("%s default %q", variable, f.DefValue))
		// The type is a kind of value, or choices such as json|text.
		for accepted := range strings.SplitSeq(f.Value.Type(), "|") {
			lines = append(lines, variable+" takes "+accepted)
		}
	})
	surface.Check(t, "settings", lines)
}
