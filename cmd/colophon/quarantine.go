package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/client/admin"
	"github.com/colophon-mcp/colophon/internal/client/operator"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/quarantine"
)

func init() { register("agent", agentQuarantine, agentQuarantines) }

func impactInWords(i quarantine.Impact) string {
	return fmt.Sprintf("writes: %d, observations: %d, relationships: %d, entities: %d, documents: %d",
		i.Writes, i.Observations, i.Relationships, i.Entities, i.Documents)
}

func agentQuarantine(c *cli) *cobra.Command {
	cmd := newVerb("quarantine [AGENT]", "Hide all that an agent or connection has written, as if it never had")
	cmd.Long = "Hide all that an agent has written so far. It can be undone, and does not stop further writes.\n\n" +
		"AGENT is one in colophon agent list, or agent:THUMBPRINT, credential:ID, connection:ID or client:NAME.\n" +
		"credential:ID is a token or a team, with all the tokens and teams that it made."
	cmd.Example = "  colophon agent quarantine cursor --since 2d --preview\n  colophon agent quarantine connection:laptop --reason junk\n  colophon agent quarantine --undo ID"
	var in quarantine.QuarantineInput
	f := cmd.Flags()
	since := f.String("since", "", "only what it wrote from this date on, or in this `time`, such as 2d")
	f.StringVar(&in.Reason, "reason", "", "a `note` to keep with the quarantine")
	f.StringVar(&in.WrittenBy, "written-by", "", "`id` of the user for whom it wrote, in libraries that you manage")
	libraryOption(cmd, &in.Target)
	preview := f.Bool("preview", false, "show what would be hidden, and change nothing")
	undo := f.String("undo", "", "show again what the quarantine with this `id` hid")
	return c.adminVerb(cmd, func(r adminRun) (err error) {
		switch {
		case *undo != "" && (len(r.args) > 0 || anyGiven(cmd, "since", "reason", "written-by", "preview")):
			return fault.Invalid("--undo takes a quarantine's id, and no more than --library")
		case *undo != "":
			return showCall(r, "undo-quarantine", quarantine.QuarantineRef{QuarantineID: *undo, Target: in.Target}, func(q quarantine.Quarantine) {
				c.say("Undone. Shown again: %s.", impactInWords(q.Impact))
				c.noteRebuilding(q)
			})
		case len(r.args) == 0:
			return fault.Invalid("AGENT is missing").WithHint("Usage: %s", cmd.UseLine())
		}
		if in.Since, err = operator.Ago("since", *since, time.Now()); err != nil {
			return err
		}
		if in.Writer, err = admin.FindWriter(r.ctx, r.op, r.args[0]); err != nil {
			return err
		}
		if *preview {
			return showCall(r, "preview-quarantine", in, c.showPreview)
		}
		return showCall(r, "quarantine", in, func(q quarantine.Quarantine) {
			c.say("Quarantine %s hides %s.", q.QuarantineID, impactInWords(q.Impact))
			c.noteRebuilding(q)
			c.note("The agent can still write, unless it is suspended or its credential revoked.")
			r.next("To undo it", "agent quarantine --undo %s", q.QuarantineID)
		})
	})
}

func (c *cli) noteRebuilding(q quarantine.Quarantine) {
	if q.Rebuilding {
		c.note("Some snapshots have yet to be rebuilt. A running server finishes that.")
	}
}

func (c *cli) showPreview(p quarantine.QuarantinePreview) {
	c.say("This would hide %s.", impactInWords(p.Impact))
	if len(p.Sample) > 0 {
		showRows(c, "ENTITY,TYPE,NAME", p.Sample, func(e entities.Entity) []string { return []string{e.EntityID, e.EntityType, e.Name} })
		c.note("Nothing was changed. To go ahead, leave --preview out.")
	}
}

func agentQuarantines(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("quarantines", "List the quarantines, newest first"), func(r adminRun) error {
		all, err := admin.AllQuarantines(r.ctx, r.op)
		if err != nil {
			return err
		}
		return c.show(all, func() {
			showRows(c, "ID,WRITER,MADE,UNDONE,WRITES,REASON", all.Quarantines, func(q quarantine.Quarantine) []string {
				return []string{q.QuarantineID, string(q.Writer), when(q.Attribution.AttributedAt), when(q.UndoneAt), decimal(q.Writes), q.Reason}
			})
		})
	})
}
