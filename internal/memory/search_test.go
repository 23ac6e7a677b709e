package memory_test

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

func TestSearch(t *testing.T) {
	cases(t, map[string]func(*testing.T, *server, place){
		"an old entry under newer ones":      oldEntriesAreFound,
		"parts, beginnings and slips":        otherSpellingsAreFound,
		"what is exact comes first":          exactComesFirst,
		"the forms of other languages":       foreignFormsAreFound,
		"what was never stored":              strangersAreNotFound,
		"passages leave room":                passagesLeaveRoom,
		"neighbours that belong together":    neighboursLend,
		"the whole value of a short field":   wholeValuesCount,
		"hidden entries change no result":    hiddenEntriesChangeNothing,
		"a damaged index fails verification": damageFailsVerify,
	}, encrypted)
}

// unnamed is a note that is known by its text.
func unnamed(text string) M { return M{"entity_type": "note", "text": text} }

// texts returns the texts of the notes that a query finds.
func (p place) texts(query string) []string {
	return p.all("retrieve_entities", M{"search": query}, "entities", "snapshot.text")
}

func (p place) storeTexts(texts ...string) {
	notes := make([]M, len(texts))
	for i, text := range texts {
		notes[i] = note(fmt.Sprint("n", i), text)
	}
	p.store(notes...)
}

func (p place) findsFirst(t *testing.T, query, want string) {
	t.Helper()
	if got := p.texts(query); len(got) == 0 || got[0] != want {
		t.Errorf("%q finds %q, want %q first", query, got, want)
	}
}

func oldEntriesAreFound(t *testing.T, _ *server, p place) {
	p.store(unnamed("garden budget agreed"))
	p.store(slices.Repeat([]M{unnamed("kind"), unnamed("garden"), unnamed("budget")}, 150)...)
	ask := func() {
		p.do("search", M{"query": "what kind of garden budget", "limit": 1}).Has("results.0.snippet", "text: garden budget agreed")
	}
	ask()
	// Among more entries the three words are rare enough for neighbours to lend them.
	p.store(slices.Repeat([]M{unnamed("something else")}, 900)...)
	ask()
}

func otherSpellingsAreFound(t *testing.T, _ *server, p place) {
	const commit = "9fceb02d0ae598e95dc970b74767f19372d61af8"
	queries := map[string][]string{
		"PaymentService":     {"payment", "payments service", "payment_service", "paymentservice"},
		"getUserProfile":     {"user profile", "get_user_profile", "GetUserProfile", "getuser"},
		"max_retry_count":    {"retry", "maxRetryCount", "MAX-RETRY-COUNT"},
		"parseHTTPResponse":  {"http", "response"},
		"PostgreSQL":         {"postgres", "postgress", "Postgre"},
		"Config":             {"configuration"},
		commit:               {commit[:7], commit[:5], commit[:12]},
		"Alexandra":          {"Alex", "ale", "Alexnadra"},
		"Kubernetes":         {"kubernets", "kuberentes", "cubernetes", "kbernetes", "kubernettes", "kuberneetis"},
		"John will receive":  {"Jonh", "recieve"}, //nolint:misspell // The slip is what is searched for.
		"Wi-Fi":              {"wifi", "wi fi", "WiFi"},
		"Node.js":            {"nodejs", "node js", "node"},
		"email":              {"e-mail"},
		"datacenter":         {"data center", "data-center"},
		"note book, iPad 12": {"notebook", "ipad12"},
		"O'Brien":            {"obrien", "Brien"},
		"UTF-8":              {"utf8"},
		"v4.17.21":           {"4.17.21", "4.17"},
		"Москва":             {"Моксва"},
	}
	p.storeTexts(slices.Collect(maps.Keys(queries))...)
	for want, each := range queries {
		for _, query := range each {
			p.findsFirst(t, query, want)
		}
	}
}

