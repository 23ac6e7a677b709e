package web

import (
	"cmp"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/memory/quarantine"
	"github.com/colophon-mcp/colophon/internal/memory/writers"
)

const quarantinesPath = "/quarantines/"

var (
	quarantinesView       = newView("quarantines")
	previewQuarantineView = newView("quarantine-new")
)

func quarantinesPage(v *visit) {
	v.learnNames()
	v.show(quarantinesView, "Quarantine", ask[quarantine.Quarantines](v, "list-quarantines", quarantine.QuarantinesInput{Request: v.paging()}))
}

func (v *visit) quarantineFields() quarantine.QuarantineInput {
	return quarantine.QuarantineInput{
		Writer: writers.Writer(v.field("writer")), WrittenBy: v.field("user"), Since: v.moment("since"), Reason: v.field("reason"),
		Target: iam.Target{Library: v.field("library")},
	}
}

func previewQuarantinePage(v *visit) {
	v.require("quarantine")
	v.learnNames()
	in := v.quarantineFields()
	preview := ask[quarantine.QuarantinePreview](v, "preview-quarantine", in)
	var who *writer
	// A credential may have written under many names, and none of them stands for it.
	named := !in.Writer.IsCredential()
	for _, w := range groupWriters(ask[writers.Writers](v, "list-writers", writers.WritersInput{Writer: in.Writer}).Writers) {
		if named && who == nil && w.UserID == cmp.Or(in.WrittenBy, v.user.UserID) {
			who = &w
		}
	}
	v.show(previewQuarantineView, "Quarantine a writer", struct {
		quarantine.QuarantinePreview
		Who       *writer
		Libraries []iam.Library
	}{preview, who, v.libraries()})
}

func startQuarantine(v *visit) {
	made := ask[quarantine.Quarantine](v, "quarantine", v.quarantineFields())
	v.done(quarantinesPath, "Hid "+count(made.Writes, "write", "writes")+". The writer can still make new ones, until you suspend it or revoke its credential.")
}

func undoQuarantine(v *visit) {
	v.do("undo-quarantine", quarantine.QuarantineRef{QuarantineID: v.id()})
	v.done(quarantinesPath, "The quarantine is undone, and its writes count again.")
}
