package memory_test

import (
	"encoding/json/v2"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/tools"
)

func TestEveryWritePathIsUnderThePolicy(t *testing.T) {
	t.Parallel()
	for _, closed := range attribution.Path("").Enum() {
		t.Run(closed, func(t *testing.T) {
			t.Parallel()
			s := servertest.Start(t, `COLOPHON_ATTRIBUTION_POLICY_JSON={"`+closed+`":"reject"}`)
			p := newPlace(t, s)
			first := p.do("store", M{"entities": []M{note("a", ""), note("deleted", ""), note("to delete", ""), note("to erase", "")}}).OK()
			ids, plain := first.Each("entities", "entity_id"), []M{note("b", "")}
			p.do("delete_entity", M{"entity_id": ids[1]}).OK()
			p.as(p.Named("junk")).store(note("junk", ""))
			quarantine := p.do("quarantine", M{"writer": "client:junk"}).OK().Get("quarantine_id")
			item := p.do("ingest_document", M{"content": "old"}).OK().Get("item_id")
			const change = "observations corrections"
			for _, c := range []struct {
				operation, paths string
				in               M
			}{
				{"store", "observations sources", M{"entities": plain}},
				{"store", "observations sources timeline_events", M{"entities": []M{note("b", "2031-01-01")}}},
				{"store", "observations interpretations", M{"entities": plain, "source_id": first.Get("source_id")}},
				{"store", "observations sources relationships", M{"entities": plain, "relationships": []M{{"relationship_type": "r", "source_index": 0, "target_index": 0}}}},
				{"correct", "corrections", M{"entity_id": ids[0], "field": "f", "value": 1}},
				{"correct", "corrections timeline_events", M{"entity_id": ids[0], "field": "f", "value": "2031-01-01"}},
				{"create_relationship", "relationships", M{"relationship_type": "r", "source_entity_id": ids[0], "target_entity_id": ids[0]}},
				{"ingest_document", "sources", M{"content": "text"}},
				{"import-records", "observations sources", M{"records": []M{{"type": "entity", "entity_type": "note", "name": "c"}}}},
				{"erase-document", change, M{"item_id": item}},
				{"restore-entity", change, M{"entity_id": ids[1]}},
				{"delete_entity", change, M{"entity_id": ids[2]}},
				{"erase-entity", change, M{"entity_id": ids[3]}},
				{"undo-quarantine", change, M{"quarantine_id": quarantine}},
				{"quarantine", change, M{"writer": "client:junk"}},
			} {
				before := p.do("get-write-stats", nil).Get("total.writes")
				reply := p.as(p.Named("")).do(c.operation, c.in)
				if !slices.Contains(strings.Fields(c.paths), closed) {
					reply.OK()
					continue
				}
				reply.Refused("ATTRIBUTION_REQUIRED").Has("write_path", closed)
				p.do("get-write-stats", nil).Has("total.writes", before)
			}
		})
	}
}

// withoutType is a grant that excludes one entity type.
type withoutType string

func (withoutType) Permits(string, bool, bool) error { return nil }

func (w withoutType) Narrow(s iam.Scope) iam.Scope {
	return s.Narrow(func(iam.Library) (iam.Types, bool) { return iam.Types{Except: []string{string(w)}}, true })
}

