package web_test

import (
	"bytes"
	"errors"
	"io"
	"mime/multipart"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
)

func upload(t *testing.T, tab *servertest.Tab, csrf, name, content string) servertest.Page {
	t.Helper()
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	must(t, form.WriteField("csrf_token", csrf))
	file, err := form.CreateFormFile("file", name)
	must(t, err)
	_, err = io.WriteString(file, content)
	must(t, errors.Join(err, form.Close()))
	return tab.Send(http.MethodPost, "/documents/upload/", form.FormDataContentType(), &body)
}

// secretOn returns what a page shows once.
func secretOn(page servertest.Page) string { return page.Says("Copy it now").Find("pre")[0].Text() }

func session(c servertest.Client) servertest.Reply { return c.Do(http.MethodGet, "/session", nil) }

func note(name string) M {
	return M{"entities": []M{{"entity_type": "note", "name": name, "text": "first"}}}
}

func TestSetupLink(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	link := func() string {
		secret, err := s.App.IAM.NewSetupSecret(t.Context())
		must(t, err)
		return "/setup?secret=" + secret
	}
	late := link()
	s.Advance(31 * time.Minute)
	s.Tab().Get(late).Is(http.StatusNotFound)
	fresh := link()
	s.Tab().Get(fresh).Says("root key").Submit("/setup", "password", servertest.Password, "password_again", "another one entirely").Says("differ").
		Submit("/setup", "password", servertest.Password, "password_again", servertest.Password).At("/connect/")
	s.Tab().Get(fresh).Is(http.StatusNotFound)
	s.Tab().SignIn("admin")
}

func TestSignInAndOut(t *testing.T) {
	t.Parallel()
	const phrase = "legal winner thank year wave sausage worth useful legal winner thank yellow"
	s := servertest.Start(t, "COLOPHON_MNEMONIC="+phrase, "COLOPHON_MNEMONIC_PASSPHRASE=salt")
	s.Tab().Get("/").Submit("key-auth", "mnemonic", phrase).Is(http.StatusUnauthorized).Lacks("sausage")
	s.Tab().Get("/").Submit("key-auth", "mnemonic", strings.ToUpper(phrase), "mnemonic_passphrase", "salt").At("/").Is(http.StatusOK)

	s.NewUser("ada", "writer")
	one, two := s.Tab().SignIn("ada"), s.Tab().SignIn("ada")
	one.Get("/profile/").Submit("/password/", "current_password", servertest.Password, "password", "a new long password", "password_again", "a new long password").At("/profile/")
	two.Get("/memory/").At("/mcp/oauth/key-auth").Submit("local-login", "username", "ada", "password", "a new long password").At("/memory/")
	one.Get("/profile/").Submit("/sign-out-everywhere/")
	two.Get("/").At("/mcp/oauth/key-auth")

	for range 10 {
		two.Get("/").Submit("local-login", "username", "ada", "password", "wrong").Is(http.StatusUnauthorized)
	}
	two.Get("/").Submit("local-login", "username", "ada", "password", "a new long password").Is(http.StatusTooManyRequests)
}

func TestEditingAnEntity(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "COLOPHON_MIN_ATTRIBUTION_TIER=hardware")
	agent, tab := s.Admin().Signed(aauth.Ed25519), s.AdminTab()
	id := agent.Call("store", note("Plan")).OK().Get("entities.0.entity_id")
	read := func() servertest.Reply {
		return agent.Call("retrieve_entity_snapshot", M{"entity_id": id, "min_tier": "hardware"})
	}
	page := tab.Get("/memory/?q=plans").Click("Plan").Submit("/correct/", "field", "text", "value", "second").Says("second", "By hand")
	read().Has("snapshot.text", "second").Has("attribution.by_user", "console")
	page.Submit("/delete/")
	read().Refused("NOT_FOUND")
	page = tab.Get("/memory/deleted/").Submit("/restore/")
	read().OK()
	tab.Get("/memory/entities/" + id + "/").Submit("/erase/")
	read().Refused("NOT_FOUND")
	tab.Get("/ledger/").Submit("/verify/").Says("The ledger is sound", "5 entries")

	_, err := s.App.DB.Exec(t.Context(), `UPDATE ledger_entries SET action = 'other' WHERE seq = 2`)
	must(t, err)
	page.Get("/ledger/").Submit("/verify/").Says("has been changed", "entry 2")
}

