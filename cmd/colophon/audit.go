package main

import (
	"cmp"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/colophon-mcp/colophon/internal/access/audit"
	"github.com/colophon-mcp/colophon/internal/client/admin"
	"github.com/colophon-mcp/colophon/internal/client/operator"
)

func init() { register("", auditCommand) }

func auditCommand(c *cli) *cobra.Command {
	cmd := &cobra.Command{Use: "audit", Short: "Read the audit trail", RunE: needsVerb}
	cmd.AddCommand(auditList(c))
	return cmd
}

func auditList(c *cli) *cobra.Command {
	cmd := newVerb("list", "List who did what, newest first")
	cmd.Example = "  colophon audit list --outcome refused --since 24h"
	var in audit.Filter
	f := cmd.Flags()
	f.StringVar(&in.UserID, "user", "", "only the user with this `name` or id")
	f.StringVarP(&in.Workspace, "workspace", "w", "", "only the workspace with this `id`")
	f.StringVar(&in.Operation, "operation", "", "only the operation with this `name`, such as store or sign-in")
	f.StringVar((*string)(&in.Outcome), "outcome", "", "only `ok`, refused or error")
	f.IntVar(&in.Limit, "limit", 0, "most events to show (default 50)")
	f.StringVar(&in.Cursor, "cursor", "", "go on from where the last page ended")
	since := f.String("since", "", "a date, or a `time` before now such as 24h or 7d")
	until := f.String("until", "", "a date, or a `time` before now")
	mine := f.Bool("mine", false, "only your own events, which needs no admin")
	cmd.MarkFlagsMutuallyExclusive("mine", "user")
	return c.adminVerb(cmd, func(r adminRun) error {
		var sinceErr, untilErr error
		in.Since, sinceErr = operator.Ago("since", *since, time.Now())
		in.Until, untilErr = operator.Ago("until", *until, time.Now())
		if err := cmp.Or(sinceErr, untilErr); err != nil {
			return err
		}
		user, err := admin.AuditedUserID(r.ctx, r.op, in.UserID)
		if err != nil {
			return err
		}
		in.UserID = user
		return showCall(r, pickWord(*mine, "list-my-audit-events", "list-audit-events"), in, func(out audit.Page) {
			showRows(c, "TIME,USER,AGENT,OPERATION,TARGET,OUTCOME,REASON,COUNT", out.Events, func(e audit.Entry) []string {
				agent := cmp.Or(e.Agent, e.ClientName, e.Transport)
				return []string{when(e.At), cmp.Or(e.Username, e.Address), agent, e.Operation, e.Target, string(e.Outcome), e.Reason, strconv.Itoa(e.Count)}
			})
			if out.NextCursor != "" {
				c.note("For more, add --cursor %s", out.NextCursor)
			}
		})
	})
}
