package memory_test

import (
	"encoding/json/jsontext"
	"fmt"
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

// names pages through retrieve_entities, two at a time unless the input has a limit.
func (p place) names(in M) []string {
	paged := M{"limit": 2}
	maps.Copy(paged, in)
	return p.all("retrieve_entities", paged, "entities", "name")
}

func (p place) storeTasks() {
	for _, task := range []string{
		`"name":"a","status":"open","cost":5,"due":"2030-03-05","tags":["go","db"],"text":"Paint the Shed"`,
		`"name":"b","status":"done","cost":10.0,"due":"2030-03-05T19:00-08:00","tags":["golang"],"text":"paint it"`,
		`"name":"c","status":"open","cost":9007199254740993,"due":"2030-03-06T01:00:00Z","urgent":true,"text":"paint"`,
		`"name":"d","status":"Open","cost":"cheap","due":["2029-01-01","2031-01-01"],"ports":{"ssh":22}`,
		`"name":"e","status":"open and shut","cost":9007199254740992`,
	} {
		p.do("store", M{"entities": jsontext.Value(`[{"entity_type":"task",` + task + `}]`)}).OK()
	}
}

var wheres = map[string]string{
	`{"status":"open"}`:                                  "c a",
	`{"status":"open","urgent":true}`:                    "c",
	`{"status":["open","done"]}`:                         "c b a",
	`{"status":{"in":["done","Open"]}}`:                  "d b",
	`{"status":{"$ne":"open"}}`:                          "e d b",
	`{"status":"open","entity_type":"Task"}`:             "c a",
	`{"urgent":null}`:                                    "e d b a",
	`{"cost":10}`:                                        "b",
	`{"cost":"5"}`:                                       "",
	`{"cost":9007199254740993}`:                          "c",
	`{"cost":{"gte":5,"lte":"10"}}`:                      "b a",
	`{"cost":{"gt":9007199254740992}}`:                   "c",
	`{"tags":"go"}`:                                      "a",
	`{"tags":["go","db"]}`:                               "a",
	`{"tags":{"contains":"go"}}`:                         "a",
	`{"text":{"contains":"the shed"}}`:                   "a",
	`{"ports":{"contains":"ssh"}}`:                       "d",
	`{"ports":{"eq":{"ssh":22}}}`:                        "d",
	`{"due":"2030-03-05"}`:                               "b a",
	`{"due":"2030-03-06T03:00:00Z"}`:                     "b",
	`{"due":{"lte":"2030-03-05"}}`:                       "d b a",
	`{"due":{"gte":"2030-03-05","lt":"2030-03-06"}}`:     "b a",
	`{"due":{"gt":"2030-03-06T02:00Z"}}`:                 "d b",
	`{"due":{"gte":"2030-03-05T20:00-08:00"},"cost":5}`:  "a",
	`{"name":{"gte":"B","lt":"d"},"status":{"ne":null}}`: "c b",
}

func (p place) checkWheres(t *testing.T) {
	t.Helper()
	for where, want := range wheres {
		equal(t, where, p.names(M{"where": jsontext.Value(where)}), strings.Fields(want)...)
	}
}

func TestWhere(t *testing.T) {
	cases(t, map[string]func(*testing.T, *server, place){
		"is exact": func(t *testing.T, _ *server, p place) {
			p.storeTasks()
			p.checkWheres(t)
			equal(t, "as a string", p.names(M{"where": `{"status": "done"}`}), "b")
			equal(t, "with a search", sorted(p.names(M{"search": "paint", "where": M{"status": "open"}, "limit": 1})), "a", "c")
			equal(t, "with a search and a range", sorted(p.names(M{"search": "paint", "where": M{"cost": M{"gt": 5}}, "limit": 1})), "b", "c")
			equal(t, "with a writer", p.names(M{"writer": "client:other", "where": M{"status": "open"}}))
		},
		"refuses what it cannot read": func(_ *testing.T, _ *server, p place) {
			for _, where := range []string{`{"a":{"near":1}}`, `{"a":{}}`, `{"a":{"gte":true}}`, `{"a":{"in":[]}}`, `{"$or":[{"a":1}]}`} {
				p.do("retrieve_entities", M{"where": jsontext.Value(where)}).Refused("INVALID_ARGUMENT").Contains("gte, lte")
			}
			p.do("retrieve_entities", M{"where": "status = open"}).Refused("INVALID_ARGUMENT").Contains("where: must be an object")
			p.do("retrieve_entities", M{"sort": "a,b"}).Refused("INVALID_ARGUMENT")
			p.do("retrieve_entities", M{"since": "2031-01-01", "until": "2030-01-01"}).Refused("INVALID_ARGUMENT")
		},
		"sorts": func(t *testing.T, _ *server, p place) {
			p.storeTasks()
			for sort, want := range map[string]string{
				"cost": "a b e c d", "-cost": "c e b a d", "due": "d a c b e", "due DESC": "b c a d e", "name": "a b c d e",
				"updated_at": "a b c d e", "-updated_at": "e d c b a", "-created_at": "e d c b a",
			} {
				equal(t, sort, p.names(M{"sort": sort}), strings.Fields(want)...)
			}
			equal(t, "sorted matches", p.names(M{"sort": "-cost", "search": "paint", "where": M{"status": "open"}}), "c", "a")
			p.do("retrieve_entities", M{"sort": "prize"}).Has("notices.0.code", "unknown_field")
		},
		"says what to ask instead": func(t *testing.T, _ *server, p place) {
			p.storeTasks()
			p.store(M{"entity_type": "person", "name": "Ada"})
			for _, tool := range []string{"retrieve_entities", "search", "recall", "list_timeline_events"} {
				for asked, want := range map[string]string{"tasks": `Did you mean \"task\"?`, "people": `\"person\"?`, "todo": `are \"task\", \"person\"`} {
					in := M{"entity_type": asked}
					if tool == "search" {
						in["query"] = "paint"
					}
					p.do(tool, in).OK().Has("notices.0.code", "unknown_entity_type").Contains(want)
				}
			}
			p.do("search", M{"query": "zebra", "entity_type": "task"}).Has("notices", "")
			p.do("retrieve_entities", M{"where": M{"staus": "open"}}).Contains(`Did you mean \"status\"?`)
			p.do("recall", M{"where": M{"status": "OPEN"}}).Contains(`are \"open\", `)
			p.do("retrieve_entities", M{"entity_type": "tasks", "min_tier": "software"}).Lacks(`\"task\"`)
		},
		"goes by what the reader sees": func(t *testing.T, _ *server, p place) {
			signer := p.as(p.NewToken(M{"manage": false}).Named("signer").Signed(aauth.Ed25519))
			signer.store(M{"entity_type": "task", "name": "a", "status": "open"})
			p.store(M{"entity_type": "task", "name": "a", "status": "done", "hint": 1}, M{"entity_type": "junk", "name": "b", "status": "open"})
			open, trusted := M{"where": M{"status": "open"}}, M{"where": M{"status": "open"}, "min_tier": "software"}
			equal(t, "open", p.names(open), "b")
			equal(t, "open to the trusting", p.names(trusted), "a")
			p.do("list_entity_types", nil).Has("types", `[{"entity_type":"junk","count":1,"fields":["name","status"]},{"entity_type":"task","count":1,"fields":["hint","name","status"]}]`)
			p.do("list_entity_types", M{"min_tier": "software"}).Has("types", `[{"entity_type":"task","count":1,"fields":["name","status"]}]`)
			p.do("quarantine", M{"writer": "client:tester"}).OK()
			equal(t, "open after a quarantine", p.names(open), "a")
			p.do("list_entity_types", nil).Has("types.#", "1")
		},
		"pages through a common value": func(t *testing.T, _ *server, p place) {
			var tasks []M
			var open []string
			for i := range 540 {
				task := M{"entity_type": "task", "name": fmt.Sprint(i), "status": "open", "due": "2030-03-05"}
				if tasks = append(tasks, task); i%20 == 0 {
					task["status"] = "done"
				} else {
					open = append(open, fmt.Sprint(i))
				}
			}
			p.store(tasks...)
			for _, in := range []M{{"where": M{"status": "open"}}, {"where": M{"status": []string{"open", "x"}, "due": "2030-03-05"}, "since": "2000-01-01"}} {
				in["limit"] = 200
				equal(t, "open tasks", sorted(p.names(in)), sorted(open)...)
			}
		},
	}, encrypted)
}

func TestWhereIsRightWhileARebuildIsQueued(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *server) {
		p := newPlace(t, s)
		p.storeTasks()
		// This is how an upgrade leaves the indexes.
		for _, statement := range []string{`DELETE FROM entity_values`, `DELETE FROM timeline_events`} {
			_, err := s.App.DB.Exec(t.Context(), statement)
			must(t, err)
		}
		equal(t, "without the index", p.names(M{"where": M{"status": "open"}}))
		_, err := s.App.DB.Exec(t.Context(), `INSERT INTO stale_subjects (library_id, kind, subject_id) SELECT library_id, 'entity', id FROM entities`)
		must(t, err)
		p.checkWheres(t)
	})
}

func TestSinceAndUntil(t *testing.T) {
	t.Parallel()
	servertest.EachDatabase(t, func(t *testing.T, database string) {
		s := servertest.StartAt(t, time.Date(2030, 1, 15, 12, 0, 0, 0, time.UTC), database)
		p := newPlace(t, s)
		for _, name := range []string{"a", "b", "c"} {
			p.store(note(name, "x"))
			s.Advance(24 * time.Hour)
		}
		for want, in := range map[string]M{
			"c b": {"since": "2030-01-16"}, "b a": {"until": "2030-01-16"}, "b": {"since": "2030-01-16", "until": "2030-01-16"},
			"c": {"since": "2030-01-16T14:00:00+0100"}, "": {"until": "2030-01-14"},
		} {
			equal(t, "entities", p.names(in), strings.Fields(want)...)
			equal(t, "changes", p.all("list_changes", in, "changes", "name"), strings.Fields(want)...)
		}
	})
}
