package browser

import (
	"encoding/json/v2"
	"fmt"
	"net/http"
	"time"
)

const slotValue = "value"

// A Slot keeps one short-lived value in the browser, encrypted, in a cookie of
// its own. The value's JSON must stay under about 2,000 bytes.
//
// A Slot binds a value to a browser; it does not make it single-use, since
// whoever holds the cookie can send it again.
type Slot[T any] struct {
	// Name is a lower-case word, unique among slots.
	Name string
	// Life is how long the value can be taken.
	Life time.Duration
}

type kept[T any] struct {
	Value   T         `json:"v"`
	Expires time.Time `json:"e"`
}

// Put keeps value in the browser, in place of any earlier one.
func (s Slot[T]) Put(j *Jar, w http.ResponseWriter, r *http.Request, value T) error {
	data, err := json.Marshal(kept[T]{Value: value, Expires: j.now().Add(s.Life)})
	if err != nil {
		return fmt.Errorf("keep %s in the browser: %w", s.Name, err)
	}
	return j.write(w, r, s.cookie(j), s.Life, map[any]any{slotValue: string(data)})
}

// Take returns the value and removes it from the browser. It reports false if
// there is none or it has expired.
func (s Slot[T]) Take(j *Jar, w http.ResponseWriter, r *http.Request) (T, bool) {
	var none T
	data := j.read(r, s.cookie(j), slotValue)
	if data == "" || j.write(w, r, s.cookie(j), -time.Second, nil) != nil {
		return none, false
	}
	var k kept[T]
	if json.Unmarshal([]byte(data), &k) != nil || !j.now().Before(k.Expires) {
		return none, false
	}
	return k.Value, true
}

func (s Slot[T]) cookie(j *Jar) string { return j.name + "_" + s.Name }
