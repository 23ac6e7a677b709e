package server_test

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
)

// uncompared are the fields whose two answers may differ. Trying them must still show and change nothing of hers.
var uncompared = []string{
	// All users choose these from one set, and a taken one is 409.
	"create-team.id", "rotate-team.id", "create-owned-workspace.workspace_id",
	// The first call changes what the second finds of the caller's own.
	"import-records.records.id", "import-records.records.entity_id", "list-my-audit-events.user_id", "list-my-audit-events.workspace",
}

// volatile matches what differs between two answers that mean the same: ids, times, secrets and counts of use.
var volatile = regexp.MustCompile(`[\w.+/-]{20,}=*|\d{4}-\d\d-\d\dT[\d:.]+Z|"prefix":"[^"]*"|"(requests|seq)":\d+`)

func steady(answer, id string) string {
	return volatile.ReplaceAllString(strings.ReplaceAll(answer, id, "ID"), "…")
}

// holdings is all that a person can read of their own, and that their credentials work.
func holdings(s *servertest.Server, p *person) map[string]string {
	all := map[string]string{"oauth": said(p.oauth.Tool("list_libraries", nil).OK()), "team": said(p.team.Tool("list_libraries", nil).OK())}
	use := regexp.MustCompile(`,?"(last_\w+|requests)":("[^"]*"|\d+)`)
	for _, op := range s.App.Tools.Operations() {
		if op.ReadOnly && !strings.Contains(op.Name, "audit") && op.Name != "export-ledger" {
			all[op.Name] = use.ReplaceAllString(said(p.Call(op.Name, nil)), "")
		}
	}
	return all
}

func isolationServer(t *testing.T, database string) *servertest.Server {
	listen := testenv.FreeAddr(t)
	return servertest.Start(t, database, "COLOPHON_ENCRYPTION_ENABLED=true", "COLOPHON_FEDERATION_LISTEN="+listen, "COLOPHON_OUTBOUND_ALLOW_HOSTS="+listen,
		"COLOPHON_LOG_LEVEL=error")
}

func TestKnowingAnIDGivesNothing(t *testing.T) {
	t.Parallel()
	servertest.EachDatabase(t, func(t *testing.T, database string) {
		s := isolationServer(t, database)
		victim, intruder := newPerson(t, s, "vera"), newPerson(t, s, "ivan")
		before, compared := holdings(s, victim), 0
		try := func(w way, f form, path, id string) {
			hers := w.send(f.op, f.fill(intruder, path, id))
			if strings.Contains(hers, victim.name) || strings.HasPrefix(hers, "500") {
				t.Errorf("%s with %s: %s", path, w.name, hers)
			}
			if hers == "" || id == "" || slices.Contains(uncompared, path) {
				return
			}
			compared++
			if made := w.send(f.op, f.fill(intruder, path, unknown(id))); steady(hers, id) != steady(made, unknown(id)) {
				t.Errorf("%s with %s tells her id from an unknown one:\n%.400s\n%.400s", path, w.name, hers, made)
			}
		}
		ways := waysOf(t, s, intruder)
		// Admins manage users and shared libraries, so for them only the personal library is closed.
		admins := []way{
			overMCP("the server's token", s.Admin()), overREST("the server's token", s.Admin()), overREST("the key-derived token", s.Client(s.App.Root.BearerToken())),
		}
		personal := []string{"entity_id", "node_id", "source_entity_id", "target_entity_id", "source_id", "library", "library_uid", "chunk_id", "item_id", "job_id", "quarantine_id",
			"to_library", "from_entity_id", "into_entity_id", "merge_id", "relationship_id"}
		for _, op := range s.App.Tools.Operations() {
			f := form{t, op, parseSchema(t, op.InputSchema())}
			slots := f.slots(victim)
			// Making someone a member is what these are for.
			delete(slots, "set-member.user_id")
			delete(slots, "remove-member.user_id")
			for _, w := range slices.Concat(ways, admins) {
				if op.ReadOnly && (op.IsTool() || slices.ContainsFunc(ways, func(o way) bool { return o.name == w.name })) {
					try(w, f, op.Name+".nothing", "")
				}
			}
			for _, path := range slices.Sorted(maps.Keys(slots)) {
				for i, id := range slots[path] {
					// A further id of a kind takes the same path through a transport.
					for _, w := range ways[:max(2, len(ways)*(1-min(i, 1)))] {
						try(w, f, path, id)
					}
				}
				for _, w := range admins {
					if slices.Contains(personal, path[strings.LastIndex(path, ".")+1:]) {
						try(w, f, path, slots[path][0])
					}
				}
			}
		}
		for name, now := range holdings(s, victim) {
			if now != before[name] {
				t.Errorf("her %s has changed from\n%s\nto\n%s", name, before[name], now)
			}
		}
		t.Logf("compared %d pairs of answers", compared)
	})
}

// The walk above would also pass on inputs that never got as far as an id. So the
// same inputs must tell the ids apart for their owner, in every operation that is open to her.
func TestTheOwnerTellsHerIDsApart(t *testing.T) {
	t.Parallel()
	s := isolationServer(t, "COLOPHON_DATABASE_URL=")
	owner := newPerson(t, s, "owner")
	alike := []string{
		// These take any id without a word.
		"delete-owned-workspace", "set-team-workspaces", "set-team-peers",
		// These need more than ids to succeed.
		"add-federation-peer", "set-member", "remove-member", "leave-library", "move-entity",
	}
	s.Admin().Call("put-config", M{"workspace": owner.ids["workspace"][0], "values": []M{{"type": "prompt", "key": "k", "value": 1}}}).OK()
	for i, op := range s.App.Tools.Operations() {
		f := form{t, op, parseSchema(t, op.InputSchema())}
		if len(f.slots(owner)) == 0 || slices.Contains(alike, op.Name) {
			continue
		}
		p := owner
		if !op.ReadOnly {
			p = newPerson(t, s, fmt.Sprint("owner", i))
		}
		var last string
		tells := func() bool {
			for path, ids := range f.slots(p) {
				for _, id := range ids {
					made := p.Call(op.Name, f.fill(p, path, unknown(id)))
					hers := p.Call(op.Name, f.fill(p, path, id))
					if last = said(hers); !hers.IsError && steady(last, id) != steady(said(made), unknown(id)) || strings.Contains(last, "capability") {
						return true
					}
				}
			}
			return false
		}
		if !tells() {
			t.Errorf("%s answers the owner's ids like unknown ones: %.300s", op.Name, last)
		}
	}
}
