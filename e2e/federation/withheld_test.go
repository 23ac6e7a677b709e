package federation

import (
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

func TestAWithheldPersonalLibraryIsSaidSo(t *testing.T) {
	t.Parallel()
	const notice = "federation_personal_withheld"
	home, work := servertest.Start(t), servertest.Start(t, listens(t))
	ada := work.NewUser("ada", "writer")
	store(ada, "", "task", "Mine")
	scope := m{"resources": []string{"tasks"}, "filters": m{"tasks": m{"include_personal": true}}}
	made := work.Admin().Call("create-federation-grant", m{"user": "ada", "peer": "home.example", "scope": scope}).OK()

	said := home.CLI("federation", "peer", "add", made.Get("enrollment_url"))
	if !strings.Contains(said, "personal library withheld") || strings.Contains(said, "from personal") {
		t.Errorf("peer add said: %s", said)
	}
	// The second of each is answered from the cache.
	for _, source := range []string{peer, peer, "all", "all"} {
		home.Admin().Tool("retrieve_entities", m{"source": source}).Has("entities", "[]").Has("notices.#", "1").Has("notices.0.code", notice)
	}

	join(home, ada.Call("reissue-federation-grant", m{"grant_id": made.Get("grant.id")}).OK().Get("enrollment_url"))
	wantNames(t, home.Admin().Tool("retrieve_entities", m{"source": peer}).Lacks(notice), "Mine")
}