func TestAnExcludedTypeLeavesNoTrace(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *server) {
		p := newPlace(t, s)
		user, err := s.App.IAM.AsLocal(t.Context(), "")
		must(t, err)
		caller := tools.InPerson(user, attribution.InCLI, "")
		caller.Grant = withoutType("diagnosis")
		ask := func(operation string, in M) string {
			in["library"] = p.library
			result, err := s.App.Tools.Call(t.Context(), caller, operation, []byte(marshal(in)))
			if err != nil {
				return marshal(fault.From(err))
			}
			raw, err := result.JSON()
			must(t, err)
			return string(raw)
		}
		ada, bob := p.store(note("Ada", "migraine")), p.store(M{"entity_type": "note", "name": "Bob", "text": "migraine aura", "on": "2031-01-01"})
		view := func(secret string) (seen []string) {
			must(t, s.App.Memory.Tidy(t.Context()))
			return []string{
				ask("retrieve_entities", M{"limit": 2}), ask("retrieve_entities", M{"entity_type": "diagnosis"}), ask("retrieve_entities", M{"writer": "client:tester"}),
				ask("search", M{"query": "migraine aura chronic", "limit": 2}), ask("list_timeline_events", M{"limit": 1}),
				ask("list_relationships", M{"entity_id": ada}), ask("retrieve_graph_neighborhood", M{"node_id": ada, "depth": 3, "limit": 1}),
				ask("list-deleted-entities", M{}), ask("list-writers", M{}), ask("list-quarantines", M{}),
				ask("preview-quarantine", M{"writer": "client:tester"}), ask("quarantine", M{"writer": "client:tester"}),
				ask("retrieve_entity_snapshot", M{"entity_id": secret}), ask("list_observations", M{"entity_id": secret}),
				ask("retrieve_field_provenance", M{"entity_id": secret, "field": "name"}), ask("list_timeline_events", M{"entity_id": secret}),
				ask("correct", M{"entity_id": secret, "field": "x", "value": 1}), ask("erase-entity", M{"entity_id": secret}),
				ask("create_relationship", M{"relationship_type": "r", "source_entity_id": ada, "target_entity_id": secret}),
				ask("store", M{"entities": []M{{"entity_type": "Diagnosis", "name": "Migraine"}}}),
			}
		}
		before := view("ent_unknown")
		secret := p.store(M{"entity_type": "diagnosis", "name": "Migraine", "text": "chronic migraine aura", "on": "2030-01-01"})
		p.link(ada, "has", secret).OK()
		p.link(secret, "treated_by", bob).OK()
		p.do("delete_entity", M{"entity_id": p.store(M{"entity_type": "diagnosis", "name": "Flu"})}).OK()
		for i, after := range view(secret) {
			if after != before[i] {
				t.Errorf("the excluded type changed an answer to\n%s\nfrom\n%s", after, before[i])
			}
		}
		var stats struct {
			Total M `json:"total"`
		}
		must(t, json.Unmarshal([]byte(ask("get-write-stats", M{})), &stats))
		equal(t, "writes", []string{fmt.Sprint(stats.Total["writes"])}, "0")
		if !strings.Contains(before[3], "Bob") || !strings.Contains(before[len(before)-1], "FORBIDDEN") {
			t.Errorf("the grant should let notes be read, and no diagnosis be written: %q", before)
		}
	})
}

func TestOnlyManagersTakeBackOthersWrites(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *server) {
		owner := newPlace(t, s)
		member := owner.as(s.NewUser("member", "writer").Named("tester"))
		owner.do("set-member", M{"user_id": member.UserID, "role": "writer"}).OK()
		ownerID := owner.do("store", M{"entities": []M{note("owner's", "")}, "idempotency_key": "k"}).OK().Get("user_id")
		member.do("store", M{"entities": []M{note("member's", "")}, "idempotency_key": "k"}).OK()
		member.Call("store", M{"entities": []M{note("private", "")}}).OK()
		names := func() []string { return sorted(owner.all("retrieve_entities", M{}, "entities", "name")) }
		ids := owner.do("retrieve_entities", nil).Each("entities", "entity_id")

		// The same client name is another writer for another user.
		member.do("quarantine", M{"writer": "client:tester", "written_by": ownerID}).Refused("NOT_FOUND")
		member.do("erase-entity", M{"entity_id": ids[1]}).Refused("FORBIDDEN")
		own := member.Call("quarantine", M{"writer": "client:tester", "reason": "junk"}).OK().Has("libraries.#", "2").Has("entities", "2").Get("quarantine_id")
		equal(t, "left", names(), "owner's")
		owner.Call("list-quarantines", nil).Has("quarantines.0.libraries.#", "1").Has("quarantines.0.entities", "1").Has("quarantines.0.reason", "junk")

		imposed := owner.Call("quarantine", M{"writer": "client:tester", "written_by": member.UserID}).OK().Has("libraries.#", "1").Get("quarantine_id")
		member.Call("undo-quarantine", M{"quarantine_id": imposed}).Refused("FORBIDDEN")
		member.Call("undo-quarantine", M{"quarantine_id": own}).OK().Contains("undone_at")
		member.Call("undo-quarantine", M{"quarantine_id": own}).Refused("CONFLICT")
		equal(t, "left while the other holds", names(), "owner's")
		owner.do("undo-quarantine", M{"quarantine_id": imposed}).OK()
		equal(t, "left", names(), "member's", "owner's")
		equal(t, "quarantines", owner.all("list-quarantines", M{"limit": 1}, "quarantines", "quarantine_id"), imposed, own)
		member.do("erase-entity", M{"entity_id": ids[0]}).OK()

		owner.do("set-member", M{"user_id": member.UserID, "role": "reader"}).OK()
		member.do("delete_entity", M{"entity_id": ids[1]}).Refused("FORBIDDEN")
		member.do("quarantine", M{"writer": "client:tester"}).Refused("NOT_FOUND")
		owner.check(t, s)
	})
}
