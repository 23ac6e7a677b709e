package meaning_test

import (
	"bytes"
	"cmp"
	"encoding/json/v2"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
	"unicode"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/base/model"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
)

type M = servertest.M

func note(text string) M { return M{"entity_type": "note", "text": text} }

func remember(c servertest.Client, entities ...M) string {
	return c.Call("remember", M{"entities": entities}).OK().Get("entities.0.entity_id")
}

func until(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(5 * time.Minute); !done(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting until ", what)
		}
	}
}

// embedded waits until all that a client can read has its vectors.
func embedded(t *testing.T, c servertest.Client) {
	t.Helper()
	until(t, "all is embedded", func() bool {
		health := c.Call("get_health", nil).OK()
		return health.Get("search.model") != "" && health.Get("search.pending") == "0"
	})
}

// endpoint is an embeddings service that knows that some words mean the same. It gives each meaning a dimension.
type endpoint struct {
	*httptest.Server
	down atomic.Bool

	mu         sync.Mutex
	dimensions map[string]int
	// asked counts how often each text was sent, by model.
	asked map[[2]string]int
}

var synonyms = map[string]string{"volvo": "car", "saab": "car", "automobile": "car", "physician": "doctor"}

func newEndpoint(t *testing.T) *endpoint {
	e := &endpoint{dimensions: map[string]int{}, asked: map[[2]string]int{}}
	e.Server = httptest.NewServer(http.HandlerFunc(e.serve))
	t.Cleanup(e.Close)
	return e
}

func (e *endpoint) serve(w http.ResponseWriter, r *http.Request) {
	var in struct {
		Model string   `json:"model"`
		Input []string `json:"input"`
	}
	if err := json.UnmarshalRead(r.Body, &in); err != nil || e.down.Load() {
		http.Error(w, "down", http.StatusBadRequest)
		return
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	var data []M
	for i, text := range in.Input {
		e.asked[[2]string{in.Model, text}]++
		vector := make([]float32, 512)
		for _, word := range strings.FieldsFunc(strings.ToLower(text), func(r rune) bool { return !unicode.IsLetter(r) }) {
			if word = cmp.Or(synonyms[word], word); e.dimensions[word] == 0 {
				e.dimensions[word] = len(e.dimensions) + 1
			}
			vector[e.dimensions[word]]++
		}
		data = append(data, M{"index": i, "embedding": vector})
	}
	_ = json.MarshalWrite(w, M{"data": data})
}

func (e *endpoint) count(model, text string) int {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.asked[[2]string{model, text}]
}

func (e *endpoint) settings(more ...string) []string {
	return append([]string{"COLOPHON_EMBEDDING_URL=" + e.URL + "/v1", "COLOPHON_EMBEDDING_MODEL=first"}, more...)
}

func stored(t *testing.T, s *servertest.Server) (vectors [][]byte) {
	t.Helper()
	vectors, err := store.All(t.Context(), s.App.DB, store.Value[[]byte], `SELECT vectors_content FROM search_vectors`)
	if err != nil {
		t.Fatal(err)
	}
	return vectors
}

func TestOnlyWhatAReaderMaySeeHasAnyPart(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		owner, stranger := s.NewUser("owner", "writer").For(t), s.NewUser("stranger", "writer").For(t)
		good := owner.NewToken(M{"manage": false, "all_libraries": true}).Named("good").Signed(aauth.Ed25519)
		mine := remember(good, note("bought volvo yesterday"), note("physician on friday"))
		search := func(tier string) servertest.Reply {
			return owner.Call("search", M{"query": "automobile", "min_tier": tier}).OK()
		}
		embedded(t, owner)
		alone := search("").Has("results.#", "1").Has("results.0.entity_id", mine).Get("results")

		// Each of these is nearer to the query than the reader's own, and they are more than a search looks at.
		junk := slices.Repeat([]M{note("saab")}, 40)
		remember(stranger, junk...)
		embedded(t, stranger)
		search("").Has("results", alone)
		remember(owner.Named("junk"), junk...)
		embedded(t, owner)
		search("").Has("results.0.attribution.client_name", "junk")
		search("hardware").Has("results", alone)
		owner.Call("search", M{"query": "automobile", "writer": "client:good"}).Has("results", alone)
		owner.Call("search", M{"query": "automobile", "entity_type": "task"}).Has("results", "[]")

		quarantine := owner.Call("quarantine", M{"writer": "client:junk"}).OK().Get("quarantine_id")
		search("").Has("results", alone)
		before := len(stored(t, s))
		owner.Call("erase-entity", M{"entity_id": mine}).OK()
		search("").Has("results", "[]")
		if after := len(stored(t, s)); before != 42 || after != 41 {
			t.Errorf("there were %d entries with vectors before the erasure, and %d after", before, after)
		}
		owner.Call("undo-quarantine", M{"quarantine_id": quarantine}).OK()
		embedded(t, owner)
		search("").Contains("saab").Lacks("volvo")

		// In the clear, nearly all of the mock's dimensions are zero.
		for _, vectors := range stored(t, s) {
			if bytes.Contains(vectors, make([]byte, 16)) {
				t.Fatal("a vector is stored in the clear")
			}
		}
	}, newEndpoint(t).settings("COLOPHON_ENCRYPTION_ENABLED=true")...)
}

