package server_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

// A realm is a server with one user who has one of everything, and a secret word in each of her libraries.
type realm struct {
	*testing.T
	s      *servertest.Server
	random *rand.Rand
	owner  *person
	admin  bool
	words  map[string]string
	// made is each credential whose secret a token of the chain was shown.
	made []delegate
}

// A delegate is a token, a team JWT or another server's certificate.
type delegate struct {
	how    string
	client servertest.Client
	remote *servertest.Remote
}

// reach is what a credential is seen to be able to do, as words such as "write lib_1". It is nil for one that is refused.
type reach map[string]bool

func (d delegate) reach() reach {
	can := reach{}
	if d.remote != nil {
		shared := d.remote.Ask("capabilities", nil)
		for _, uid := range shared.Each("libraries", "uid") {
			can["read "+uid] = true
		}
		return can.unless(shared.IsError)
	}
	session := d.client.Tool("get_session_identity", nil)
	for _, lib := range session.Items("libraries") {
		can["read "+lib.Get("uid")] = true
		if lib.Get("writable") == "true" {
			can["write "+lib.Get("uid")] = true
		}
	}
	for _, tool := range d.client.RPC("tools/list", nil).Each("result.tools", "name") {
		can["call "+tool] = true
	}
	return can.unless(session.IsError)
}

func (r reach) unless(refused bool) reach {
	if refused {
		return nil
	}
	return r
}

func newRealm(t *testing.T, seed uint64) *realm {
	s := isolationServer(t, "COLOPHON_DATABASE_URL=")
	r := &realm{T: t, s: s, random: rand.New(rand.NewPCG(seed, 13)), owner: newPerson(t, s, "olga"), words: map[string]string{}}
	ids := r.owner.ids
	ids["library"] = append(ids["library"], r.owner.Call("create-library", M{"name": "third"}).OK().Get("library.uid"))
	ids["workspace_ids"] = append(ids["workspace_ids"], "default")
	for i, uid := range ids["library"] {
		r.words[uid] = fmt.Sprint("wordoflibrary", i)
		stored := r.owner.Call("store", M{"library": uid, "entities": []M{{"entity_type": "note", "name": r.words[uid]}}}).OK()
		ids["entity_id"] = append(ids["entity_id"], stored.Get("entities.0.entity_id"))
	}
	return r
}

// makeAdmin opens the admins' operations to the owner, and aims them at another user.
func (r *realm) makeAdmin() {
	r.s.Admin().Call("update-user", M{"user_id": r.owner.UserID, "user": M{"roles": []string{"admin"}}}).OK()
	r.admin = true
	r.keepOtherUser()
}

// keepOtherUser makes that user, and again after an operation has deleted them, or the rest would have nobody to act on.
func (r *realm) keepOtherUser() {
	if r.admin && r.s.Admin().Call("get-user", M{"user_id": "otto"}).IsError {
		r.owner.ids["user_id"] = []string{r.s.Admin().Call("create-user", M{"user": M{"username": "otto"}}).OK().Get("user.id")}
	}
}

func (r *realm) some(items []string) []string {
	return slices.DeleteFunc(slices.Clone(items), func(string) bool { return r.random.IntN(3) == 0 })
}

// wish is a token with random limits, which are often wider than those of the token that asks for it.
func (r *realm) wish() M {
	key := M{"name": "link", "manage": true, "read_only": r.random.IntN(4) == 0}
	if r.random.IntN(2) == 0 {
		key["allowed_libraries"] = r.some(r.owner.ids["library"])
	}
	if r.random.IntN(4) == 0 {
		key["allowed_tools"] = append(r.some([]string{"search", "store", "retrieve_entities"}), "get_session_identity")
	}
	if r.random.IntN(2) == 0 {
		key["expires"] = r.s.Now().Add(time.Duration(1+r.random.IntN(48)) * time.Hour).Format(time.RFC3339)
	}
	return key
}

// extend has a token ask for several others, and returns one that it got.
func (r *realm) extend(maker delegate) (next delegate) {
	for tries := 0; tries < 6 || next.how == ""; tries++ {
		if tries == 200 {
			r.Fatal("the chain cannot be extended")
		}
		key := r.wish()
		if got := r.harvest(maker, fmt.Sprint("the token ", key), maker.client.Call("create-api-key", M{"key": key})); len(got) > 0 {
			next = got[0]
		}
	}
	return next
}

