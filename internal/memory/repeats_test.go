package memory_test

import (
	"encoding/json/v2"
	"testing"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

// A signed request is kept whole, also the parts of it that made no row.
func TestErasureReachesSignedRequestsThatOnlyRepeatedTheContent(t *testing.T) {
	t.Parallel()
	const secret = "the " + marker
	fresh := M{"type": "entity", "entity_type": "place", "name": "Elsewhere"}
	asEntity := M{"type": "entity", "entity_type": "person", "name": "Ada", "observations": []string{secret}}
	asObservation := M{"type": "observation", "id": "obs_far", "entity_id": "ent_far", "entity_type": "person", "fields": M{"name": "Ada"}}
	imports := func(p place, records ...M) { p.do("import-records", M{"records": append(records, fresh)}).OK() }
	stores := M{"idempotency_key": "k", "entities": []M{{"entity_type": "person", "name": "Ada", "note": secret}}}

	ways := map[string]func(p place, id string){
		"an entity that is there": func(p place, _ string) { imports(p, asEntity) },
		"a list sent as a string": func(p place, _ string) {
			records, err := json.Marshal([]M{asEntity, fresh})
			must(t, err)
			p.do("import-records", M{"records": string(records)}).OK()
		},
		"an observation that is there, by its foreign id": func(p place, _ string) {
			imports(p, M{"type": "observation", "id": "obs_far", "entity_id": "ent_far", "entity_type": "person", "fields": M{"more": marker + " too"}})
		},
		"a refused record, by its id": func(p place, id string) {
			imports(p, M{"type": "observation", "id": "o", "entity_id": id, "kind": "no kind", "fields": M{"more": marker + " too"}})
		},
		"a refused record, by its name":  func(p place, _ string) { imports(p, M{"type": "no type", "name": " ADA ", "content": marker + " too"}) },
		"a refused record, by its value": func(p place, _ string) { imports(p, M{"type": "no type", "content": secret}) },
		"a refused link": func(p place, _ string) {
			imports(p, M{
				"type": "relation", "relationship_type": marker,
				"from": M{"entity_type": "person", "name": "Ada"}, "to": M{"entity_type": "person", "name": "Nobody"},
			})
		},
		"a replayed store": func(p place, _ string) { p.do("store", stores).OK(); p.do("store", stores).OK() },
		"a remember that adds nothing": func(p place, _ string) {
			p.do("remember", M{"entities": []M{{"entity_type": "person", "name": "Ada", "note": secret}, note("new", "text")}}).OK()
		},
		"a removal of what is not there": func(p place, id string) {
			p.do("remember", M{"remove": []M{{"entity_id": id, "field": "observations", "items": []string{marker + " too"}}}, "entities": []M{note("new", "text")}}).OK()
		},
		"a link by name": func(p place, _ string) {
			link := M{"relationship_type": marker, "source_name": "Ada", "target_index": 0}
			p.do("remember", M{"entities": []M{note("new", "text")}, "relationships": []M{link}}).OK()
		},
		"a store that changes nothing": func(p place, _ string) {
			p.do("store", M{"entities": []M{{"entity_type": "person", "name": "Ada", "note": secret}, note("new", "text")}}).OK()
		},
	}
	servertest.Each(t, func(t *testing.T, s *server) {
		for name, repeat := range ways {
			p := newPlace(t, s)
			signed := p.as(p.Signed(aauth.Ed25519))
			signed.do("import-records", M{"records": []M{{"type": "entity", "entity_type": "town", "name": "Unrelated"}}}).OK()
			p.do("import-records", M{"records": []M{asObservation}}).OK()
			p.do("import-records", M{"records": []M{asEntity}}).OK()
			id := p.do("store", stores).OK().Get("entities.0.entity_id")
			repeat(signed, id)

			p.do("erase-entity", M{"entity_id": id}).OK()
			if places := traces(t, s, marker); len(places) > 0 {
				t.Fatalf("%s: the content is still in %v", name, places)
			}
			p.do("verify-ledger", nil).Has("ok", "true").Has("libraries.0.request_only", "1")
		}
	})
}

func TestErasingADocumentReachesSignedRequestsThatOnlyRepeatedIt(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *server) {
		p := newPlace(t, s)
		document := M{"source_ref": "plan.md", "content": "The " + marker + "\n"}
		item := p.do("ingest_document", document).OK().Get("item_id")
		signed := p.as(p.Signed(aauth.Ed25519))
		for range 2 {
			signed.do("ingest_document", document).OK()
		}
		for name, record := range map[string]M{
			"By its source": {"type": "document", "source_ref": "plan.md", "content": "A draft of the " + marker},
			"By its text":   {"type": "document", "content": "The " + marker + "\r\n"},
		} {
			signed.do("import-records", M{"records": []M{record, {"type": "entity", "entity_type": "place", "name": name}}}).OK()
		}
		p.do("erase-document", M{"item_id": item}).OK()
		equal(t, "traces", traces(t, s, marker))
		p.do("verify-ledger", nil).Has("ok", "true")
	})
}