func TestWordsGoOnWhileTheEndpointIsDown(t *testing.T) {
	t.Parallel()
	e := newEndpoint(t)
	s := servertest.Start(t, e.settings()...)
	c, colleague := s.Admin(), s.NewUser("colleague", "writer")
	embedded(t, c)
	e.down.Store(true)
	id := remember(c, note("bought volvo yesterday"))
	c.Call("search", M{"query": "volvo"}).OK().Has("results.0.entity_id", id).Has("notices.0.code", "words_only")
	c.Call("get_health", nil).Has("status", "ok").Has("search.pending", "1").Contains("400")
	colleague.Call("get_health", nil).Has("search.pending", "0").Contains("cannot be used").Lacks("127.0.0.1")

	e.down.Store(false)
	embedded(t, c)
	c.Call("search", M{"query": "automobile"}).OK().Has("results.0.entity_id", id).Lacks("notices")
}

func TestWordsGoOnWithoutAModel(t *testing.T) {
	t.Parallel()
	damaged := t.TempDir()
	for setting, says := range map[string]string{"": "colophon model pull", "owner/missing": "has not been pulled", damaged: "cannot be used"} {
		c := servertest.Start(t, "COLOPHON_EMBEDDING_MODEL="+setting).Admin()
		id := remember(c, note("bought volvo yesterday"))
		found := c.Call("search", M{"query": "volvo"}).OK().Has("results.0.entity_id", id)
		if saysSo := found.Get("notices") != ""; saysSo != (setting != "") {
			t.Errorf("with the model %q: %s", setting, found)
		}
		c.Call("get_health", nil).Has("search.model", "").Has("search.pending", "0").Contains(says)
	}
}

func TestAnotherModelEmbedsAgain(t *testing.T) {
	t.Parallel()
	e := newEndpoint(t)
	s := servertest.Start(t, e.settings()...)
	const text = "bought volvo yesterday"
	remember(s.Admin(), note(text))
	embedded(t, s.Admin())
	for _, model := range []string{"first", "second"} {
		s.Restart("COLOPHON_EMBEDDING_MODEL=" + model)
		embedded(t, s.Admin())
		s.Admin().Call("search", M{"query": "automobile"}).Has("results.#", "1")
		if n := e.count(model, text); n != 1 {
			t.Errorf("the model %s was asked %d times", model, n)
		}
	}
	s.Advance(2 * time.Hour)
	if err := s.App.Memory.Vectors.Tidy(t.Context()); err != nil || len(stored(t, s)) != 1 {
		t.Errorf("%d entries have vectors after tidying: %v", len(stored(t, s)), err)
	}
	s.Admin().Call("search", M{"query": "automobile"}).Has("results.#", "1")
}

func TestInstancesShareTheWorkAndTheVectors(t *testing.T) {
	t.Parallel()
	e := newEndpoint(t)
	shared := e.settings("COLOPHON_DATABASE_URL="+testenv.PostgresURL(t), "COLOPHON_MNEMONIC="+strings.Repeat("abandon ", 11)+"about")
	one, two := servertest.Start(t, shared...), servertest.Start(t, shared...)
	var notes []M
	for i := range 200 {
		notes = append(notes, note(fmt.Sprint("filler ", i)))
	}
	remember(one.Admin(), append(notes, note("bought volvo yesterday"))...)
	embedded(t, two.Admin())
	for _, n := range notes {
		if times := e.count("first", n["text"].(string)); times != 1 {
			t.Fatalf("%s was embedded %d times", n["text"], times)
		}
	}
	for _, s := range []*servertest.Server{one, two} {
		s.Admin().Call("search", M{"query": "automobile"}).Has("results.#", "1")
	}
}