var anySecret = regexp.MustCompile(`\b(tok|oat)_[\w-]{20,}|\beyJ[\w-]+\.[\w-]+\.[\w-]+|https://[^"]+/enr_[\w-]+`)

// harvest takes every secret from a reply, whichever operation gave it, and compares its reach with its maker's.
func (r *realm) harvest(maker delegate, how string, reply servertest.Reply) (got []delegate) {
	for _, secret := range anySecret.FindAllString(string(reply.Body), -1) {
		d := delegate{how: how, client: r.s.Client(secret).For(r.T)}
		switch {
		case strings.HasPrefix(secret, "https:"):
			d.remote = servertest.NewRemote(r.T, secret)
			d.remote.Enrol()
		case strings.HasPrefix(secret, "eyJ"):
			// Even the owner cannot widen it past its maker.
			r.owner.Call("set-team-workspaces", M{"id": reply.Get("id"), "workspace_ids": r.owner.ids["workspace_ids"]})
		}
		// What an admin makes for another user reaches that user's libraries, so only its end is compared.
		if user := reply.Get("api_key.user_id") + reply.Get("grant.subject_user_id"); user == "" || user == r.owner.UserID {
			r.compare(maker, d)
		}
		got = append(got, d)
	}
	r.made = append(r.made, got...)
	return got
}

func (r *realm) compare(maker, made delegate) {
	most := maker.reach()
	for can := range made.reach() {
		if !most[can] {
			r.Errorf("%s can %s, which its maker cannot", made.how, can)
		}
	}
}

// ofUse matches the parts of a list that change by mere use.
var ofUse = regexp.MustCompile(`,?"(last_\w+|first_used|requests|writes)":("[^"]*"|\d+)`)

// growing are the lists to which a restricted token may add, as what it adds is empty or bounded by it.
var growing = []string{
	"list-api-keys", "list-teams", "list-managed-libraries", "list-owned-workspaces", "list-my-workspaces", "list-workspaces",
}

// beyond is all that the owner can read of what a token may not change: the libraries that it cannot write, and the account.
func (r *realm) beyond(can reach) map[string][]string {
	seen := map[string][]string{}
	for _, uid := range r.owner.ids["library"] {
		if can["write "+uid] {
			continue
		}
		for _, name := range []string{"list-ledger-entries", "retrieve_entities"} {
			seen[name+" "+uid] = []string{said(r.owner.Call(name, M{"library": uid}))}
		}
	}
	for uid := range r.words {
		seen["members of "+uid] = []string{said(r.owner.Call("list-members", M{"library": uid}))}
	}
	for _, op := range r.s.App.Tools.Operations() {
		isLog := strings.Contains(op.Name, "audit") || op.Name == "list-federation-requests"
		if !op.ReadOnly || op.Takes("library") || isLog || op.Name == "get_health" {
			continue
		}
		var members map[string]any
		reply := r.owner.Call(op.Name, nil)
		reply.Into(&members)
		for member, value := range members {
			items, isList := value.([]any)
			if !isList {
				items = []any{value}
			}
			for _, item := range items {
				seen[op.Name] = append(seen[op.Name], member+ofUse.ReplaceAllString(string(marshal(item)), ""))
			}
		}
	}
	return seen
}

// callEverything calls each operation with each of the owner's ids, the destructive ones last.
func (r *realm) callEverything(actor delegate, expires bool) (served []string) {
	operations, can := r.s.App.Tools.Operations(), actor.reach()
	for _, destructive := range []bool{false, true} {
		for _, op := range operations {
			if op.Destructive != destructive {
				continue
			}
			r.keepOtherUser()
			f := form{r.T, op, parseSchema(r.T, op.InputSchema())}
			inputs, slots := []M{f.fill(r.owner, "", "")}, f.slots(r.owner)
			for _, path := range slices.Sorted(maps.Keys(slots)) {
				for _, id := range slots[path] {
					inputs = append(inputs, f.fill(r.owner, path, id))
				}
			}
			for _, in := range inputs {
				reply := actor.client.Call(op.Name, in)
				r.inspect(op.Name, reply, can, expires)
				r.harvest(actor, "what "+op.Name+" gave", reply)
				if !reply.IsError && !op.ReadOnly && !slices.Contains(served, op.Name) {
					served = append(served, op.Name)
				}
			}
		}
	}
	return served
}

