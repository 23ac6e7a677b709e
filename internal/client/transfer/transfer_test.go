package transfer_test

import (
	"bytes"
	"encoding/json/jsontext"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/client/operator"
	"github.com/colophon-mcp/colophon/internal/client/transfer"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

type M = servertest.M

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func remote(t testing.TB, s *servertest.Server) operator.Operator {
	op, err := operator.Remote(s.URL, servertest.AdminToken, &http.Transport{DisableKeepAlives: true})
	must(t, err)
	return op
}

func load(t testing.TB, s *servertest.Server, file string) transfer.Report {
	t.Helper()
	report, err := transfer.Import(t.Context(), remote(t, s), strings.NewReader(file), transfer.Options{})
	must(t, err)
	return report
}

func export(t *testing.T, s *servertest.Server) string {
	var file bytes.Buffer
	_, err := transfer.Export(t.Context(), remote(t, s), "", &file)
	must(t, err)
	return file.String()
}

func added(r transfer.Report) int { return r.Observations + r.Relationships + r.Documents }

// contents describes all that a server shows, without ids.
func contents(s *servertest.Server) (lines []string) {
	c := s.Admin()
	libraries := c.Call("list_libraries", nil)
	for i, uid := range libraries.Each("libraries", "uid") {
		name, described := libraries.Each("libraries", "name")[i], map[string]string{}
		for _, entity := range c.Call("retrieve_entities", M{"library": uid, "limit": 500}).OK().Items("entities") {
			described[entity.Get("entity_id")] = entity.Get("entity_type") + entity.Get("snapshot")
		}
		for id, entity := range described {
			lines = append(lines, name+" "+entity)
			links := c.Call("list_relationships", M{"entity_id": id, "direction": "outgoing", "limit": 500}).OK()
			for _, link := range links.Items("relationships") {
				lines = append(lines, fmt.Sprint(entity, link.Get("relationship_type"), link.Get("metadata"), described[link.Get("target_entity_id")]))
			}
		}
		for _, id := range c.Call("list_items", M{"library": uid}).Each("items", "first_chunk_id") {
			chunk := c.Call("get_chunk", M{"chunk_id": id})
			lines = append(lines, name+chunk.Get("source_ref")+chunk.Get("title")+chunk.Get("text"))
		}
	}
	slices.Sort(lines)
	return lines
}

// fill makes a seeded history with every kind of write in it. Some of the calls are refused, as they would be in life.
func fill(s *servertest.Server, seed uint64) {
	random := rand.New(rand.NewPCG(seed, 5))
	writers := []servertest.Client{s.Admin(), s.Admin().Named("rogue"), s.Admin().Signed(aauth.Ed25519)}
	values := []jsontext.Value{
		[]byte(`12345678901234567890`), []byte(`1.10`), []byte(`null`), []byte(`"東京\u0000"`), []byte(`"2031-01-01"`), []byte(`{"a":[1,true]}`), []byte(`"n3"`),
	}
	for _, library := range []string{"", s.Admin().Call("create-library", M{"name": "Shared"}).OK().Get("library.uid")} {
		ids := []string{"none"}
		for i := range 220 {
			c, id, other := writers[random.IntN(3)], ids[random.IntN(len(ids))], ids[random.IntN(len(ids))]
			field, value := []string{"a", "b", "name"}[random.IntN(3)], values[random.IntN(len(values))]
			switch random.IntN(11) {
			case 0:
				c.Call("correct", M{"entity_id": id, "field": field, "value": value})
			case 1:
				c.Call("delete_entity", M{"entity_id": id})
			case 2:
				c.Call("restore-entity", M{"entity_id": id})
			case 3, 4:
				c.Call("create_relationship", M{"source_entity_id": id, "target_entity_id": other, "relationship_type": "to", "metadata": M{"n": i}})
			case 5:
				c.Call("ingest_document", M{"library": library, "source_ref": field, "content": fmt.Sprint("Text ", i)})
			case 6:
				c.Call("store", M{"entities": []M{{"entity_id": id, field: value}}})
			default:
				stored := c.Call("store", M{"library": library, "entities": []M{{"entity_type": "note", "name": fmt.Sprint("n", random.IntN(25)), field: value}}})
				ids = append(ids, stored.Get("entities.0.entity_id"))
			}
			if i == 150 {
				s.Admin().Call("quarantine", M{"writer": "client:rogue"}).OK()
			}
		}
	}
}

func TestExportThenImportGivesTheSame(t *testing.T) {
	t.Parallel()
	servertest.EachDatabase(t, func(t *testing.T, database string) {
		onEither := servertest.Start(t, database)
		fill(onEither, uint64(min(len(database)/40, 1)+2))
		want, file := contents(onEither), export(t, onEither)
		empty := servertest.Start(t, "COLOPHON_MAX_ENTITIES=20", "COLOPHON_ENCRYPTION_ENABLED=true")
		report := load(t, empty, file)
		if got := contents(empty); !slices.Equal(got, want) || len(want) < 40 || report.Skipped > 0 {
			t.Fatalf("%+v\ngot  %q\nwant %q", report, got, want)
		}
		for _, s := range []*servertest.Server{empty, onEither} {
			if again := load(t, s, file); again.Observations+again.Relationships+again.Skipped+len(again.Libraries) > 0 || s == empty && again.Documents > 0 {
				t.Errorf("a second run gave %+v", again)
			}
		}
		empty.Admin().Call("verify-ledger", nil).Has("ok", "true")

		// The file says that some were signed, which earns them nothing.
		empty.Admin().Call("retrieve_entities", M{"min_tier": "software"}).Has("entities.#", "0")
		if again := export(t, empty); !strings.Contains(again, `"imported":{"user_id"`) || !strings.Contains(again, `"tier":"hardware"`) {
			t.Error("the claims about the first writers are lost")
		}

		cut := file[:strings.LastIndex(file[:len(file)-1], "\n")+1]
		if r := load(t, empty, cut); r.Skipped != 1 || !strings.Contains(r.Problems[0].Message, "cut short") {
			t.Errorf("a file without its end gave %+v", r)
		}
	})
}

func TestALongHistoryIsExportedWhole(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		for batch := range 3 {
			in := M{}
			for i := range 400 {
				entities, _ := in["entities"].([]M)
				links, _ := in["relationships"].([]M)
				in["entities"] = append(entities, M{"entity_type": "note", "name": fmt.Sprint("n", i%2), "last": batch*400 + i})
				in["relationships"] = append(links, M{"relationship_type": fmt.Sprint("t", batch, i%150), "source_index": 0, "target_index": 1})
			}
			s.Admin().Call("store", in).OK()
		}
		empty := servertest.Start(t)
		if r := load(t, empty, export(t, s)); r.Observations != 1200 || r.Relationships != 450 || !slices.Equal(contents(empty), contents(s)) {
			t.Errorf("the import gave %+v", r)
		}
	})
}

