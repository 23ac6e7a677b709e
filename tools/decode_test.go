package tools

import (
	"encoding/json/jsontext"
	"encoding/json/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/page"
)

type sampleItem struct {
	Name  string `json:"name"`
	Count *int   `json:"count,omitzero"`
}

type sampleInput struct {
	ID    string           `json:"entity_id"`
	Open  bool             `json:"open,omitzero"`
	Tier  attribution.Tier `json:"min_tier,omitzero"`
	At    time.Time        `json:"at,omitzero"`
	Tags  []string         `json:"tags,omitzero"`
	Items []sampleItem     `json:"items,omitzero"`
	Value jsontext.Value   `json:"value,omitzero"`
	page.Request
}

func decodeSample(input string) (in sampleInput, err error) {
	err = decode([]byte(input), &in, requiredFields(reflect.TypeOf(in)), 6)
	return in, err
}

func TestDecodeTakesWhatModelsSend(t *testing.T) {
	for sent, want := range map[string]string{
		`"limit":"5"`:                               `"limit":5`,
		`"limit":5.0`:                               `"limit":5`,
		`"limit":"","open":"True"`:                  `"open":true`,
		`"minTier":"HARDWARE"`:                      `"min_tier":"hardware"`,
		`"at":"2030-01-31"`:                         `"at":"2030-01-31T00:00:00Z"`,
		`"at":"2030-01-31 17:00:00+02:00"`:          `"at":"2030-01-31T17:00:00+02:00"`,
		`"tags":"[\"a\", 2]"`:                       `"tags":["a","2"]`,
		`"at":"20300131T170000+0100"`:               `"at":"2030-01-31T17:00:00+01:00"`,
		`"random_string":"x","limit":2`:             `"limit":2`,
		`"tags":"a"`:                                `"tags":["a"]`,
		`"items":{"name":"x","count":"3"}`:          `"items":[{"name":"x","count":3}]`,
		`"items":["{\"name\":\"x\"}"]`:              `"items":[{"name":"x"}]`,
		`"value":"[1]","limit":"1"`:                 `"value":"[1]","limit":1`,
		`"value":123456789012345678901234567890.10`: `"value":123456789012345678901234567890.10`,
		`"value":null,"tags":null`:                  `"value":null`,
	} {
		in, err := decodeSample(`{"entity_id":"e",` + sent + `}`)
		got, _ := json.Marshal(in)
		if want = `{"entity_id":"e",` + want + `}`; err != nil || string(got) != want {
			t.Errorf("%s: got %s, %v; want %s", sent, got, err, want)
		}
	}
}

func TestDecodeSaysWhatIsWrong(t *testing.T) {
	for sent, want := range map[string]string{
		``:                                  "entity_id is required",
		`{"entity_id":`:                     "not valid at byte 13",
		`[]`:                                "the input: must be an object",
		`{"entity_id":"a","entity_id":"b"}`: "duplicate",
		`{"entity_id":true}`:                "entity_id: must be a string",
		`{"entity":"e"}`:                    "Did you mean entity_id?",
		`{"id":"a","entity_id":"b"}`:        "id: there is no such field",
		`{"zzz":1}`:                         "The fields are: entity_id, open,",
		`{"limit":"many"}`:                  "limit: must be a whole number",
		`{"limit":2.5}`:                     "limit: must be a whole number",
		`{"open":"maybe"}`:                  "open: must be true or false",
		`{"min_tier":"gold"}`:               "use one of: anonymous",
		`{"at":"yesterday"}`:                "at: must be a date",
		`{"items":[{},{"count":[]}]}`:       "items[1].count: must be a whole number",
		`{"items":"[{\"naem\":1}]"}`:        "items[0].naem: there is no such field",
		`{"value":[[[[[[1]]]]]]}`:           "limit of 6 levels",
		`{"entity_id":"\ud800"}`:            "surrogate",
	} {
		_, err := decodeSample(sent)
		if err == nil {
			t.Errorf("%s was accepted", sent)
			continue
		}
		if e := fault.From(err); e.Code == fault.Internal || !strings.Contains(e.Message+" "+e.Hint, want) {
			t.Errorf("%s: %s %q %q, want %q", sent, e.Code, e.Message, e.Hint, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{`{"entity_id":1,"tags":"[1]"}`, `{"items":"{\"count\":\"1e2\"}"}`, `"{}"`, `{"at":"","value":[{}]}`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, input string) {
		if _, err := decodeSample(input); err != nil && fault.From(err).Code == fault.Internal {
			t.Errorf("bad input gave an internal error: %v", err)
		}
	})
}