func exactComesFirst(t *testing.T, _ *server, p place) {
	long := " is in a note that goes on and on about many other things for a good while"
	exact := []string{"C++", "C#", "1.2.3", "3.2.1", ".NET", "user_id", "Alex", "ABC-123"}
	texts := []string{"vitamin C", "net net", "id user id user", "Alexandra Alexandra", "1.2.30", "1.2.3.4", "ABC-1234 ABC 123 ABC"}
	for _, text := range exact {
		texts = append(texts, text+long)
	}
	p.storeTexts(texts...)
	for _, query := range exact {
		p.findsFirst(t, query, query+long)
	}
	equal(t, "C++", p.texts("C++"), "C++"+long)

	p.store(note("Garden", long), note("Garden plans: the garden, the garden", "garden garden"), note("C", "a language"), note("C#", "another"))
	for _, name := range []string{"Garden", "C", "C#"} {
		p.do("search", M{"query": strings.ToLower(name)}).Has("results.0.title", name)
	}
}

func foreignFormsAreFound(t *testing.T, s *server, p place) {
	pairs := [][2]string{
		{"Rechnung", "Rechnungen"}, {"Haus", "Häuser"}, {"cheval", "chevaux"}, {"mangeait", "mangé"}, {"canción", "canciones"},
		{"trabajamos", "trabajando"}, {"ragazzo", "ragazze"}, {"informação", "informações"}, {"boom", "bomen"}, {"hästen", "hästarna"},
		{"bilen", "bilerne"}, {"talossa", "taloon"}, {"könyvek", "könyvben"}, {"kitap", "kitabı"}, {"copilul", "copilului"},
		{"книга", "книгами"}, {"новый", "новая"}, {"مدرسة", "المدرسة"}, {"வீடு", "வீடுகள்"}, {"άνθρωπος", "ανθρώπων"},
	}
	for stored, place := range []place{p, newPlace(t, s)} {
		var texts []string
		for _, pair := range pairs {
			texts = append(texts, pair[stored])
		}
		place.storeTexts(texts...)
		for _, pair := range pairs {
			place.findsFirst(t, pair[1-stored], pair[stored])
		}
	}
	p.store(note("both", "Die Rechnungen sind bezahlt"))
	equal(t, "the very form first", p.texts("Rechnungen"), "Die Rechnungen sind bezahlt", "Rechnung")
}

func strangersAreNotFound(t *testing.T, _ *server, p place) {
	p.storeTexts("This is the plan for the house", "a horse", "invoice 1234567", "room 101", "cat", "the category", "v1.2.3")
	for _, query := range []string{"planet", "mouse", "1234568", "10", "102", "car", "1.2.4", "submarine"} {
		equal(t, query, p.texts(query))
	}
	equal(t, "a word that is there has no near spellings", p.texts("horse"), "a horse")
	equal(t, "nor does a short one find longer ones", p.texts("cat"), "cat")
}

func passagesLeaveRoom(t *testing.T, _ *server, p place) {
	for i := range 4 {
		p.store(note(fmt.Sprint("n", i), "We talked about the harbour among other things"))
	}
	for i := range 3 {
		content := strings.Repeat("## Part\n\n"+strings.Repeat("The harbour is deep. ", 60)+"\n\n", 12)
		p.do("ingest_document", M{"title": fmt.Sprint("Harbour ", i), "content": fmt.Sprint(i, "\n\n", content)}).OK()
	}
	r := p.do("search", M{"query": "harbour", "limit": 10}).OK()
	if kinds := strings.Join(r.Each("results", "kind"), " "); strings.Count(kinds, "entity") != 4 {
		t.Errorf("the first screen has %s", kinds)
	}
}

func neighboursLend(t *testing.T, s *server, p place) {
	talk := func(p place, say func(text string)) {
		p.store(slices.Repeat([]M{{"entity_type": "other", "text": "filler"}}, 30)...)
		for _, text := range []string{"Bo asks which instrument she plays", "Ann says the clarinet, mostly", "Bo nods", "Bo leaves", "Ann waves at us"} {
			say(text)
		}
	}
	talk(p, func(text string) { p.store(unnamed(text)) })
	equal(t, "in a run", p.texts("Ann instrument"), "Bo asks which instrument she plays", "Ann says the clarinet, mostly", "Ann waves at us")
	equal(t, "without a word of its own", p.texts("instrument"), "Bo asks which instrument she plays")

	apart := newPlace(t, s)
	talk(apart, func(text string) { apart.as(apart.Named(text[:2])).store(unnamed(text)) })
	equal(t, "by two writers", apart.texts("Ann instrument"), "Bo asks which instrument she plays", "Ann waves at us", "Ann says the clarinet, mostly")
}

