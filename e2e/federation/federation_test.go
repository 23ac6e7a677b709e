// Package federation tests two servers: home, which asks, and work, which answers.
package federation

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
)

type m = servertest.M

const (
	marker = "zqxjvworkwz"
	peer   = "federated:127.0.0.1"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func write(t *testing.T, name, content string) string {
	path := filepath.Join(t.TempDir(), name)
	must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func listens(t *testing.T) string { return "COLOPHON_FEDERATION_LISTEN=" + testenv.FreeAddr(t) }

func store(c servertest.Client, library, entityType, name string) string {
	return c.Call("store", m{"library": library, "entities": []m{{"entity_type": entityType, "name": name, "due": "2031-01-01"}}}).OK().Get("entities.0.entity_id")
}

// invite makes a grant over REST, and returns its id and enrolment URL.
func invite(c servertest.Client, scope m) (id, url string) {
	made := c.Call("create-federation-grant", m{"peer": "home.example", "scope": scope}).OK()
	return made.Get("grant.id"), made.Get("enrollment_url")
}

func join(home *servertest.Server, url string) {
	home.Admin().Call("add-federation-peer", m{"enrollment_url": url}).OK()
}

var everything = m{"resources": []string{"memory"}}

func wantNames(t *testing.T, r servertest.Reply, want ...string) {
	t.Helper()
	if got := slices.Sorted(slices.Values(r.OK().Each("entities", "name"))); !slices.Equal(got, want) {
		t.Fatalf("got %q, want %q", got, want)
	}
}

func until(t *testing.T, text string, call func() servertest.Reply) {
	t.Helper()
	testenv.Eventually(t, func() error {
		if r := call(); !strings.Contains(string(r.Body), text) {
			return errors.New(r.String())
		}
		return nil
	})
}

func TestFromEnrolmentToRevocation(t *testing.T) {
	t.Parallel()
	servertest.EachDatabase(t, func(t *testing.T, database string) {
		work := servertest.StartProcess(t, database, listens(t))
		if !strings.HasSuffix(database, "=") {
			database = "COLOPHON_DATABASE_URL=" + testenv.PostgresURL(t)
		}
		home := servertest.StartProcess(t, database, "COLOPHON_LOG_LEVEL=debug")
		ada, me := work.NewUser("ada", "writer").Signed(aauth.Ed25519), home.Admin()
		library := func(name string) string { return ada.Call("create-library", m{"name": name}).OK().Get("library.uid") }
		crew, board := library("Crew"), library("Board")
		for name, uid := range map[string]string{"own": "", "crew": crew, "board": board} {
			for _, entityType := range []string{"task", "note", "person"} {
				store(ada, uid, entityType, name+" "+entityType)
			}
		}
		found := store(ada, "", "note", "secret "+marker)
		chunk := ada.Call("ingest_document", m{"content": "A paper on " + marker, "title": marker}).OK().Get("first_chunk_id")
		store(me, "", "note", "home note")

		scope := write(t, "scope.json", "\ufeff{\"resources\": [\"tasks\", \"notes\", \"memory\"],\r\n\t\"filters\": {"+
			`"tasks": {"include_teams": ["Crew"], "include_personal": true}, "notes": {"include_personal": true, "include_teams": []},`+
			`"memory": {"include_personal": true}}, "excluded_resources": ["credentials", "api_keys"], "max_rows_per_query": 500}`)
		url := strings.TrimSpace(work.CLI("federation", "grant", "create", "--as", "ada", "--user", "ada", "--peer", "home.example", "--scope-file", scope))
		home.CLI("federation", "peer", "add", url)
		servertest.NewRemote(t, url).Enrol().HasStatus(http.StatusUnauthorized)
		for _, s := range []*servertest.Server{home, work} {
			if status := s.CLI("federation", "status"); !strings.Contains(status, " active ") {
				t.Errorf("the status is:\n%s", status)
			}
		}

		wantNames(t, me.Tool("retrieve_entities", m{"source": peer, "entity_type": "task"}), "crew task", "own task")
		wantNames(t, me.Tool("retrieve_entities", m{"source": "all", "entity_type": "note"}), "home note", "own note", "secret "+marker)
		wantNames(t, me.Tool("retrieve_entities", m{"source": peer, "entity_type": "person"}), "own person")
		wantNames(t, me.Tool("retrieve_entities", nil), "home note")
		me.Tool("search", m{"query": marker, "source": "all"}).Has("results.#", "2").Has("results.0._source", peer).
			Has("results.0.attribution.tier", "hardware").Has("results.0.attribution.asserted_by", "127.0.0.1")
		me.Tool("get_chunk", m{"chunk_id": chunk, "source": "all"}).Contains(marker)
		item := me.Tool("list_items", m{"source": "all"}).Has("items.0._source", peer).Get("items.0.item_id")
		me.Tool("get_document", m{"item_id": item, "source": "all"}).Has("_source", peer).Contains(marker)
		me.Tool("get_document", m{"item_id": item}).Refused("NOT_FOUND")
		get := func() servertest.Reply {
			return me.Tool("retrieve_entity_snapshot", m{"entity_id": found, "source": peer})
		}
		get().Contains(marker)

		// Each is in the audit by the time that it is answered, without its words.
		requests := ada.Call("list-federation-requests", nil).Has("requests.0.operation", "get").Has("requests.0.outcome", "ok")
		if verbs := strings.Join(requests.Lacks(marker).Each("requests", "verb"), " "); strings.Count(verbs, "query") != 9 {
			t.Errorf("the audit has: %s", verbs)
		}

		// Pages of both sources give each row once.
		var paged []string
		for in := (m{"source": "all", "limit": 2}); in["cursor"] != ""; {
			page := me.Tool("retrieve_entities", in).OK()
			paged, in["cursor"] = append(paged, page.Each("entities", "name")...), page.Get("next_cursor")
		}
		wantNames(t, me.Tool("retrieve_entities", m{"source": "all"}), slices.Sorted(slices.Values(paged))...)

		// The answer is cached now, and the connection open.
		grant := requests.Get("requests.0.grant_id")
		work.CLI("federation", "grant", "suspend", grant)
		get().Refused("FORBIDDEN").Contains("suspended")
		work.CLI("federation", "grant", "resume", grant)
		get().Contains(marker)
		work.CLI("federation", "grant", "revoke", grant)
		get().Refused("FORBIDDEN").Contains("has revoked the grant")
		wantNames(t, me.Tool("retrieve_entities", m{"source": "all"}).Has("notices.0.code", "federation_revoked"), "home note")

		home.Stop()
		home.HoldsNo(marker)
		work.HoldsNo(url[strings.LastIndex(url, "/")+1:])
	})
}

func TestGrantsNeverCross(t *testing.T) {
	t.Parallel()
	work := servertest.StartProcess(t, listens(t))
	users, notes, homes := map[string]servertest.Client{}, map[string]string{}, map[string]*servertest.Server{}
	for _, name := range []string{"ada", "bob", "cyd"} {
		users[name] = work.NewUser(name, "writer")
		notes[name] = store(users[name], "", "note", "note of "+name)
	}
	for _, name := range []string{"ada", "bob"} {
		_, url := invite(users[name], everything)
		homes[name] = servertest.StartProcess(t)
		join(homes[name], url)
	}
	for name, home := range homes {
		wantNames(t, home.Admin().Call("retrieve_entities", m{"source": "all"}), "note of "+name)
		home.Admin().Call("search", m{"source": "all", "query": "note"}).Has("results.#", "1")
		for other, id := range notes {
			if r := home.Admin().Call("retrieve_entity_snapshot", m{"source": peer, "entity_id": id}); other != name {
				r.Refused("NOT_FOUND")
			}
		}
	}

	// A peer is one user's, and a token or team asks it only if it was given it.
	home, all := homes["ada"], m{"source": "all"}
	wantNames(t, home.NewUser("guest", "admin").Call("retrieve_entities", all))
	wantNames(t, home.Admin().NewToken(nil).Call("retrieve_entities", all))
	wantNames(t, home.Admin().NewToken(m{"allowed_peers": []string{"127.0.0.1"}}).Call("retrieve_entities", all), "note of ada")
	team := home.Admin().Call("create-team", m{"name": "crew"}).OK()
	wantNames(t, home.Client(team.Get("jwt")).Tool("retrieve_entities", all))
	home.Admin().Call("set-team-peers", m{"id": team.Get("id"), "peers": []string{"*"}}).OK()
	wantNames(t, home.Client(team.Get("jwt")).Tool("retrieve_entities", all), "note of ada")

	// An admin cannot use a grant to read someone's personal library.
	made := work.Admin().Call("create-federation-grant", m{"user": "cyd", "peer": "x", "scope": everything}).OK()
	remote := servertest.NewRemote(t, made.Get("enrollment_url"))
	remote.Enrol().OK()
	wantNames(t, remote.Ask("list", nil))
	remote.Ask("list", m{"user_id": users["ada"].UserID}).Refused("FORBIDDEN")

	work.CLI("user", "delete", "ada", "--yes")
	home.Admin().Call("retrieve_entities", m{"source": peer}).Refused("FORBIDDEN").Contains("revoked")
	wantNames(t, homes["bob"].Admin().Call("retrieve_entities", all), "note of bob")
}

func TestAnExcludedTypeLeaksNowhere(t *testing.T) {
	t.Parallel()
	work := servertest.StartProcess(t, listens(t))
	ada := work.NewUser("ada", "writer")
	note, hidden := store(ada, "", "note", "open note"), []string{}
	for _, entityType := range []string{"credential", "credentials", "API Key", "diary"} {
		id := store(ada, "", entityType, "open "+marker)
		ada.Call("create_relationship", m{"relationship_type": marker, "source_entity_id": note, "target_entity_id": id}).OK()
		hidden = append(hidden, id)
	}
	chunk := ada.Call("ingest_document", m{"content": "open " + marker}).OK().Get("first_chunk_id")
	for i := range 3 {
		store(ada, "", "task", fmt.Sprint("task ", i))
	}
	_, url := invite(ada, m{"resources": []string{"memory"}, "excluded_resources": []string{"diaries", "documents"}, "max_rows_per_query": 2})
	remote := servertest.NewRemote(t, url)
	remote.Enrol().OK()

	for _, r := range []servertest.Reply{
		remote.Ask("search", m{"query": "open " + marker}).Has("results.#", "1").Has("next_cursor", ""),
		remote.Ask("list", m{"search": "open"}).Has("entities.#", "1"), remote.Ask("list", m{"limit": 500}).Has("entities.#", "2"),
		remote.Ask("list/relationships", m{"entity_id": note}).Has("relationships.#", "0").Has("next_cursor", ""),
		remote.Ask("get/neighborhood", m{"node_id": note, "depth": 3}).Has("related_entities.#", "0").Has("truncated", ""),
		remote.Ask("list/events", nil).OK(), remote.Ask("list/items", nil).Has("items.#", "0"), remote.Ask("capabilities", nil).OK(),
		remote.Ask("list", m{"resource": "credentials"}).HasStatus(http.StatusForbidden), remote.Ask("get/chunk", m{"chunk_id": chunk}).Refused("NOT_FOUND"),
	} {
		for _, text := range append(hidden, marker) {
			r.Lacks(text)
		}
	}
	for _, id := range hidden {
		for _, route := range []string{"get", "list/observations", "list/relationships"} {
			remote.Ask(route, m{"entity_id": id}).Refused("NOT_FOUND")
		}
		remote.Ask("get/provenance", m{"entity_id": id, "field": "name"}).Refused("NOT_FOUND")
	}
	remote.Ask("store", m{"entities": []m{{"entity_type": "note", "name": "x"}}}).Refused("NOT_FOUND")

	// Only an admin shares credentials, and the audit trail says so.
	credentials := m{"user": "ada", "peer": "x", "scope": m{"resources": []string{"credentials"}}}
	ada.Call("create-federation-grant", credentials).Refused("FORBIDDEN")
	work.Admin().Call("create-federation-grant", credentials).OK()
	work.Admin().Call("list-audit-events", m{"event_operation": "create-federation-grant"}).Contains("shares=credentials")
	slip := write(t, "scope.yaml", "resources: [notes]\nexcluded_resource: [diary]\n")
	if out, err := servertest.Command(t, work.Env, "federation", "grant", "create", "--peer", "x", "--scope-file", slip).CombinedOutput(); err == nil ||
		!strings.Contains(string(out), `no key "excluded_resource"`) {
		t.Errorf("an unknown key gave %v: %s", err, out)
	}
}

func TestTheClientHonoursTheRateLimit(t *testing.T) {
	t.Parallel()
	work, home := servertest.StartProcess(t, listens(t)), servertest.StartProcess(t)
	_, url := invite(work.Admin(), everything)
	remote := servertest.NewRemote(t, url)
	remote.Enrol().OK()
	for range 60 {
		remote.Ask("list", nil).OK()
	}
	if remote.Ask("list", nil).HasStatus(http.StatusTooManyRequests).Header.Get("Retry-After") == "" {
		t.Error("there is no Retry-After")
	}

	made := work.Admin().Call("create-federation-grant", m{"peer": "home", "scope": everything, "rate_limit_rpm": 1}).OK()
	join(home, made.Get("enrollment_url"))
	search := m{"source": peer, "query": "x"}
	home.Admin().Call("search", search).OK()
	for range 5 {
		home.Admin().Call("search", search).Refused("RATE_LIMITED")
	}
	work.Admin().Call("list-federation-requests", m{"grant_id": made.Get("grant.id")}).Has("requests.0.verb", "rate_limited").Has("requests.0.count", "1")
}
