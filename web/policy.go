package web

import (
	"cmp"
	"encoding"
	"encoding/json/v2"
	"slices"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/audit"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/access/wsconfig"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/moment"
	"github.com/colophon-mcp/colophon/internal/base/page"
	"github.com/colophon-mcp/colophon/internal/memory/writers"
)

// recentDays is how far back a writer counts as recent.
const recentDays = 30

var policyView = newView("policy")

type inWorkspace struct {
	Workspace string `json:"workspace"`
}

func (v *visit) policyWorkspace() string { return cmp.Or(v.field("workspace"), v.user.Workspace) }

func (v *visit) policyFields() attribution.Policy {
	p := attribution.Policy{PerPath: map[attribution.Path]attribution.Mode{}}
	read := func(name string, into encoding.TextUnmarshaler) {
		if err := into.UnmarshalText([]byte(v.field(name))); err != nil {
			v.check(fault.Invalid("%s: %s", name, err))
		}
	}
	read("anonymous_writes", &p.AnonymousWrites)
	read("min_tier", &p.MinTier)
	for _, path := range attribution.Observations.Enum() {
		var mode attribution.Mode
		if read(path, &mode); mode != "" {
			p.PerPath[attribution.Path(path)] = mode
		}
	}
	return p
}

// A verdict is what a policy would do to one writer.
type verdict struct {
	writers.WriterSummary
	// Refused are the paths that it could not write, and Wholly is true if that is all of them.
	Refused        []string
	Wholly, Warned bool
}

func judge(policy attribution.Policy, writer writers.WriterSummary) verdict {
	out, paths := verdict{WriterSummary: writer}, attribution.Observations.Enum()
	for _, path := range paths {
		warnings, refusal := policy.Judge(writer.Attribution, attribution.Path(path))
		if out.Warned = out.Warned || len(warnings) > 0; refusal != nil {
			out.Refused = append(out.Refused, words(path))
		}
	}
	out.Wholly = len(out.Refused) == len(paths)
	return out
}

// recentWriters are the writers in a workspace's libraries that the admin can
// read. The audit trail adds those of other people's libraries, as the policy binds them too.
func (v *visit) recentWriters(workspace string) (recent []writers.WriterSummary) {
	since := v.Now().AddDate(0, 0, -recentDays)
	all := ask[writers.Writers](v, "list-writers", writers.WritersInput{Target: iam.Target{Workspace: workspace}}).Writers
	for _, e := range ask[audit.Page](v, "list-audit-events", audit.Filter{
		Workspace: workspace, Operation: "store", Outcome: audit.OK, Since: moment.At(since), Request: page.Request{Limit: v.Limits.PageRows},
	}).Events {
		v.nameUser(e.UserID, e.Username)
		all = append(all, writers.WriterSummary{UserID: e.UserID, Attribution: attributionOf(e.Event), LastAt: e.At})
	}
	seen := map[[3]string]bool{}
	for _, w := range all {
		key := [3]string{w.UserID, writerKey(w.Attribution), string(w.Attribution.Tier)}
		if !seen[key] && w.Attribution.ByUser == "" && w.LastAt.After(since) {
			recent, seen[key] = append(recent, w), true
		}
	}
	return recent
}

func policyPage(v *visit) {
	v.require("put-config")
	workspace := v.policyWorkspace()
	saved := ask[struct {
		Server    attribution.Policy `json:"server"`
		Workspace attribution.Policy `json:"workspace"`
	}](v, "get-policy", inWorkspace{workspace})
	own, previewing := saved.Workspace, v.r.Form.Has("min_tier")
	if previewing {
		own = v.policyFields()
	}
	var verdicts []verdict
	refused := 0
	for _, writer := range v.recentWriters(workspace) {
		verdicts = append(verdicts, judge(saved.Server.Tighten(own), writer))
		refused += min(len(verdicts[len(verdicts)-1].Refused), 1)
	}
	slices.SortStableFunc(verdicts, func(a, b verdict) int { return len(b.Refused) - len(a.Refused) })
	var paths []option
	for _, path := range attribution.Observations.Enum() {
		paths = append(paths, option{Text: path, Value: string(own.PerPath[attribution.Path(path)])})
	}
	v.learnAgents()
	v.show(policyView, "Policy", struct {
		sheaf[verdict]
		Workspace              string
		Workspaces             []iam.Workspace
		Server, Own            attribution.Policy
		Paths                  []option
		Previewing             bool
		Days, Writers, Refused int
	}{paged(v, verdicts), workspace, v.myWorkspaces(), saved.Server, own, paths, previewing, recentDays, len(verdicts), refused})
}

func savePolicy(v *visit) {
	value, err := json.Marshal(v.policyFields())
	v.check(err)
	v.do("put-config", struct {
		inWorkspace
		Values []wsconfig.Value `json:"values"`
	}{inWorkspace{v.policyWorkspace()}, []wsconfig.Value{{Type: wsconfig.PolicyKey.Type, Key: wsconfig.PolicyKey.Key, Value: value}}})
	v.done(pathTo("/admin/policy/?workspace=%s", v.policyWorkspace()), "The policy is saved, and holds from the next write.")
}