func TestUploads(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "COLOPHON_MAX_DOCUMENT_SIZE=1MiB")
	tab := s.AdminTab()
	_, form := tab.Get("/documents/").Says("There are no documents").Form("/upload/")
	csrf := form.Get("csrf_token")
	upload(t, tab, csrf, "a.pdf", "%PDF-1.7\n").Is(http.StatusBadRequest).Says("a.pdf", "a PDF document")
	upload(t, tab, csrf, "big.txt", strings.Repeat("x", 1100<<10)).Is(http.StatusRequestEntityTooLarge)
	upload(t, s.Tab(), csrf, "a.txt", "text").At("/mcp/oauth/key-auth")
	page := upload(t, tab, csrf, "menu.md", "# Caf\xe9\r\n\r\nCr\xe8me br\xfbl\xe9e\r\n").Says("Stored 1 document", "windows-1252")
	page.Click("Café").Says("Crème brûlée")
	deleted := page.Submit("/delete/").At("/documents/deleted/").Says("Café", "By hand")
	tab.Get("/documents/").Says("There are no documents")
	page = deleted.Submit("/restore/").At("/documents/").Says("Café")
	tab.Get("/documents/deleted/").Says("No document is deleted")
	page.Submit("/erase/").Says("There are no documents")
}

func TestDecidingAboutAnAgent(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "COLOPHON_HARDWARE_TIER=proven")
	unsigned := s.Admin().NewToken(nil).Named("Helper")
	agent, tab := unsigned.Signed(aauth.Ed25519), s.AdminTab()
	agent.Call("store", note("One")).OK().Has("attribution.tier", "software")
	page := tab.Get("/agents/").Says("Helper (claimed)").Click("Helper")
	page = page.Submit(page.URL.Path, "label", "Laptop", "pin", "hardware").Says("Laptop", "Pinned")
	agent.Call("store", note("Two")).Has("attribution.hardware_basis", "pinned")
	tab.Get("/memory/").Says("Laptop")

	page = page.Submit("/grant/", "entity_types", "task, Meeting Note", "operation", "store").Says("Bind its credential")
	agent.Call("store", note("Three")).Refused("FORBIDDEN")
	agent.Call("search", M{"query": "one"}).Refused("FORBIDDEN")
	page = page.Submit("/grant/").Submit("/bind/").Says("Bound")
	agent.Call("store", M{"entities": []M{{"entity_type": "meeting_note", "name": "x"}}}).OK()
	session(unsigned).Refused("SIGNATURE_INVALID")

	page = page.Submit("/ungrant/").Submit("/suspend/")
	session(agent).Refused("FORBIDDEN")
	page = page.Submit("/resume/")
	agent.Call("search", M{"query": "one"}).OK()
	page.Submit("/revoke/").Says("Revoked")
	session(agent).Refused("FORBIDDEN")
}

func TestTokensLibrariesAndTeams(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	s.NewUser("ada", "writer")
	grace, tab := s.NewUser("grace", "writer"), s.Tab().SignIn("ada")
	page := tab.Get("/libraries/").Submit("/libraries/", "name", "Lab").Submit("/members/", "user", "grace", "role", "reader").Says("grace")
	session(grace).Has("libraries.#", "2")
	page.Submit("/remove/")

	add := tab.Get("/profile/tokens/").Click("Generate API Token")
	none := secretOn(add.Submit("/add/", "name", "Empty", "libraries", "chosen").Says("reaches no library"))
	session(s.Client(none)).Has("libraries.#", "0")
	tab.Get("/profile/tokens/").Says("No library").Lacks(none)
	reader := s.Client(secretOn(add.Submit("/add/", "name", "Reader", "read_only", "on")))
	reader.Call("store", note("x")).Refused("FORBIDDEN")

	made := tab.Get("/teams/").Submit("/teams/", "name", "Crew")
	team := s.Client(secretOn(made))
	team.Tool("list_libraries", nil).Has("libraries.#", "0")
	page = made.Click("Done").Lacks(team.Token).Submit("/workspaces/", "workspace", "default")
	team.Tool("list_libraries", nil).Has("libraries.0.name", "Lab")
	s.Client(secretOn(page.Submit("/rotate/"))).Tool("list_libraries", nil).OK()
	team.Tool("list_libraries", nil).HasStatus(http.StatusUnauthorized)
}

