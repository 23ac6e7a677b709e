package web

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/audit"
	"github.com/colophon-mcp/colophon/internal/base/moment"
	"github.com/colophon-mcp/colophon/internal/memory/writers"
	"github.com/colophon-mcp/colophon/internal/transport/browser"
)

var overviewView = newView("overview")

func overviewPage(v *visit) {
	if !v.may("get-write-stats") {
		browser.Redirect(v.w, "/memory/")
		return
	}
	spans := []int{7, 30, 90}
	days, _ := strconv.Atoi(v.field("days"))
	if !slices.Contains(spans, days) {
		days = 30
	}
	stats := ask[writers.Stats](v, "get-write-stats", writers.StatsInput{Days: days})
	busiest := groupWriters(stats.Busiest)
	slices.SortStableFunc(busiest, func(a, b writer) int { return cmp.Compare(b.Writes, a.Writes) })
	v.learnNames()
	v.show(overviewView, "Overview", struct {
		Spans    []int
		Days     int
		Total    writers.TierCounts
		Tiers    []share
		Chart    chart
		Busiest  []writer
		Refusals []refusal
	}{spans, days, stats.Total, shares(stats.Total), drawChart(stats.Days), busiest[:min(len(busiest), 6)], v.recentRefusals()})
}

// A writer is all the stamps that one name stands for, with the newest of them.
type writer struct {
	writers.WriterSummary
	Key string
}

func groupWriters(stamps []writers.WriterSummary) (grouped []writer) {
	at := map[[2]string]int{}
	for _, stamp := range stamps {
		key := cmp.Or(writerKey(stamp.Attribution), stamp.WriterID)
		group := [2]string{stamp.UserID, key}
		i, seen := at[group]
		if !seen {
			at[group], grouped = len(grouped), append(grouped, writer{stamp, key})
			continue
		}
		w := &grouped[i]
		if w.Writes += stamp.Writes; stamp.LastAt.After(w.LastAt) {
			w.LastAt, w.Attribution = stamp.LastAt, stamp.Attribution
		}
	}
	return grouped
}

// A refusal is the newest of the events with one cause, and how to mend it.
type refusal struct {
	audit.Entry
	advice
}

type advice struct{ Why, Fix string }

const mostRefusals = 4

// recentRefusals leaves out the user's own slips in the console, which they have seen.
func (v *visit) recentRefusals() (refusals []refusal) {
	filter := audit.Filter{Outcome: audit.Refused, Since: moment.At(v.Now().AddDate(0, 0, -recentDays))}
	for _, e := range ask[audit.Page](v, "list-my-audit-events", filter).Events {
		i := slices.IndexFunc(refusals, func(r refusal) bool {
			return r.Reason == e.Reason && r.Agent == e.Agent && r.ClientName == e.ClientName
		})
		switch {
		case e.Transport == string(attribution.InConsole):
		case i >= 0:
			refusals[i].Count += e.Count
		case len(refusals) < mostRefusals:
			refusals = append(refusals, refusal{e, adviceFor(e.Reason)})
		}
	}
	return refusals
}

func adviceFor(reason string) advice {
	if known, ok := advices[reason]; ok {
		return known
	}
	if code, ok := strings.CutPrefix(reason, "signature_"); ok {
		return advice{"Its signature failed: " + words(code), "Check the agent's clock and the URL that it signs. GET /session shows what the server sees."}
	}
	return advice{sentence(words(reason)), "The client was told the details. Its log has them."}
}

var advices = map[string]advice{
	"attribution_required":      {"Its tier is too low for the policy", "Have the client name itself or sign its requests. The Connect page shows how."},
	"signature_replayed":        {"It sent the same signed request twice", "Have it sign each request anew, retries included."},
	"bound_agent_missing":       {"The credential came without its agent's signature", "Send it from the agent that it is bound to. If you did not send it, revoke it."},
	"bound_agent_mismatch":      {"Another agent signed with a bound credential", "If you did not send it, revoke the credential."},
	"agent_suspended":           {"You have suspended it", "Resume it on the agent's page."},
	"agent_revoked":             {"You have revoked it", "Give it a new key, if it should come back."},
	"agent_not_registered":      {"Only pinned agents may write here", "Have it sign, and pin it on its page."},
	"grant_read_only":           {"Its grant is read-only", "Change the grant on the agent's page."},
	"operation_not_granted":     {"Its grant leaves out that tool", "Widen the grant on the agent's page."},
	"refresh_token_reused":      {"An old refresh token was used, so its connection was ended", "Approve the client again. If this repeats, its tokens may have leaked."},
	"credential_read_only":      {"Its credential is read-only", "Connect it again and approve writing, or give it a token that may write."},
	"credential_cannot_manage":  {"Its credential may not manage", "Give it a token that may manage, if it should."},
	"credential_restricted":     {"A restricted credential tried to go beyond its limits", "Do that in the console, or with an unrestricted token."},
	"credential_held_by_agent":  {"A token that an agent holds tried to raise an agent's standing", "If that was not you, revoke the token, and give the agent one that cannot manage."},
	"raises_own_standing":       {"It tried to undo its own quarantine", "If that was not you, revoke its token, and give it one that cannot manage."},
	"outlives_credential":       {"A token tried to hand over an account", "Reset passwords and make admins in the console."},
	"tool_not_allowed":          {"Its token does not allow that tool", "Generate a token that lists the tool."},
	"role_insufficient":         {"Your role does not allow that", "Ask an admin for a wider role."},
	"library_read_only":         {"It may only read that library", "Ask the library's owner to make you a writer."},
	"library_role_insufficient": {"Your role in that library does not allow that", "Ask the library's owner for a wider role."},
	"no_writable_library":       {"It has no library to write to", "Connect it again, and tick a library that you can write to."},
	"type_not_granted":          {"Its grant leaves out that type", "Widen the grant on the agent's page."},
	"user_mismatch":             {"It named another user", "Have it leave user_id out."},
	"workspace_mismatch":        {"It named a workspace out of its reach", "Have it leave workspace out, or join a library there."},
	"rate_limited":              {"It sent too many requests", "Have it wait as Retry-After says, or raise COLOPHON_RATE_LIMIT."},
	"too_large":                 {"It sent more than a limit allows", "Have it send less in one call."},
	"invalid_argument":          {"Its input was not valid", "The reply named the field. A model usually mends this by itself."},
	"not_found":                 {"It named something that is not within its reach", "Check the id, and which libraries its credential has."},
}
