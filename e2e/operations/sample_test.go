package operations

import (
	"encoding/json/jsontext"
	"encoding/json/v2"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

// marker is in every piece of a sample's content. It is its own stem, as a search index would keep it.
const marker = "zqxjvmarkwz"

// sample is what populate wrote, as its user read it back. It is saved beside each fixture.
type sample struct {
	Token    string    `json:"token"`
	Revoked  string    `json:"revoked_token"`
	TeamJWT  string    `json:"team_jwt"`
	ClientID string    `json:"client_id"`
	Refresh  string    `json:"refresh_token"`
	Made     time.Time `json:"made"`
	Person   string    `json:"person_id"`
	Source   string    `json:"source_id"`
	Answers  []answer  `json:"answers"`
}

type answer struct {
	Operation string         `json:"operation"`
	Input     m              `json:"input"`
	Output    jsontext.Value `json:"output"`
}

// people is stored under an idempotency key.
var people = m{"idempotency_key": "key " + marker, "entities": []m{
	{"entity_type": "person", "name": "Zoë " + marker, "born": "1990-04-01", marker: jsontext.Value("12345678901234567890"), "city": "東京"},
	{"entity_type": "company", "name": "Acme " + marker},
}}

// populate writes through every write path, as a new user.
func populate(t *testing.T, s *servertest.Server) *sample {
	t.Helper()
	c := s.NewUser("ada", "admin").Named("cursor")
	stored := c.Tool("store", people).OK()
	d := &sample{Token: c.Token, Person: stored.Get("entities.0.entity_id"), Source: stored.Get("source_id")}
	newNote := func(c servertest.Client, name string) m {
		return m{"entity_id": c.Call("store", note(name+" "+marker, marker)).OK().Get("entities.0.entity_id")}
	}

	signed := c.Signed(aauth.Ed25519)
	signed.Tool("correct", m{"entity_id": d.Person, "field": "role", "value": "chief " + marker}).OK()
	signed.Call("create_relationship", m{
		"relationship_type": "at_" + marker, "source_entity_id": d.Person, "target_entity_id": stored.Get("entities.1.entity_id"), "metadata": m{"why": marker},
	}).OK()
	c.Call("store", m{"source_id": d.Source, "entities": []m{{"entity_type": "task", "title": "Derived " + marker}}}).OK()
	c.Call("delete_entity", newNote(signed, "deleted")).OK()
	c.Call("erase-entity", newNote(signed, "erased")).OK()
	newNote(c.Named("rogue"), "quarantined")
	c.Call("quarantine", m{"writer": "client:rogue", "reason": marker}).OK()
	c.Call("put-config", m{"values": []m{{"type": "prompt", "key": "system", "value": marker}, {"type": "prompt", "key": "empty", "value": ""}}}).OK()
	c.Call("store", m{"entities": []m{{"entity_type": "note", "entity_id": "ent_none", "text": marker}}}).Refused("NOT_FOUND")
	signed.Tool("ingest_document", m{"source_ref": marker + ".md", "content": "# Old " + marker}).OK()
	chunk := signed.Tool("ingest_document", m{"source_ref": marker + ".md", "content": "# " + marker + "\n\nText " + marker}).OK().Get("first_chunk_id")
	c.Call("erase-document", m{"item_id": c.Call("submit-document", m{"content": marker, "title": marker}).OK().Get("item_id")}).OK()
	c.Call("import-records", m{"records": []m{{"type": "entity", "entity_type": "place", "name": marker, "observations": []string{marker}}}}).Has("entities", "1")
	c.Call("create-checkpoint", nil).OK()

	revoked := c.Call("create-api-key", m{"key": m{"name": "revoked"}}).OK()
	c.Call("revoke-api-key", m{"key_id": revoked.Get("api_key.id")}).OK()
	app := s.Client("").Register(nil)
	d.Revoked, d.TeamJWT = revoked.Get("api_key_plaintext"), c.Call("create-team", m{"name": "crew"}).OK().Get("jwt")
	d.ClientID, d.Refresh = app.ID, app.Redeem(app.Code(s.Tab().SignIn("ada"))).OK().Get("refresh_token")
	d.Made = s.Now()

	person := m{"entity_id": d.Person}
	for _, a := range []answer{
		{Operation: "retrieve_entities"}, {Operation: "list_timeline_events"}, {Operation: "list-deleted-entities"}, {Operation: "list-quarantines"},
		{Operation: "retrieve_entities", Input: m{"min_tier": "hardware"}},
		{Operation: "retrieve_entity_snapshot", Input: person}, {Operation: "list_observations", Input: person},
		{Operation: "list_relationships", Input: m{"entity_id": d.Person, "relationship_type": "at_" + marker}},
		{Operation: "search", Input: m{"query": marker}}, {Operation: "search", Input: m{"query": "zoe 東京"}},
		{Operation: "list_items"}, {Operation: "get_chunk", Input: m{"chunk_id": chunk}},
		{Operation: "get-config", Input: m{"keys": []m{{"type": "prompt", "key": "system"}, {"type": "prompt", "key": "empty"}}}},
	} {
		a.Output = c.Call(a.Operation, a.Input).OK().Contains(marker).Body
		d.Answers = append(d.Answers, a)
	}
	return d
}

// checkAnswers wants each read to give what it gave at first.
func (d *sample) checkAnswers(t *testing.T, s *servertest.Server) {
	t.Helper()
	for _, a := range d.Answers {
		var want, got any
		must(t, json.Unmarshal(a.Output, &want))
		s.Client(d.Token).Call(a.Operation, a.Input).OK().Into(&got)
		if where := difference(want, got); where != "" {
			t.Fatalf("%s %v differs at %s", a.Operation, a.Input, where)
		}
	}
}

// difference allows for fields that later versions add, and for another ranking.
func difference(want, got any) string {
	switch want := want.(type) {
	case map[string]any:
		object, _ := got.(map[string]any)
		for key, value := range want {
			if where := difference(value, object[key]); where != "" && key != "score" {
				return "." + key + where
			}
		}
	case []any:
		array, _ := got.([]any)
		if len(array) != len(want) {
			return fmt.Sprintf(": %d items, want %d", len(array), len(want))
		}
		for i, value := range want {
			if !slices.ContainsFunc(array, func(item any) bool { return difference(value, item) == "" }) {
				return fmt.Sprint(".", i, difference(value, array[i]))
			}
		}
	default:
		if want != got {
			return fmt.Sprintf(": %v, want %v", got, want)
		}
	}
	return ""
}

// check is checkAnswers, and then tries the credentials, the ledger, and writes that must find the old rows.
func (d *sample) check(t *testing.T, s *servertest.Server) {
	t.Helper()
	d.checkAnswers(t, s)
	c := s.Client(d.Token)
	c.Call("store", people).OK().Has("source_id", d.Source)
	c.Call("store", m{"entities": []m{{"entity_type": "person", "name": "ZOË " + marker, "city": "東京"}}}).OK().Has("entities.0.entity_id", d.Person)
	c.Call("ingest_document", m{"source_ref": marker + ".md", "content": "# " + marker + "\n\nText " + marker}).Has("action", "unchanged")
	c.Call("verify-ledger", nil).Has("ok", "true")
	s.Client(d.Revoked).Call("whoami", nil).Refused("AUTH_INVALID")
	s.Client(d.TeamJWT).Tool("get_session_identity", nil).OK()
	s.Tab().SignIn("ada")
	app := s.Client("").NewApp(d.ClientID, "")
	app.Using(app.Form("token", "grant_type", "refresh_token", "refresh_token", d.Refresh)).Call("retrieve_entities", nil).Contains(marker)
}
