package memory_test

import (
	"encoding/json/jsontext"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

func TestMending(t *testing.T) {
	cases(t, map[string]func(*testing.T, *server, place){
		"merging and parting":            mergingAndParting,
		"a merge is a row":               mergeIsARow,
		"bad merges":                     badMerges,
		"merges and aliases have limits": mendingLimits,
		"removing a link":                removingALink,
		"similar names":                  similarNames,
		"a list of duplicates":           listOfDuplicates,
		"export, erase and import":       exportEraseImport,
		"an import says its damage":      importSaysItsDamage,
	}, encrypted)
}

func (p place) merge(from, into string) servertest.Reply {
	return p.do("merge_entities", M{"from_entity_id": from, "into_entity_id": into})
}

// links lists an entity's links as "source type target", with ids.
func (p place) links(id, tier string) (links []string) {
	in := M{"entity_id": id, "min_tier": tier, "limit": 1}
	sources, types := p.all("list_relationships", in, "relationships", "source_entity_id"), p.all("list_relationships", in, "relationships", "relationship_type")
	for i, target := range p.all("list_relationships", in, "relationships", "target_entity_id") {
		links = append(links, sources[i]+" "+types[i]+" "+target)
	}
	return sorted(links)
}

func mergingAndParting(t *testing.T, s *server, p place) {
	ada := p.id(person("Ada Lovelace", M{"facts": []string{"a", "both"}, "city": "London", "home": M{"a": 1}}))
	s.Advance(time.Millisecond)
	twin := p.id(M{"entity_type": "contact", "name": "Ada L.", "facts": []string{"both", "b"}, "city": "Paris", "home": M{"b": 2}, "met": "2031-01-01"})
	firm := p.id(M{"entity_type": "company", "name": "Engines"})
	for _, link := range [][3]string{{ada, "works_at", firm}, {twin, "works_at", firm}, {firm, "pays", twin}, {twin, "same_as", ada}} {
		p.link(link[0], link[1], link[2]).OK()
	}
	merged := p.merge(twin, ada).OK().Has("entity_id", ada).Has("dropped", `[{"field":"city","value":"London"}]`)
	for _, id := range []string{ada, twin} {
		p.snapshot(id).Has("entity_id", ada).Has("aliases", `["Ada L."]`).Has("observation_count", "3").
			Has("snapshot", `{"city":"Paris","facts":["a","both","b"],"home":{"a":1,"b":2},"met":"2031-01-01","name":"Ada Lovelace"}`)
		equal(t, "history", p.all("list_observations", M{"entity_id": id, "limit": 1}, "observations", "kind"), "merge", "addition", "addition")
	}
	for _, id := range []string{ada, twin, firm} {
		equal(t, "links", p.links(id, ""), sorted([]string{ada + " works_at " + firm, firm + " pays " + ada})...)
	}
	equal(t, "entities", sorted(p.all("retrieve_entities", M{}, "entities", "entity_id")), sorted([]string{ada, firm})...)
	equal(t, "dates", p.all("list_timeline_events", M{}, "events", "entity_id"), ada)
	p.do("list-deleted-entities", nil).Has("entities", "[]")

	p.remember(M{"entity_type": "contact", "name": "ada l.", "facts": "by the twin's name"}).OK().Has("entities.0.entity_id", ada)
	p.id(M{"entity_id": twin, "facts": "by the twin's id"})
	p.id(person("Ada Lovelace", M{"facts": "by her name"}))
	p.snapshot(ada).Has("name", "Ada Lovelace").Has("snapshot.facts.#", "6")

	p.do("undo-merge", M{"merge_id": merged.Get("merge_id")}).OK().Has("from_entity_id", twin)
	p.snapshot(ada).Has("snapshot.facts", `["a","both","by her name"]`).Has("snapshot.city", "London").Lacks("aliases")
	p.snapshot(twin).Has("snapshot.facts", `["both","b","by the twin's name","by the twin's id"]`).Has("entity_type", "contact")
	equal(t, "links", p.links(ada, ""), sorted([]string{ada + " works_at " + firm, twin + " same_as " + ada})...)
	p.do("undo-merge", M{"from_entity_id": twin}).Refused("NOT_FOUND")

	p.merge(twin, ada).OK()
	p.do("delete_entity", M{"entity_id": twin}).OK()
	p.snapshot(ada).Refused("NOT_FOUND")
	equal(t, "links", p.links(firm, ""))
	p.do("restore-entity", M{"entity_id": twin}).OK()
	p.do("undo-merge", M{"entity_id": ada}).OK()
	p.do("erase-entity", M{"entity_id": ada}).OK()
	p.snapshot(twin).Has("name", "Ada L.")
	p.do("verify-ledger", nil).OK().Lacks("problem")
}

func mergeIsARow(_ *testing.T, _ *server, p place) {
	good, bad := p.signed("good"), p.as(p.Named("bad"))
	acme, bolt := good.id(person("Acme", M{"account": "1"})), good.id(person("Bolt", M{"account": "2"}))
	bad.merge(acme, bolt).OK()
	good.remember(person("Acme", M{"approved": true})).OK().Has("entities.0.entity_id", acme)
	p.snapshot(acme).Has("entity_id", bolt)
	apart := func(tier string) {
		p.under(tier, acme).Has("snapshot", `{"account":"1","approved":true,"name":"Acme"}`)
		p.under(tier, bolt).Has("snapshot", `{"account":"2","name":"Bolt"}`)
	}
	apart("hardware")
	p.do("preview-quarantine", M{"writer": "client:bad"}).Has("steered.0.entity_id", bolt)
	quarantine := p.quarantine("bad")
	apart("")
	p.do("undo-quarantine", M{"quarantine_id": quarantine}).OK()
	p.snapshot(acme).Has("entity_id", bolt)

	// A lower tier parts them only for readers who listen to it.
	good.merge(acme, bolt).OK()
	bad.do("undo-merge", M{"from_entity_id": acme}).OK()
	apart("")
	p.under("hardware", acme).Has("entity_id", bolt)
	p.do("erase-entity", M{"entity_id": bolt}).OK()
	p.under("hardware", acme).Has("entity_id", acme).Has("snapshot.account", "1")
}

func badMerges(t *testing.T, s *server, p place) {
	a, b, gone := p.id(person("A", nil)), p.id(person("B", nil)), p.id(person("Gone", nil))
	p.do("delete_entity", M{"entity_id": gone}).OK()
	p.merge(a, a).Refused("INVALID_ARGUMENT")
	p.merge(a, gone).Refused("NOT_FOUND").Contains("into_entity_id")
	p.merge(gone, a).Refused("NOT_FOUND").Contains("from_entity_id")
	p.Call("merge_entities", M{"from_entity_id": a, "into_entity_id": newPlace(t, s).id(person("A", nil))}).Refused("INVALID_ARGUMENT").Contains("one library")
	p.merge(a, b).OK()
	p.merge(b, a).Refused("CONFLICT")
	p.merge(p.id(person("C", nil)), a).OK().Has("entity_id", b)
	p.do("undo-merge", M{"entity_id": a}).Refused("INVALID_ARGUMENT").Contains("merge_id")
}

func mendingLimits(_ *testing.T, _ *server, p place) {
	const most = 100
	records := []M{}
	for i := range most {
		records = append(records, M{"type": "observation", "id": fmt.Sprint("o", i), "entity_id": fmt.Sprint("e", i), "entity_type": "note", "fields": M{"name": fmt.Sprint(i)}})
		if i > 0 {
			records = append(records, M{
				"type": "observation", "id": fmt.Sprint("m", i), "entity_id": fmt.Sprint("e", i), "entity_type": "note", "kind": "merge", "into_entity_id": "e0",
			})
		}
	}
	p.do("import-records", M{"records": records}).OK().Has("problems", "[]")
	whole := p.do("retrieve_entities", nil).Has("entities.#", "1").Has("entities.0.aliases.#", "50").Get("entities.0.entity_id")
	p.do("list_observations", M{"entity_id": whole}).OK()
	long := p.id(note(strings.Repeat("long ", 300), "x"))
	p.merge(long, whole).Refused("TOO_LARGE")
	p.id(M{"entity_id": long, "name": "short"})
	p.snapshot(long).Lacks("aliases")
}

func removingALink(t *testing.T, _ *server, p place) {
	good, bad := p.signed("good"), p.as(p.Named("bad"))
	a, b := good.id(person("A", nil)), good.id(person("B", nil))
	ref := M{"relationship_id": good.link(a, "knows", b).OK().Get("relationship_id")}
	good.link(a, "likes", b).OK()
	p.link(a, "Knows", b).OK().Has("action", "confirmed")
	p.do("restore-relationship", ref).Refused("CONFLICT")

	bad.do("delete_relationship", ref).OK().Has("action", "deleted")
	equal(t, "links", p.links(b, ""), a+" likes "+b)
	equal(t, "trusted links", p.links(b, "hardware"), a+" knows "+b, a+" likes "+b)
	p.do("list-deleted-relationships", nil).Has("relationships.#", "1").Has("relationships.0.relationship_id", ref["relationship_id"].(string)).
		Has("relationships.0.attribution.client_name", "bad")
	quarantine := p.quarantine("bad")
	p.do("list_relationships", M{"entity_id": a}).Has("relationships.#", "2")
	p.do("undo-quarantine", M{"quarantine_id": quarantine}).OK()

	p.do("restore-relationship", ref).OK().Has("action", "restored")
	p.do("list_relationships", M{"entity_id": a, "relationship_type": "knows"}).Has("relationships.0.attribution.client_name", "good")
	p.do("list-deleted-relationships", nil).Has("relationships", "[]")
	good.do("delete_relationship", ref).OK()
	p.link(a, "knows", b).OK().Has("action", "created")
	equal(t, "trusted links", p.links(b, "hardware"), a+" likes "+b)
	p.do("delete_relationship", M{"relationship_id": "rel_none"}).Refused("NOT_FOUND")
}

func named(entityType, name string) M { return M{"entity_type": entityType, "name": name, "x": 1} }

// namePairs has entities that may be twins, and some that are not.
var namePairs = []struct {
	first, second M
	reason        string
}{
	{named("person", "Sean O'Brien"), named("person", "Sean O’Brien"), "same_name"},
	{named("person", "Grace Hopper"), named("contact", "Grace Hopper"), "same_name"},
	{named("person", "José Núñez"), named("person", "Nunez, Jose"), "same_name"},
	{named("company", "Wi-Fi Works"), named("company", "WiFi Works, Inc."), "same_name"},
	{named("person", "Katherine Johnson"), named("person", "Katharine Johnson"), "near_spelling"},
	{named("person", "Dorothy Vaughan"), named("person", "Dorothy"), "shorter_name"},
	{named("task", "Sprint 12"), named("task", "Sprint 21"), ""},
	{named("note", "Garden"), named("note", "Garden budget"), ""},
	{named("note", "listen"), named("note", "silent"), ""},
	{named("language", "C++"), named("language", "C#"), ""},
	{named("room", "Meeting room A"), named("room", "Meeting room B"), ""},
}

func similarNames(t *testing.T, s *server, p place) {
	for _, pair := range namePairs {
		first := p.id(pair.first)
		reply := p.remember(pair.second).OK().Has("entities.0.action", "created")
		if pair.reason == "" {
			reply.Lacks("similar")
		} else {
			reply.Has("entities.0.similar.#", "1").Has("entities.0.similar.0.entity_id", first)
		}
	}
	p.do("store", M{"entities": []M{named("person", "sean obrien")}}).OK().Has("entities.0.similar.#", "2")
	newPlace(t, s).remember(named("person", "Sean OBrien")).OK().Lacks("similar")
}

func listOfDuplicates(t *testing.T, _ *server, p place) {
	var want []string
	for _, pair := range namePairs {
		p.store(pair.first, pair.second)
		if pair.reason != "" {
			want = append(want, pair.reason)
		}
	}
	equal(t, "reasons", p.all("list-duplicates", M{"limit": 2}, "duplicates", "reason"), want...)
	pair := p.do("list-duplicates", M{"entity_type": "Contact"}).Has("duplicates.#", "1")
	p.merge(pair.Get("duplicates.0.entities.0.entity_id"), pair.Get("duplicates.0.entities.1.entity_id")).OK()
	p.do("list-duplicates", nil).Has("duplicates.#", fmt.Sprint(len(want)-1)).Lacks("Hopper")
}

// export returns the records of the library, without its documents.
func (p place) export() (records []jsontext.Value) {
	for _, record := range p.all("export-records", M{}, "records", "") {
		if !strings.Contains(record, `"type":"document"`) {
			records = append(records, jsontext.Value(record))
		}
	}
	return records
}

func exportEraseImport(t *testing.T, s *server, p place) {
	a, b := p.id(person("A", M{"facts": "kept"})), p.id(person("B", nil))
	p.link(a, "knows", b).OK()
	file := M{"records": p.export()}
	// The second round erases what an import made, in a library that the file did not come from.
	for _, into := range []place{p, newPlace(t, s)} {
		into.do("import-records", file).OK()
		into.do("erase-entity", M{"entity_id": into.id(person("A", nil))}).OK()
		into.do("import-records", file).OK().Has("entities", "1").Has("relationships", "1").Has("problems", "[]")
		into.snapshot(into.id(person("A", nil))).Has("snapshot.facts", `["kept"]`)
		into.do("import-records", file).OK().Has("observations", "0").Has("relationships", "0")
	}
}

func importSaysItsDamage(_ *testing.T, _ *server, p place) {
	a, b := p.id(person("A", M{"city": "Rome"})), p.id(person("B", nil))
	record := func(id, entity, kind string, fields M) M {
		return M{"type": "observation", "id": id, "entity_id": entity, "entity_type": "person", "kind": kind, "fields": fields}
	}
	in := M{"dry_run": true, "records": []M{
		record("1", a, "correction", M{"city": "Oslo"}), record("2", b, "deletion", nil),
		record("3", "new", "observation", M{"name": "C"}), record("4", "new", "correction", M{"city": "Oslo"}),
	}}
	p.do("import-records", in).OK().Has("corrections", "1").Has("deletions", "1").Has("entities", "1")
	p.do("retrieve_entities", nil).Has("entities.#", "2").Lacks("Oslo")
	in["dry_run"] = false
	p.do("import-records", in).OK().Has("corrections", "1").Has("deletions", "1")
	p.snapshot(b).Refused("NOT_FOUND")
}

func TestMovingAnEntity(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *server) {
		p, there := newPlace(t, s), newPlace(t, s)
		good, bad := p.signed("good"), p.as(p.Named("bad"))
		id, other := good.id(person("Ada", M{"facts": "movedsecret", "born": "1815-12-10"})), good.id(person("Bob", nil))
		bad.id(person("Ada", M{"facts": "junk"}))
		good.merge(good.id(person("Countess", M{"facts": "titled"})), id).OK()
		good.link(id, "knows", other).OK()
		namesake := there.id(M{"entity_type": "contact", "name": "Ada"})
		stamps := func(p place, id string) []string {
			return p.all("list_observations", M{"entity_id": id}, "observations", "attribution")
		}
		before, move := stamps(p, id), M{"entity_id": id, "to_library": there.library}

		quarantine := p.quarantine("bad")
		p.do("move-entity", move).Refused("CONFLICT").Contains("quarantine")
		p.do("undo-quarantine", M{"quarantine_id": quarantine}).OK()
		p.do("move-entity", M{"entity_id": id}).Refused("CONFLICT")
		colleague := s.NewUser("colleague", "writer").For(t)
		p.Call("set-member", M{"library": p.library, "user_id": colleague.UserID, "role": "writer"}).OK()
		colleague.Call("move-entity", move).Refused("NOT_FOUND")
		colleague.Call("move-entity", M{"entity_id": id, "library": "Personal"}).Refused("FORBIDDEN")
		colleague.Call("retrieve_entities", M{"library": "Personal"}).Has("entities", "[]")

		moved := good.do("move-entity", move).OK().Has("observations", "4").Has("dropped_relationships.0.target_entity_id", other).
			Has("similar.0.entity_id", namesake).Get("entity_id")
		there.snapshot(moved).Has("snapshot.facts", `["movedsecret","junk","titled"]`).Has("aliases", `["Countess"]`)
		there.under("hardware", moved).Has("snapshot.facts", `["movedsecret","titled"]`)
		equal(t, "stamps", stamps(there, moved), before...)
		there.do("list_timeline_events", nil).Has("events.0.entity_id", moved)
		p.snapshot(id).Refused("NOT_FOUND")
		p.do("list-deleted-entities", nil).Has("entities", "[]")
		p.do("export-ledger", nil).OK().Lacks("movedsecret")

		there.quarantine("bad")
		there.do("undo-merge", M{"entity_id": moved}).OK()
		there.snapshot(moved).Has("snapshot.facts", `["movedsecret"]`)
		there.do("erase-entity", M{"entity_id": moved}).OK()
		equal(t, "traces", traces(t, s, "movedsecret"))
		p.Call("verify-ledger", nil).OK().Lacks("problem")
	})
}