func TestAdminPages(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	tab := s.AdminTab()
	tab.Get("/admin/workspaces/").Submit("/admin/workspaces/", "id", "lab", "name", "Lab").Says("Lab")
	temporary := secretOn(tab.Get("/admin/users/").Submit("/admin/users/", "username", "ada", "role", "writer", "workspace", "lab"))
	ada := s.Tab()
	ada.Get("/memory/").Submit("local-login", "username", "ada", "password", temporary).At("/profile/password/").
		Submit("/password/", "current_password", temporary, "password", servertest.Password, "password_again", servertest.Password).At("/memory/")
	tab.Get("/admin/users/").Click("ada").Submit("/disable/")
	ada.Get("/memory/").At("/mcp/oauth/key-auth")

	s.Admin().Named("Unsigned").Call("store", note("x")).OK()
	tab.Get("/admin/policy/?workspace=default&min_tier=software&anonymous_writes=allow").Says("Unsigned").Submit("/admin/policy/")
	s.Admin().Named("Unsigned").Call("store", note("y")).Refused("ATTRIBUTION_REQUIRED")
	must(t, s.App.Audit.Flush(t.Context()))
	tab.Get("/").Says("Its tier is too low for the policy")
	tab.Get("/admin/audit/?outcome=refused&operation=store").Says("Unsigned").Lacks("create-user</code>")

	tab.Get("/admin/keys/").Submit("/rotate/")
	s.Admin().Call("list-signing-keys", nil).Has("signing_keys.#", "2")
}

func TestFederationPages(t *testing.T) {
	t.Parallel()
	work, home := servertest.Start(t, "COLOPHON_FEDERATION_LISTEN="+testenv.FreeAddr(t)), servertest.Start(t)
	work.Admin().Call("store", note("At work")).OK()
	atWork, atHome := work.AdminTab(), home.AdminTab()
	atWork.Get("/federation/").Submit("/grants/", "peer", "home.example", "scope", "resorces: [notes]").Says("Did you mean resources?")
	link := secretOn(atWork.Get("/federation/").Submit("/grants/", "peer", "home.example", "scope", "resources: [notes]\r\n"))
	atHome.Get("/federation/").Says("answers no other").Submit("/peers/", "enrollment_url", link).Says("Active")

	everywhere := M{"source": "all"}
	app := home.Client("").Register(nil)
	given := app.Connect(atHome)
	given.Call("retrieve_entities", everywhere).Contains("At work")
	app.Connect(atHome, "peer", "").Call("retrieve_entities", everywhere).OK().Lacks("At work")
	atWork.Get("/federation/").Submit("/suspend/").Says("Suspended").Click("home.example").Says("enroll", "list")
	given.Call("retrieve_entities", everywhere).OK().Lacks("At work")
	atHome.Get("/federation/").Submit("/remove/").Says("None yet")
}

func TestAddingReleasingAndRestoringByHand(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	agent, tab := s.Admin().Named("agent"), s.AdminTab()
	id := agent.Call("store", note("Plan")).OK().Get("entities.0.entity_id")
	storeCity := func() servertest.Reply {
		return agent.Call("store", M{"entities": []M{{"entity_id": id, "city": "Rome"}}}).OK()
	}
	page := tab.Get("/memory/entities/"+id+"/").Submit("/add/", "field", "city", "value", "Oslo").Says("Oslo").Lacks("Release")
	storeCity().Lacks("outranked")
	page = page.Submit("/correct/", "field", "city", "remove", "on").Says("Release city")
	storeCity().Contains("outranked")
	page.Submit("/release/", "field", "city").Lacks("Release city")
	storeCity().Lacks("outranked")

	link := agent.Call("create_relationship", M{"relationship_type": "follows", "source_entity_id": id, "target_entity_id": id}).OK().Get("relationship_id")
	agent.Call("delete_relationship", M{"relationship_id": link}).OK()
	tab.Get("/memory/deleted/").Click("Removed links").Says("Plan follows Plan").Submit("/restore/").Says("The link is back")
	agent.Call("list_relationships", M{"entity_id": id}).Has("relationships.0.relationship_id", link)
}
