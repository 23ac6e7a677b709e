package web

import (
	"cmp"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
)

var ledgerView = newView("ledger")

func ledgerPage(v *visit) { v.showLedger(v.show, nil) }

func verifyLedger(v *visit) {
	if report := ask[ledger.Report](v, "verify-ledger", nothing); v.err == nil {
		v.showLedger(v.answer, &report)
	}
}

func (v *visit) showLedger(show func(view, string, any), report *ledger.Report) {
	data := struct {
		ledger.Overview
		ledger.Entries
		Report *ledger.Report
		Shown  string
	}{Overview: ask[ledger.Overview](v, "get-ledger", nothing), Report: report}
	if len(data.Libraries) > 0 {
		data.Shown = cmp.Or(v.field("library"), data.Libraries[0].Library)
		data.Entries = ask[ledger.Entries](v, "list-ledger-entries", ledger.EntriesInput{Request: v.paging(), Target: iam.Target{Library: data.Shown}})
	}
	v.learnNames()
	show(ledgerView, "Ledger", data)
}