func wholeValuesCount(t *testing.T, _ *server, p place) {
	p.store(M{"entity_type": "trip", "name": "there", "to": "New York", "text": "we had a very good dinner"},
		M{"entity_type": "trip", "name": "elsewhere", "to": "Leeds", "text": "a new dinner near York"})
	equal(t, "order", p.titles("dinner in New York"), "there", "elsewhere")
}

func hiddenEntriesChangeNothing(t *testing.T, s *server, p place) {
	trusted := p.as(p.Signed(aauth.Ed25519))
	ask := func(p place, tier string) (answers []string) {
		for _, query := range []string{"walrus tusk", "walrsu", "wal"} {
			r := p.do("search", M{"query": query, "min_tier": tier}).OK()
			answers = slices.Concat(answers, r.Each("results", "snippet"), r.Each("results", "score"))
		}
		return answers
	}
	alone := newPlace(t, s)
	for _, text := range []string{"walrus", "a tusk", "ice", "more ice", "snow", "sea", "sky", "the long tusk of a narwhal"} {
		alone.as(trusted.client).store(unnamed(text))
		trusted.store(unnamed(text))
		p.as(p.Named("junk")).store(slices.Repeat([]M{unnamed("walrus walrsu wal tusk")}, 6)...)
	}
	want := ask(alone, "")
	equal(t, "below the tier", ask(p, "software"), want...)
	p.do("quarantine", M{"writer": "client:junk"}).OK()
	equal(t, "in quarantine", ask(p, ""), want...)
}

func damageFailsVerify(t *testing.T, s *server, _ place) {
	for _, damage := range []string{
		`DELETE FROM search_segment_bodies`, `UPDATE search_segment_bodies SET body_content = substr(body_content, 2)`,
		`DELETE FROM search_segments`,
		`UPDATE search_entries SET words_content = NULL`, `UPDATE search_entries SET words_content = substr(words_content, 2)`, `DELETE FROM search_entries`,
	} {
		p := newPlace(t, s)
		p.storeTexts("one", "two")
		must(t, s.App.Memory.Tidy(t.Context()))
		p.do("verify-ledger", nil).Has("ok", "true")
		_, err := s.App.DB.Exec(t.Context(), damage+` WHERE library_id = ?`, p.library)
		must(t, err)
		if r := p.do("verify-ledger", nil).OK(); r.Get("ok") == "true" {
			t.Errorf("%s was not seen", damage)
		}
	}
}

func TestSearchSpansLibraries(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *server) {
		for i := range 12 {
			newPlace(t, s).store(note(fmt.Sprint("n", i), "walrus"+strings.Repeat(" and more", i)))
			if i == 5 {
				must(t, s.App.Memory.Tidy(t.Context()))
			}
		}
		equal(t, "the shortest first", s.Admin().Call("search", M{"query": "walrus"}).Each("results", "title")[:8], "n0", "n1", "n2", "n3", "n4", "n5", "n6", "n7")
	})
}

func TestAQueuedDocumentIsRenewedInPlace(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *server) {
		p := newPlace(t, s)
		item := p.do("ingest_document", M{"content": strings.Repeat("# Part\n\n"+strings.Repeat("harbour ", 200)+"\n\n", 60) + "# End\n\nlighthouse"}).OK().Get("item_id")
		must(t, s.App.Memory.Documents.RunJobs(t.Context()))
		const docs = `search_entries WHERE doc <= ? AND words_content IS NOT NULL`
		chunks := count(t, s, `search_entries`)
		must(t, s.App.DB.Write(t.Context(), func(tx *store.Tx) error {
			return errors.Join(tx.Do(t.Context(), `UPDATE search_entries SET words_content = NULL`),
				tx.Do(t.Context(), `INSERT INTO stale_subjects (library_id, kind, subject_id) VALUES (?, 'chunk', ?)`, p.library, item))
		}))
		must(t, s.App.Memory.Tidy(t.Context()))
		if kept := count(t, s, docs, chunks); chunks <= 50 || kept != chunks || count(t, s, `stale_subjects`) > 0 {
			t.Errorf("%d of %d entries were renewed where they stood", kept, chunks)
		}
		p.do("search", M{"query": "lighthouse"}).Has("results.#", "1")
		p.check(t, s)
	})
}
