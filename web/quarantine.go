package web

import (
	"cmp"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/memory"
)

const quarantinesPath = "/quarantines/"

var (
	quarantinesView       = newView("quarantines")
	previewQuarantineView = newView("quarantine-new")
)

func quarantinesPage(v *visit) {
	v.learnNames()
	v.show(quarantinesView, "Quarantine", ask[memory.Quarantines](v, "list-quarantines", memory.QuarantinesInput{Request: v.paging()}))
}

func (v *visit) quarantineFields() memory.QuarantineInput {
	return memory.QuarantineInput{
		Writer: memory.Writer(v.field("writer")), WrittenBy: v.field("user"), Since: v.day("since"), Reason: v.field("reason"),
		Target: iam.Target{Library: v.field("library")},
	}
}

func previewQuarantinePage(v *visit) {
	v.require("quarantine")
	v.learnNames()
	in := v.quarantineFields()
	preview := ask[memory.QuarantinePreview](v, "preview-quarantine", in)
	var who *writer
	for _, w := range groupWriters(ask[memory.Writers](v, "list-writers", memory.WritersInput{Writer: in.Writer}).Writers) {
		if who == nil && w.UserID == cmp.Or(in.WrittenBy, v.user.UserID) {
			who = &w
		}
	}
	v.show(previewQuarantineView, "Quarantine a writer", struct {
		memory.QuarantinePreview
		Who       *writer
		Libraries []iam.Library
	}{preview, who, v.libraries()})
}

func quarantine(v *visit) {
	made := ask[memory.Quarantine](v, "quarantine", v.quarantineFields())
	v.done(quarantinesPath, "Hid "+count(made.Writes, "write", "writes")+". The writer can still make new ones, until you suspend it or revoke its credential.")
}

func undoQuarantine(v *visit) {
	v.do("undo-quarantine", memory.QuarantineRef{QuarantineID: v.id()})
	v.done(quarantinesPath, "The quarantine is undone, and its writes count again.")
}
