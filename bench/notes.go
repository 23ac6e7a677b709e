package main

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"
)

const (
	vocabulary   = 20_000
	wordsPerNote = 12
)

// word is the nth of an endless list of pronounceable words.
func word(n uint64) string {
	const consonants, vowels = "bdfgkmnprtvz", "aiou"
	var b []byte
	for n += 48; n > 0; n /= 48 {
		b = append(b, consonants[n%12], vowels[n/12%4])
	}
	return string(b)
}

// noteName is a word that only note n has.
func noteName(n int) string { return word(uint64(vocabulary + n)) }

// noteText is note n's text. Its words are as unevenly common as those of a language.
func noteText(n int) string {
	zipf := rand.NewZipf(rand.New(rand.NewPCG(1, uint64(n))), 1.05, 2, vocabulary-1)
	words := make([]string, wordsPerNote)
	for i := range words {
		words[i] = word(zipf.Uint64())
	}
	return strings.Join(words, " ")
}

func note(n int) string {
	return fmt.Sprintf(`{"entity_type":"note","name":%q,"text":%q}`, noteName(n), noteText(n))
}

// notes is a server's store of notes, and the calls that use it.
type notes struct {
	client
	ids []string
	// stored counts the notes, those that the measured calls add included.
	stored int
}

// fill stores notes through the store tool until there are n whose ids are known.
func (s *notes) fill(n int) error {
	const batch = 50 // so that the reply, with every id, fits in what MCP is given
	var mu sync.Mutex
	var group errgroup.Group
	group.SetLimit(3)
	for left := n - len(s.ids); left > 0; left -= batch {
		entities := make([]string, min(batch, left))
		for i := range entities {
			entities[i] = note(s.stored)
			s.stored++
		}
		group.Go(func() error {
			var out struct {
				Entities []struct {
					ID string `json:"entity_id"`
				} `json:"entities"`
			}
			err := s.call("store", `{"entities":[`+strings.Join(entities, ",")+`]}`, &out)
			mu.Lock()
			defer mu.Unlock()
			for _, e := range out.Entities {
				s.ids = append(s.ids, e.ID)
			}
			return err
		})
	}
	return group.Wait()
}

func (c client) identity(tier string) exchange {
	return c.prepare(toolCall("get_session_identity", "{}"), http.StatusOK, `"tier":"`+tier+`"`)
}

func (s *notes) read() exchange {
	id := s.ids[rand.IntN(len(s.ids))]
	return s.prepare(toolCall("retrieve_entity_snapshot", `{"entity_id":"`+id+`"}`), http.StatusOK, id)
}

func (s *notes) storeAs(c client) exchange {
	s.stored++
	return c.prepare(toolCall("store", `{"entities":[`+note(s.stored-1)+`]}`), http.StatusOK, `"action":"created"`)
}

func (s *notes) store() exchange { return s.storeAs(s.client) }

func (s *notes) search(query, want string) exchange {
	return s.prepare(toolCall("search", `{"query":"`+query+`","limit":10}`), http.StatusOK, want)
}

// searchRare looks for a word that one note has.
func (s *notes) searchRare() exchange {
	name := noteName(rand.IntN(len(s.ids)))
	return s.search(name, `"title":"`+name+`"`)
}

// searchWords looks for three words of a note, common ones included.
func (s *notes) searchWords() exchange {
	return s.search(strings.Join(strings.Fields(noteText(rand.IntN(len(s.ids))))[:3], " "), `"snippet"`)
}
