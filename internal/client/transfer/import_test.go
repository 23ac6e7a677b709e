package transfer_test

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/internal/client/transfer"
	"github.com/colophon-mcp/colophon/internal/memory/portable"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

// rehearseAndLoad checks that a dry run changes nothing, and reports what the real one then does.
func rehearseAndLoad(t *testing.T, s *servertest.Server, file string) transfer.Report {
	t.Helper()
	ledger := func() []string { return s.Admin().Call("verify-ledger", nil).Each("libraries", "entries") }
	before := ledger()
	dry, err := transfer.Import(t.Context(), remote(t, s), strings.NewReader(file), transfer.Options{DryRun: true})
	must(t, err)
	if after := ledger(); !slices.Equal(before, after) || !dry.DryRun {
		t.Errorf("a dry run took the ledgers from %q to %q entries", before, after)
	}
	report := load(t, s, file)
	if dry.DryRun = false; !reflect.DeepEqual(dry, report) {
		t.Errorf("the dry run gave\n%+v\nand the real one\n%+v", dry, report)
	}
	return report
}

func TestADryRunGivesTheReportOfTheRealOne(t *testing.T) {
	t.Parallel()
	origin := servertest.Start(t)
	fill(origin, 7)
	file := export(t, origin)
	// With so low a limit, the history of many an entity is spread over several calls.
	s := servertest.Start(t, "COLOPHON_MAX_ENTITIES=12")
	if r := rehearseAndLoad(t, s, file); r.Entities < 20 || len(r.Libraries) != 1 || len(r.Changed) > 0 || r.Changes != (portable.Changes{}) {
		t.Errorf("into an empty server, the report is %+v", r)
	}
	rehearseAndLoad(t, s, file)
	rehearseAndLoad(t, servertest.Start(t, "COLOPHON_MAX_ENTITIES=3"), referenceFile)
	if r := rehearseAndLoad(t, s, `{"type":"relationship","relationship_type":"to","source_entity_id":"a","target_entity_id":"b"}`); r.Skipped != 1 {
		t.Errorf("a link between nothing gave %+v", r)
	}
}

func TestChangesToWhatIsThereAreReported(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		c := s.Admin()
		ids := c.Call("store", M{"entities": []M{{"entity_type": "vendor", "name": "Acme"}, {"entity_type": "vendor", "name": "Bolt"}}}).Each("entities", "entity_id")
		c.Call("ingest_document", M{"source_ref": "terms", "content": "Net 30."}).OK()
		c.Call("ingest_document", M{"source_ref": "rules", "content": "No cash."}).OK()
		r := rehearseAndLoad(t, s, fmt.Sprintf(`{"type":"observation","id":"a","entity_id":%q,"entity_type":"vendor","name":"Acme","kind":"correction","fields":{"iban":"x"}}
			{"type":"observation","id":"b","entity_id":%q,"entity_type":"vendor","name":"Bolt","kind":"deletion"}
			{"type":"observation","id":"c","entity_id":"new","entity_type":"vendor","name":"Cog","kind":"correction","fields":{"name":"Cog"}}
			{"type":"document","source_ref":"terms","content":"Net 0."}
			{"type":"document","source_ref":"rules","content":"No cash."}
			{"type":"document","source_ref":"new","content":"New."}`, ids[0], ids[1]))
		want := []transfer.Problem{
			{Line: 1, Message: `correction of the entity "Acme"`}, {Line: 2, Message: `deletion of the entity "Bolt"`}, {Line: 4, Message: `other text for the document "terms"`},
		}
		if r.Changes != (portable.Changes{Corrections: 1, Deletions: 1}) || r.Replaced != 1 || r.Documents != 2 || r.Unchanged != 1 || !slices.Equal(r.Changed, want) {
			t.Errorf("the report is %+v", r)
		}
	})
}

