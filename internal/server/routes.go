package server

import (
	"context"
	"net/http"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/transport/api"
	"github.com/colophon-mcp/colophon/internal/transport/browser"
	"github.com/colophon-mcp/colophon/internal/transport/gate"
	"github.com/colophon-mcp/colophon/mcp"
)

// routes is the server's routes, and what those who add to them share.
type routes struct {
	*http.ServeMux
	gate  *gate.Gate
	jar   *browser.Jar
	pages browser.Pages
}

func (a *App) handler() (http.Handler, error) {
	verifier, agents, err := a.agentChecks()
	if err != nil {
		return nil, err
	}
	r := &routes{ServeMux: http.NewServeMux()}
	r.jar, err = browser.NewJar(browser.Config{
		PublicURL: a.PublicURL(), HashKey: a.Root.Derive(keys.CookieSigning), BlockKey: a.Root.Derive(keys.CookieEncryption), Now: a.Now,
	})
	if err != nil {
		return nil, err
	}
	r.gate = gate.New(gate.Options{Config: a.Config, IAM: a.IAM, Tools: a.Tools, Verifier: verifier, Agents: agents, Jar: r.jar, Log: a.Log, Now: a.Now})
	endpoint := mcp.Handler(r.gate, a.Root.Derive(keys.MCPSession), a.Log)
	r.Handle("/mcp", endpoint)
	r.Handle("/mcp/{$}", endpoint)
	r.Handle("GET /.well-known/aauth-resource.json", verifier.MetadataHandler("Colophon"))
	r.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { healthy(w) })
	r.HandleFunc("GET /readyz", func(w http.ResponseWriter, req *http.Request) { a.ready(w, req, r.gate) })
	r.Handle("/", r.gate.Guard(http.HandlerFunc(r.notFound)))
	for _, mount := range []func(*routes) error{a.mountAPI, a.mountWeb, a.mountOAuth, a.mountFederation} {
		if err := mount(r); err != nil {
			return nil, err
		}
	}
	a.Routes = r.ServeMux
	return a.front(r.gate, r.ServeMux), nil
}

func (a *App) mountAPI(r *routes) error {
	rest := api.New(r.gate, a.Workspace, a.Metrics)
	rest.Mount(r.ServeMux)
	a.every(250*time.Millisecond, "push config changes", rest.PushConfigChanges)
	a.workers = append(a.workers, func(ctx context.Context) {
		<-ctx.Done()
		rest.CloseSockets()
	})
	return nil
}

func healthy(w http.ResponseWriter) { gate.WriteJSON(w, http.StatusOK, []byte(`{"status":"ok"}`)) }

func (a *App) ready(w http.ResponseWriter, r *http.Request, g *gate.Gate) {
	ctx, cancel := context.WithTimeout(r.Context(), 2*time.Second)
	defer cancel()
	if _, err := a.DB.AccessVersion(ctx); err != nil {
		g.Refuse(w, r, fault.Unavailable(err))
		return
	}
	healthy(w)
}

// notFound answers what no route takes: with a page for a person, and with JSON for a program.
func (r *routes) notFound(w http.ResponseWriter, req *http.Request) {
	var allowed []string
	for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodDelete} {
		probe := http.Request{Method: method, URL: req.URL, Host: req.Host}
		if _, pattern := r.Handler(&probe); pattern != "/" && pattern != "" {
			allowed = append(allowed, method)
		}
	}
	refusal := fault.Missing("route").WithHint("The MCP endpoint is /mcp, and /openapi.json lists the REST routes.")
	if len(allowed) > 0 {
		w.Header().Set("Allow", strings.Join(allowed, ", "))
		refusal = fault.Invalid("this route takes only %s", strings.Join(allowed, " or ")).WithStatus(http.StatusMethodNotAllowed)
	}
	wantsPage := req.Method == http.MethodGet && strings.Contains(req.Header.Get("Accept"), "text/html")
	if wantsPage && !strings.HasPrefix(req.URL.Path, "/.well-known/") {
		r.pages.Message(w, req, browser.Message{
			Status: refusal.Status(), Title: "There is no such page", Text: "The address may be mistyped, or out of date.",
			LinkText: "Go to the console", LinkPath: "/",
		})
		return
	}
	r.gate.Refuse(w, req, refusal)
}