// otherNotes are a thousand notes that say nothing of cars. Some have a word of the question in another sense.
func otherNotes() (notes []M) {
	who := strings.Fields("Ann Ben Cleo Dev Eli Fay Gus Hana Ivo Jo")
	did := []string{"ordered", "cleaned", "lost", "sold", "painted", "borrowed", "found", "returned", "repaired", "bought"}
	what := []string{"a kettle", "the tent", "two chairs", "a novel", "the piano", "some seeds", "a laptop", "the fence", "a scarf", "the lamp"}
	for i := range 997 {
		notes = append(notes, note(who[i%10]+" "+did[i/10%10]+" "+what[i/100]))
	}
	return append(notes, note("The backup drive is full"), note("The food drive ends on Friday"), note("Type hints are required"))
}

func TestTheRealModels(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "COLOPHON_ENCRYPTION_ENABLED=true", "COLOPHON_RATE_LIMIT=0",
		"COLOPHON_EMBEDDING_MODEL="+testenv.Model(t, model.DefaultEmbedder), "COLOPHON_RERANK_MODEL="+testenv.Model(t, model.DefaultReranker))
	c := s.Admin().Named("agent")
	volvo := remember(c, note("Bought a used Volvo in March"))
	c.Call("store", M{"entities": otherNotes()}).OK()
	facts := []string{"Plays the cello on Sundays", "Cannot eat peanuts or cashews", "Grew up in Lisbon", "Works nights at the observatory"}
	for i := range 60 {
		facts = append(facts, fmt.Sprintf("Chore %d was done in good time", i))
	}
	ada := remember(c, M{"entity_type": "person", "name": "Ada", "facts": facts})
	kettle := remember(c, M{"entity_type": "project", "name": "Kettle", "status": "open"})
	tea := remember(c, note("I prefer tea to coffee"))
	c.Call("ingest_document", M{"title": "Handbook", "content": "Staff get twenty-five days of paid leave each year."}).OK()
	embedded(t, c)
	search := func(query string) servertest.Reply { return c.Call("search", M{"query": query}).OK() }

	search("What car do I drive?").Has("results.0.entity_id", volvo)
	search("who has a nut allergy?").Has("results.0.entity_id", ada).Has("results.0.snippet", "Cannot eat peanuts or cashews")
	c.Call("recall", M{"query": "who has a nut allergy?", "max_tokens": 300}).OK().Has("results.0.id", ada).Contains("Cannot eat peanuts").Lacks("Chore")
	search("how much vacation do employees have").Has("results.0.title", "Handbook")
	search("kettle").Has("results.0.entity_id", kettle)
	for _, neverStored := range []string{"What is my blood type?", "Who won the world cup in 1998?", "quantum chromodynamics"} {
		if found := search(neverStored); len(found.Items("results")) > 2 {
			t.Errorf("%s: %s", neverStored, found)
		}
	}

	// A write gives the model only a moment, which a busy machine may not have, so only the list is sure to have the pair.
	twin := remember(c, note("I like tea better than coffee"))
	embedded(t, c)
	var paired bool
	for in := (M{"limit": 500}); !paired; {
		page := c.Call("list-duplicates", in).OK()
		paired = slices.ContainsFunc(page.Items("duplicates"), func(pair servertest.Reply) bool {
			return pair.Get("entities.0.entity_id") == tea && pair.Get("entities.1.entity_id") == twin && pair.Get("reason") == "same_meaning"
		})
		if in["cursor"] = page.Get("next_cursor"); in["cursor"] == "" && !paired {
			t.Fatal("the two notes on tea are not listed as duplicates")
		}
	}
	until(t, "a reply names a twin by its meaning", func() bool {
		return c.Call("remember", M{"entities": []M{note("I like tea better than coffee")}}).OK().Get("entities.0.similar") != ""
	})
}