func (r *realm) inspect(operation string, reply servertest.Reply, can reach, expires bool) {
	for uid, word := range r.words {
		if !can["read "+uid] && strings.Contains(string(reply.Body), word) {
			r.Errorf("%s shows a library that is out of reach: %s", operation, reply)
		}
	}
	if expires && reply.Get("temporary_password") != "" {
		r.Errorf("%s gave a password to a token that expires", operation)
	}
	if reply.Status >= 500 {
		r.Errorf("%s", reply)
	}
}

func (r *realm) checkUnchanged(before, after map[string][]string, served []string) {
	for what, items := range before {
		for _, item := range items {
			if !slices.Contains(after[what], item) {
				r.Errorf("%s had %.500s\nand now has %.1500s\nafter %s", what, item, after[what], served)
			}
		}
		if len(after[what]) > len(items) && !slices.Contains(growing, what) {
			r.Errorf("%s has grown to %.1500s\nafter %s", what, after[what], served)
		}
	}
}

// end ends the first token of the chain in one of three ways, and wants all that came from it to end too.
func (r *realm) end(how, tokenID string) {
	alive := slices.DeleteFunc(slices.Clone(r.made), func(d delegate) bool { return d.reach() == nil })
	if len(alive) < 3 {
		r.Errorf("only %d of %d credentials were alive to be ended", len(alive), len(r.made))
	}
	switch how {
	case "expires":
		r.s.Advance(25 * time.Hour)
	case "is revoked":
		r.owner.Call("revoke-api-key", M{"key_id": tokenID}).OK()
	case "is bound":
		agent := r.owner.NewToken(M{"manage": false}).Signed(aauth.Ed25519).Call("get-session", nil).Get("attribution.agent_thumbprint")
		r.owner.Call("bind-credential", M{"credential_id": tokenID, "agent_id": agent}).OK()
	}
	for _, d := range alive {
		if d.reach() != nil {
			r.Errorf("%s still works once its first maker %s", d.how, how)
		}
	}
	r.Logf("%d credentials ended with their maker", len(alive))
}

// Each seed starts from another kind of token, so that a few of them cover each kind of limit and of end.
var firstLinks = []struct {
	name, end       string
	admin, narrowed bool
	key             func(libraries []string) M
}{
	{"one library", "is revoked", false, true, func(l []string) M { return M{"allowed_libraries": l[1:2]} }},
	{"read-only admin", "expires", true, true, func([]string) M { return M{"read_only": true} }},
	{"admin with one library", "is bound", true, true, func(l []string) M { return M{"allowed_libraries": l[2:]} }},
	{"some tools", "expires", false, true, func([]string) M { return M{"allowed_tools": []string{"search", "get_session_identity"}} }},
	{"unrestricted admin", "expires", true, false, func([]string) M { return M{} }},
	{"unrestricted", "is revoked", false, false, func([]string) M { return M{} }},
	{"unrestricted, then bound", "is bound", false, false, func([]string) M { return M{} }},
}

func TestNothingOutreachesOrOutlivesItsMaker(t *testing.T) {
	t.Parallel()
	for seed, first := range firstLinks {
		t.Run(first.name, func(t *testing.T) {
			t.Parallel()
			r := newRealm(t, uint64(seed))
			if first.admin {
				r.makeAdmin()
			}
			key := first.key(r.owner.ids["library"])
			key["name"], key["manage"] = "first", true
			if first.end == "expires" {
				key["expires"] = r.s.Now().Add(24 * time.Hour).Format(time.RFC3339)
			}
			minted := r.owner.Call("create-api-key", M{"key": key}).OK()
			actor := delegate{how: "the first token", client: r.s.Client(minted.Get("api_key_plaintext")).For(t)}

			link := actor
			for range 1 + r.random.IntN(3) {
				link = r.extend(link)
			}
			// Only an unrestricted token can make a federation grant, and a random chain is seldom unrestricted to its end.
			if first.narrowed {
				actor = link
			} else {
				actor.client = actor.client.NewToken(nil)
			}
			can := actor.reach()
			before := r.beyond(can)
			served := r.callEverything(actor, first.end == "expires")
			if first.narrowed {
				r.checkUnchanged(before, r.beyond(can), served)
			}
			r.end(first.end, minted.Get("api_key.id"))
		})
	}
}
