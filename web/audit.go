package web

import (
	"encoding/csv"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/audit"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/page"
	"github.com/colophon-mcp/colophon/internal/transport/browser"
)

var auditView = newView("audit")

func (v *visit) auditFilter() audit.Filter {
	return audit.Filter{
		UserID: v.field("user"), Workspace: v.field("workspace"), Operation: v.field("operation"),
		Outcome: audit.Outcome(v.field("outcome")), Since: v.moment("since"), Until: v.moment("until"), Request: v.paging(),
	}
}

func auditPage(v *visit) {
	operations := []string{"authenticate", "sign-in", "sign-out"}
	for _, op := range v.Tools.Operations() {
		operations = append(operations, op.Name)
	}
	slices.Sort(operations)
	query := v.r.URL.Query()
	query.Del("cursor")
	v.show(auditView, "Audit trail", struct {
		audit.Page
		Users      []iam.User
		Workspaces []iam.Workspace
		Operations []string
		ExportURL  string
	}{ask[audit.Page](v, "list-audit-events", v.auditFilter()), v.users(), v.myWorkspaces(), operations, "/admin/audit/export/?" + query.Encode()})
}

var auditColumns = []string{
	"at", "count", "user_id", "username", "workspace", "credential", "credential_id", "address", "transport",
	"operation", "target", "outcome", "reason", "tier", "agent_thumbprint", "client_name", "connection_id",
	"endpoint", "method", "status", "requested_workspace",
}

func auditCells(e audit.Entry) []string {
	status := ""
	if e.Status != 0 {
		status = strconv.Itoa(e.Status)
	}
	cells := []string{
		e.At.UTC().Format(time.RFC3339), strconv.Itoa(e.Count), e.UserID, e.Username, e.Workspace, e.Credential, e.CredentialID, e.Address, e.Transport,
		e.Operation, e.Target, string(e.Outcome), e.Reason, e.Tier, e.Agent, e.ClientName, e.ConnectionID,
		e.Endpoint, e.Method, status, e.RequestedWorkspace,
	}
	for i, cell := range cells {
		cells[i] = formulaStart.ReplaceAllString(cell, "$1'$2")
	}
	return cells
}

// formulaStart finds where a spreadsheet would start a formula. Some split
// cells at a semicolon or a tab, so one can start there too.
var formulaStart = regexp.MustCompile(`(^|[;\t\r\n])([\s\p{Z}"]*[=+\-@＝＋－＠])`)

// exportAudit streams every event that the filter matches.
func exportAudit(v *visit) {
	filter := v.auditFilter()
	filter.Request = page.Request{Limit: v.Limits.PageRows}
	found := ask[audit.Page](v, "list-audit-events", filter)
	if v.err != nil {
		auditPage(v)
		return
	}
	browser.SetPageHeaders(v.w.Header())
	v.w.Header().Set("Content-Type", "text/csv; charset=utf-8")
	v.w.Header().Set("Content-Disposition", `attachment; filename="colophon-audit-`+v.Now().UTC().Format(time.DateOnly)+`.csv"`)
	out := csv.NewWriter(v.w)
	for rows := [][]string{auditColumns}; v.err == nil; rows = nil {
		for _, event := range found.Events {
			rows = append(rows, auditCells(event))
		}
		if v.check(out.WriteAll(rows)); found.NextCursor == "" {
			return
		}
		filter.Cursor = found.NextCursor
		found = ask[audit.Page](v, "list-audit-events", filter)
	}
	// A download that breaks off must not look complete.
	panic(http.ErrAbortHandler)
}