const referenceFile = "\ufeff" + `{"type":"relation","from":"Ada","to":"Acme","relationType":"works_at"}` + "\r\n\r\n" +
	`{"type":"entity","name":"Ada","entityType":"Person","observations":["Likes tea","Born 1815"],"tier":"hardware"}` +
	`{"type":"entity","name":"Acme","entityType":"company","observations":[]}` + "\r\n" +
	`{"type":"relation","from":"Ada","to":"Nobody","relationType":"knows"}` + "\r\n" +
	`{"type":"entity","name":"ada","entityType":"person","observations":["Likes tea","Writes"]}` + "\r\n" +
	`{"type":"entity","name":"","entityType":"person"}` + "\r\n" +
	`{"type":"entity","name":"Bob","entityType":["person"]}` + "\r\n" +
	`{"type":"relation","from":"Acme","to":"Ada","relationType":""}` + "\r\n" +
	`{"type":"entity","name":"Cut","entityTy`

func TestTheReferenceServersFile(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		const ada, acme = `person{"name":"Ada","observations":["Likes tea","Born 1815","Writes"],"tier":"hardware"}`, `company{"name":"Acme","observations":[]}`
		for _, adds := range []int{4, 0} {
			r := load(t, s, referenceFile)
			var lines []int
			for _, p := range r.Problems {
				lines = append(lines, p.Line)
			}
			if added(r) != adds || !slices.Equal(lines, []int{4, 6, 7, 8, 9}) {
				t.Errorf("the report is %+v", r)
			}
			if got, want := contents(s), []string{"Personal " + acme, "Personal " + ada, ada + "works_at" + acme}; !slices.Equal(got, want) {
				t.Errorf("got %q", got)
			}
		}
		s.Admin().Call("search", M{"query": "who likes tea?"}).Has("results.0.title", "Ada").Has("results.0.attribution.tier", "unverified_client")

		// A file that has grown adds only what is new.
		if r := load(t, s, `{"type":"entity","name":"Ada","entityType":"person","observations":["Born 1815","Sails"]}`); added(r) != 1 || r.Entities != 0 || r.Updates != 1 {
			t.Errorf("the report is %+v", r)
		}
		s.Admin().Call("retrieve_entities", M{"entity_type": "person"}).Has("entities.0.snapshot.observations", `["Likes tea","Born 1815","Writes","Sails"]`)
	})
}