func TestAnExportBringsBackWhatWasErased(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		c := s.Admin()
		entity := c.Call("store", M{"entities": []M{{"entity_type": "vendor", "name": "Acme"}}}).Get("entities.0.entity_id")
		item := c.Call("ingest_document", M{"source_ref": "terms", "content": "Net 30."}).Get("item_id")
		want, file := contents(s), export(t, s)
		// The second time, what is erased has come from the file.
		for range 2 {
			c.Call("erase-entity", M{"entity_id": entity}).OK()
			c.Call("erase-document", M{"item_id": item}).OK()
			if r, got := rehearseAndLoad(t, s, file), contents(s); r.Entities != 1 || r.Documents != 1 || r.Unchanged != 0 || !slices.Equal(got, want) {
				t.Fatalf("the import gave %+v and %q", r, got)
			}
			entity, item = c.Call("retrieve_entities", nil).Get("entities.0.entity_id"), c.Call("list_items", nil).Get("items.0.item_id")
		}
	})
}

func TestReferenceLinesAsForksWriteThem(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	r := load(t, s, `{"type":"entity","name":"Crane","entityType":"machine","observations":["Repaired"],"tags":["harbour"],"entity_id":7}
		{"name":"Berth","entity_type":"place","Observations":["Closed",{"by": "Ada"},null,3]}
		{"Type":"ship","Name":1912,"observations":"Sank"}
		{"from":"Crane","to":"Berth","relationType":"at","since":2030}
		{"type":"Relationship","source":1912,"target":"Berth","relation_type":"left"}
		{"name":["a"],"entityType":"place"}
		{"colour":"red"}`)
	const (
		crane = `machine{"imported_entity_id":7,"name":"Crane","observations":["Repaired"],"tags":["harbour"]}`
		berth = `place{"name":"Berth","observations":["Closed","{\"by\":\"Ada\"}","3"]}`
		ship  = `ship{"name":"1912","observations":["Sank"]}`
	)
	want := []string{"Personal " + crane, "Personal " + berth, "Personal " + ship, crane + `at{"since":2030}` + berth, ship + "left" + berth}
	if got := contents(s); !slices.Equal(got, want) || r.Skipped != 2 || r.Problems[0].Line != 6 || len(r.Warnings) > 0 {
		t.Errorf("the import gave %+v and\n%q", r, got)
	}
}

func TestNothingIsGuessedOrDroppedInSilence(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	entity := func(name string) string {
		return `{"type":"entity","name":"` + name + `","entityType":"note"}` + "\n"
	}
	says := func(problems []transfer.Problem, line int, words string) bool {
		return len(problems) == 1 && problems[0].Line == line && strings.Contains(problems[0].Message, words)
	}
	chinese := entity("Plain") + entity("\xb4\xa5\xb0\xbc\xb7\xf4\xbc\xb7")
	if r := load(t, s, chinese); r.Entities != 1 || !says(r.Problems, 2, "--encoding") {
		t.Errorf("GBK gave %+v", r)
	}
	if r := load(t, s, "[\n"+entity("\xb4\xa5\xb0\xbc")+"]"); !says(r.Problems, 2, "--encoding") {
		t.Errorf("GBK in an array gave %+v", r)
	}
	if r, err := transfer.Import(t.Context(), remote(t, s), strings.NewReader(chinese), transfer.Options{Encoding: "gbk"}); err != nil || r.Skipped+len(r.Warnings) > 0 {
		t.Errorf("GBK by its name gave %+v, %v", r, err)
	}
	if r := load(t, s, entity("Plain")+entity("Caf\xe9")); r.Skipped > 0 || !says(r.Warnings, 2, "windows-1252") {
		t.Errorf("Western text gave %+v", r)
	}
	halves := entity(`Cut \ud83d \ud83d\ude00 \ude00 \\ud83d`)
	for _, file := range []string{"\n" + halves, "[\n" + strings.Replace(halves, ` \ude00`, ` \ufffd`, 1) + "]"} {
		if r := load(t, s, file); r.Skipped > 0 || !says(r.Warnings, 2, "U+FFFD") {
			t.Errorf("half a character gave %+v", r)
		}
	}
	if r := load(t, s, `{"type":"document","content":"x","author":"Ada"}`); r.Documents != 1 || !says(r.Warnings, 1, "author") {
		t.Errorf("an unknown key gave %+v", r)
	}
	names := s.Admin().Call("retrieve_entities", nil).Each("entities", "name")
	if slices.Sort(names); !slices.Equal(names, []string{"Café", "Cut \uFFFD 😀 \uFFFD \\ud83d", "Plain", "触凹肤挤"}) {
		t.Errorf("the names are %q", names)
	}
}
