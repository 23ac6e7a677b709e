package operator

import (
	"cmp"
	"net/http"

	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/base/fault"
)

// Target is where a command's flags send its operations: to a running server,
// or else to a data folder. The environment fills in what they leave empty.
type Target struct {
	URL, APIKey string
	// As is the user to act as, on a data folder.
	As string
	// FolderNamed is true if a flag names a data folder or its database. That wins over COLOPHON_URL.
	FolderNamed bool
	Env         config.Env
}

func (t Target) serverURL() string {
	if t.FolderNamed {
		return t.URL
	}
	return cmp.Or(t.URL, t.Env.Get("url"))
}

// OnFolder reports whether nothing names a running server.
func (t Target) OnFolder() bool { return t.serverURL() == "" }

// WholeFolder reports whether the target is a data folder, with nothing said of who acts on it.
func (t Target) WholeFolder() bool { return t.OnFolder() && t.APIKey == "" && t.As == "" }

// Check refuses flags that contradict each other.
func (t Target) Check() error {
	switch {
	case t.FolderNamed && t.URL != "":
		return fault.Invalid("give --data or --url, not both")
	case t.OnFolder() && t.APIKey != "":
		return fault.Invalid("--api-key is for a running server").WithHint("Name the server with --url.")
	case !t.OnFolder() && t.As != "":
		return fault.Invalid("--as is for a data folder; on a running server, the token says who acts")
	}
	return nil
}

// Remote acts on the running server that the target names.
func (t Target) Remote() (Operator, error) {
	token := cmp.Or(t.APIKey, t.Env.Get("api-key"), t.Env.Get("bearer-token"))
	return Remote(t.serverURL(), token, http.DefaultTransport)
}