func TestTheReferenceServersMemoryInOtherShapes(t *testing.T) {
	t.Parallel()
	const (
		ada    = `"name": "Ada", "entityType": "person", "observations": ["Likes tea"]}`
		knows  = `"from": "Ada", "to": "Ada", "relationType": "knows"}`
		stored = `person{"name":"Ada","observations":["Likes tea"]}`
	)
	for shape, file := range map[string]string{
		"an array":   `[{"type": "entity", ` + ada + `, {"type": "relation", ` + knows + "]",
		"indented":   "{\n  \"type\": \"entity\",\n  " + ada + "\n{\n  \"type\": \"relation\",\n  " + knows,
		"read_graph": "{\n  \"entities\": [\n{" + ada + "],\n  \"relations\": [{" + knows + "]\n}",
	} {
		s := servertest.Start(t)
		if r, got := load(t, s, file), contents(s); r.Skipped > 0 || !slices.Equal(got, []string{"Personal " + stored, stored + "knows" + stored}) {
			t.Errorf("%s gave %+v and %q", shape, r, got)
		}
	}
}

func TestAFileCannotReachAnotherUsersRows(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	ada := s.NewUser("ada", "writer")
	hers := ada.Call("store", M{"entities": []M{{"entity_type": "note", "name": "hers"}}}).OK()
	id := hers.Get("entities.0.entity_id")
	r := load(t, s, fmt.Sprintf(`{"type":"observation","id":%q,"library":%q,"entity_id":%q,"entity_type":"note","fields":{"name":"mine"}}`,
		hers.Get("entities.0.observation_id"), hers.Get("library"), id))
	if r.Entities != 1 {
		t.Errorf("her ids were not taken as new ones: %+v", r)
	}
	ada.Call("retrieve_entities", nil).Has("entities.#", "1").Has("entities.0.name", "hers")
	s.Admin().Call("retrieve_entities", nil).Has("entities.0.name", "mine").Lacks(id)
}

func FuzzImport(f *testing.F) {
	f.Add(referenceFile)
	f.Add("[\n" + `{"entities":[{"name":"a","entityType":"t"}],"relations":[{"from":"a","to":"a","relationType":"r"}]}, 1]`)
	f.Add(`{"type":"colophon-export","format":1}{"type":"library","id":"l","personal":true}` +
		`{"type":"observation","id":"o","entity_id":"e","entity_type":"t","kind":"correction","fields":{"a":1},"attribution":{}}` +
		`{"type":"observation","id":"p","entity_id":"e","entity_type":"t","kind":"deletion"}` +
		`{"type":"relationship","relationship_type":"r","source_entity_id":"e","target_entity_id":"e"}{"type":"document","content":"x"}{"type":"end"}`)
	s := servertest.Start(f, "COLOPHON_LOG_LEVEL=error")
	op := remote(f, s)
	f.Fuzz(func(t *testing.T, file string) {
		_, err := transfer.Import(t.Context(), op, strings.NewReader(file), transfer.Options{Library: "Personal"})
		if err != nil && strings.Contains(err.Error(), "internal error") {
			t.Fatal(err, s.Output())
		}
	})
}
