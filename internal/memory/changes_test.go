package memory_test

import (
	"maps"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/aauth"
)

// changes pages through list_changes, and writes each as its kind, its subject and its differences.
func (p place) changes(in M) (lines []string) {
	paged := M{"limit": 2}
	for maps.Copy(paged, in); paged["cursor"] != ""; {
		r := p.do("list_changes", paged).OK()
		for _, c := range r.Items("changes") {
			line := c.Get("kind") + " " + c.Get("name") + " " + c.Get("relationship_type") + " " + c.Get("target.name")
			for _, part := range []string{"old", "new", "added", "removed"} {
				if c.Get(part) != "" {
					line += " " + part + c.Get(part)
				}
			}
			lines = append(lines, strings.Join(strings.Fields(line), " "))
		}
		paged["cursor"] = r.Get("next_cursor")
	}
	return lines
}

func TestChanges(t *testing.T) {
	cases(t, map[string]func(*testing.T, *server, place){
		"old and new values": func(t *testing.T, _ *server, p place) {
			id := p.store(M{"entity_type": "task", "name": "a", "status": "open", "tags": []string{"x", "y"}})
			p.store(M{"entity_id": id, "status": "open"})
			source := p.do("store", M{"entities": []M{{"entity_id": id, "status": "done", "tags": []string{"y", "z"}, "cost": 5}}}).Get("source_id")
			for _, tag := range []string{"v", "w"} {
				p.do("remember", M{"entities": []M{{"entity_id": id, "tags": []string{"y", tag}}}}).OK()
			}
			p.do("remember", M{"remove": []M{{"entity_id": id, "field": "tags", "items": []string{"z"}}}}).OK()
			p.as(p.Named("other")).do("correct", M{"entity_id": id, "field": "cost", "value": nil}).OK()
			p.store(M{"entity_id": id, "cost": 6})

			replaced := `updated a old{"cost":null,"status":"open"} new{"cost":5,"status":"done"} added{"tags":["z"]} removed{"tags":["x"]}`
			equal(t, "changes", p.changes(nil), `corrected a old{"cost":5} new{"cost":null}`, `updated a removed{"tags":["z"]}`,
				`updated a added{"tags":["w"]}`, `updated a added{"tags":["v"]}`, replaced, `created a new{"name":"a","status":"open","tags":["x","y"]}`)
			equal(t, "of a source", p.changes(M{"source_id": source}), replaced)
			equal(t, "of a writer", p.changes(M{"writer": "client:other"}), `corrected a old{"cost":5} new{"cost":null}`)
			p.do("list_changes", M{"cursor": "WyJ4Il0"}).Refused("INVALID_ARGUMENT")
		},
		"links and merges": func(t *testing.T, _ *server, p place) {
			a, b, c := p.store(M{"entity_type": "t", "name": "a"}), p.store(M{"entity_type": "t", "name": "b"}), p.store(M{"entity_type": "t", "name": "c"})
			link := p.link(a, "knows", b).OK().Get("relationship_id")
			p.link(a, "knows", b).OK()
			p.do("delete_relationship", M{"relationship_id": link}).OK()
			p.do("merge_entities", M{"from_entity_id": c, "into_entity_id": b}).OK()
			equal(t, "changes", p.changes(nil)[:3], "merged c b", "unlinked a knows b", "linked a knows b")
			p.do("list_changes", nil).Has("changes.#", "6").Has("changes.1.relationship_id", link)
		},
		"documents": func(t *testing.T, _ *server, p place) {
			var item string
			for _, content := range []string{"one", "one", "three"} {
				item = p.do("ingest_document", M{"source_ref": "r", "title": "Doc", "content": content}).OK().Get("item_id")
			}
			equal(t, "changes", p.changes(nil), `updated Doc old{"size":3} new{"size":5}`, `created Doc new{"size":3}`)
			p.do("delete_document", M{"item_id": item}).OK()
			equal(t, "after a deletion", p.changes(nil), "deleted Doc")
			equal(t, "to an agent", p.as(p.NewToken(M{"manage": false})).changes(nil), "deleted")
		},
		"what is deleted or erased stays hidden": func(t *testing.T, _ *server, p place) {
			id, other := p.store(note("a", "secret")), p.store(M{"entity_type": "t", "name": "b"})
			p.link(id, "about", other).OK()
			p.do("delete_entity", M{"entity_id": id}).OK()
			const made = `created b new{"name":"b"}`
			equal(t, "changes", p.changes(nil), "deleted a", made)
			equal(t, "to an agent", p.as(p.NewToken(M{"manage": false})).changes(nil), "deleted", made)
			p.store(note("a", "fresh"))
			equal(t, "afresh", p.changes(nil), `created a new{"name":"a","text":"fresh"}`, "deleted a", made)
			p.do("restore-entity", M{"entity_id": id}).OK()
			p.do("list_changes", nil).Has("changes.0.kind", "restored").Contains("secret").Contains("about")
			p.do("erase-entity", M{"entity_id": id}).OK()
			equal(t, "erased", p.changes(nil), made)
		},
		"as if lower tiers and the quarantined had never written": func(t *testing.T, _ *server, p place) {
			signer := p.as(p.NewToken(M{"manage": false}).Named("signer").Signed(aauth.Ed25519))
			id := signer.store(M{"entity_type": "t", "name": "a", "n": 1})
			p.store(M{"entity_id": id, "n": "junk"})
			p.link(id, "junk", id).OK()
			p.do("ingest_document", M{"content": "junk"}).OK()
			signer.store(M{"entity_id": id, "n": 3})
			p.do("list_changes", nil).Has("changes.0.old.n", "junk").Has("changes.#", "5")
			want := []string{`updated a old{"n":1} new{"n":3}`, `created a new{"n":1,"name":"a"}`}
			equal(t, "under a tier", p.changes(M{"min_tier": "software"}), want...)
			p.do("quarantine", M{"writer": "client:tester"}).OK()
			equal(t, "after a quarantine", p.changes(nil), want...)
		},
	}, encrypted)
}

func TestChangesOfSeveralLibrariesComeInOrder(t *testing.T) {
	cases(t, map[string]func(*testing.T, *server, place){
		"in pages": func(t *testing.T, s *server, p place) {
			other := newPlace(t, s)
			for i, where := range []place{p, other, other, p, other} {
				where.store(M{"entity_type": "t", "name": string(rune('a' + i))})
			}
			equal(t, "names", p.all("list_changes", M{"library": "", "limit": 1}, "changes", "name"), "e", "d", "c", "b", "a")
		},
	})
}
