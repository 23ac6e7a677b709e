package tools_test

import (
	"fmt"
	"slices"
	"strconv"
	"testing"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

var (
	tiers = []string{"anonymous", "unverified_client", "software", "hardware"}
	modes = []string{"allow", "warn", "reject"}
)

// policyRow is a policy, and what it should do, worked out apart from the code that does it.
type policyRow struct{ mode, minTier, path, pathMode string }

func (p policyRow) verdict(tier string, paths []string) string {
	if slices.Index(tiers, tier) < slices.Index(tiers, p.minTier) {
		return "reject"
	}
	worst := 0
	for _, path := range paths {
		mode := p.mode
		if path == p.path {
			mode = p.pathMode
		}
		if tier == "anonymous" {
			worst = max(worst, slices.Index(modes, mode))
		}
	}
	return modes[worst]
}

// policyWrite is a call, and the paths that it writes.
type policyWrite struct {
	tool  string
	input servertest.M
	paths []string
}

func policyWrites(c servertest.Client) []policyWrite {
	type M = servertest.M
	seed := c.Call("store", M{"entities": []M{{"entity_type": "note", "name": "a"}, {"entity_type": "note", "name": "b"}}}).OK()
	a, b, notes := seed.Get("entities.0.entity_id"), seed.Get("entities.1.entity_id"), []M{{"entity_type": "note", "text": "x"}}
	return []policyWrite{
		{"store", M{"entities": notes}, []string{"observations", "sources"}},
		{"store", M{"entities": []M{{"entity_type": "task", "due_date": "2030-01-31"}}}, []string{"observations", "sources", "timeline_events"}},
		{"store", M{"entities": notes, "source_id": seed.Get("source_id")}, []string{"observations", "interpretations"}},
		{"create_relationship", M{"relationship_type": "cites", "source_entity_id": a, "target_entity_id": b}, []string{"relationships"}},
		{"correct", M{"entity_id": a, "field": "text", "value": "y"}, []string{"corrections"}},
	}
}

func TestPolicyTable(t *testing.T) {
	t.Parallel()
	for _, mode := range modes {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			s := servertest.Start(t)
			admin := s.Admin()
			writers := []servertest.Client{admin, admin.Named("cursor"), admin.Signed(aauth.ES384), admin.Signed(aauth.Ed25519)}
			writes := policyWrites(admin)
			for _, minTier := range append([]string{""}, tiers[1:]...) {
				for _, path := range []string{"", "observations", "relationships", "sources", "interpretations", "timeline_events", "corrections"} {
					// The path's mode differs from the general one, so that it shows.
					row := policyRow{mode, minTier, path, modes[(slices.Index(modes, mode)+2)%3]}
					perPath := "{}"
					if path != "" {
						perPath = fmt.Sprintf("{%q:%q}", path, row.pathMode)
					}
					s.Restart("COLOPHON_ATTRIBUTION_POLICY="+mode, "COLOPHON_MIN_ATTRIBUTION_TIER="+minTier, "COLOPHON_ATTRIBUTION_POLICY_JSON="+perPath)
					for i, tier := range tiers {
						checkPolicyRow(t, row, tier, writers[i], writes)
					}
				}
			}
		})
	}
}

func checkPolicyRow(t *testing.T, row policyRow, tier string, c servertest.Client, writes []policyWrite) {
	t.Helper()
	session := c.Do("GET", "/session", nil).Has("attribution.tier", tier).Has("policy.anonymous_writes", row.mode).Has("policy.min_tier", row.minTier)
	for i, w := range writes {
		before := c.Call("list-writers", nil).OK()
		reply := c.Call(w.tool, w.input)
		got := "allow"
		switch warned := reply.Header.Get("X-Neotoma-Attribution-Warning") != ""; {
		case reply.IsError:
			got = "reject"
			reply.HasStatus(403).Refused("ATTRIBUTION_REQUIRED").Has("current_tier", tier)
			if !slices.Contains(w.paths, reply.Get("write_path")) || reply.Get("hint") == "" || slices.Index(tiers, reply.Get("min_tier")) <= slices.Index(tiers, tier) {
				t.Errorf("%+v: the refusal does not explain itself: %s", row, reply)
			}
		case warned != (reply.Get("warnings.0") != ""):
			t.Errorf("%+v: the header and the result disagree on a warning: %s", row, reply)
		case warned:
			got = "warn"
		}
		if want := row.verdict(tier, w.paths); got != want {
			t.Errorf("%+v: %s writing %v: got %s, want %s", row, tier, w.paths, got, want)
		}
		if reply.IsError && string(c.Call("list-writers", nil).Body) != string(before.Body) {
			t.Errorf("%+v: a refused %s wrote something", row, w.tool)
		}
		if i == 0 {
			session.Has("eligible_for_trusted_writes", strconv.FormatBool(!reply.IsError))
			if (session.Get("hint") != "") != reply.IsError {
				t.Errorf("%+v: hint %q", row, session.Get("hint"))
			}
		}
	}
}

func TestWorkspaceTightensAndNeverLoosens(t *testing.T) {
	t.Parallel()
	type M = servertest.M
	s := servertest.Start(t, "COLOPHON_ATTRIBUTION_POLICY=reject")
	admin, named := s.Admin(), s.Admin().Named("cursor")
	admin.Call("create-owned-workspace", M{"workspace_id": "strict"}).OK()
	for workspace, policy := range map[string]M{"default": {"anonymous_writes": "allow"}, "strict": {"min_tier": "software"}} {
		admin.Call("put-config", M{"workspace": workspace, "values": []M{{"type": "attribution", "key": "policy", "value": policy}}}).OK()
	}
	store := func(c servertest.Client, workspace string) servertest.Reply {
		reply := c.Tool("store", M{"workspace": workspace, "entities": []M{{"entity_type": "note", "name": "n"}}})
		c.Tool("get_session_identity", M{"workspace": workspace}).Has("eligible_for_trusted_writes", strconv.FormatBool(!reply.IsError))
		return reply
	}
	store(admin, "default").Refused("ATTRIBUTION_REQUIRED")
	store(named, "default").OK()
	store(named, "strict").Refused("ATTRIBUTION_REQUIRED").Has("min_tier", "software")
	entity := store(admin.Signed(aauth.ES256), "strict").OK().Get("entities.0.entity_id")
	// The policy is that of where the entity is, whatever the call names.
	named.Tool("correct", M{"entity_id": entity, "field": "f", "value": 1}).Refused("ATTRIBUTION_REQUIRED")
	named.Tool("store", M{"entities": []M{{"entity_type": "note", "entity_id": entity, "f": 1}}}).Refused("ATTRIBUTION_REQUIRED")
}
