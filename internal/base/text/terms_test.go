package text_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/colophon-mcp/colophon/internal/base/text"
)

func TestNameKey(t *testing.T) {
	groups := [][]string{
		{"Ada Lovelace", "  ada\tLOVELACE\n", "Ada\u00A0Lovelace", "Ａｄａ\u3000Ｌｏｖｅｌａｃｅ", "\uFEFFAda Love\u00ADlace\u200E"},
		{"José", "JOSE\u0301"}, {"Jose"}, {"Anna"}, {"Ann A"}, {"C++"}, {"C#"},
		{"Straße", "STRASSE"}, {"Οδυσσεύς", "ΟΔΥΣΣΕΎΣ"}, {"İzmir", "izmir"},
		{"ガス", "ｶﾞｽ"}, {"カス"}, {"한글", norm.NFD.String("한글")}, {"Ꭰ", "ꭰ"}, {"a\x00b"}, {"ab"},
	}
	seen := map[string]string{}
	for _, names := range groups {
		key := text.NameKey(names[0])
		if other, ok := seen[key]; ok {
			t.Errorf("%q and %q share a key", other, names[0])
		}
		seen[key] = names[0]
		for _, name := range names[1:] {
			if got := text.NameKey(name); got != key {
				t.Errorf("NameKey(%q) = %q, want %q", name, got, key)
			}
		}
	}
}

// The hashes of a released index are of these.
func TestStems(t *testing.T) {
	for in, want := range map[string]string{
		"":                           "",
		"Running runs, RAN!":         "run run run",
		"foo-bar snake_case v2.10":   "foo bar snake case v2 10",
		"Café Zoë Łódź Straße ﬁles":  "cafe zoe lodz strass file",
		"hy\u00ADphen a\x00b c\xffd": "hyphen a b c d",
		"Ёлки ΆΛΦΑ":                  "елки αλφα",
		"हिन्दी مُحَمَّد":            "हिन्दी محمد",
		"東京都、Go言語":                   "東 東京 京 京都 都 go 言 言語 語",
		"ｶﾞｽ":                        "ガ ガス ス",
		norm.NFD.String("서울"):        "서 서울 울",
		"ที่นี่":                     "ที่ ที่นี่ นี่",
		strings.Repeat("é7", 100):    strings.Repeat("e7", 32),
	} {
		if got := strings.Join(text.Stems(in), " "); got != want {
			t.Errorf("Stems(%q) = %q, want %q", in, got, want)
		}
	}
}

func keysOf(s string) (keys []string) {
	for w := range text.Words(s) {
		keys = append(keys, strings.ReplaceAll(w.Key, "\x00", "/"))
	}
	return keys
}

func TestWords(t *testing.T) {
	for in, want := range map[string]string{
		"Running, ran!":               "running ran",
		"Café ZOË Ёлки":               "cafe/café zoe/zoë елки/ёлки",
		"getUserID HTTPServer URLs":   "getuserid get user id httpserver http server urls",
		"get_user Wi-Fi Node.js":      "getuser get user wifi wi fi nodejs node js",
		"C++, C# and .NET; a+b x.net": "c++ c c# c and .net net a b xnet x net",
		"1.2.3 v2.10-rc1":             "1.2.3 1 2 3 v2.10rc1 2.10 v2 10 rc1",
		"O'Brien's 1,000 or 1,5":      "obrien o brien s 1000 1 000 or 1 5",
		"a-b-c-d-e-f-g-h-i":           "a b c d e f g h i",
		"東京Go":                        "東 東京 京 go",
	} {
		if got := strings.Join(keysOf(in), " "); got != want {
			t.Errorf("Words(%q) = %q, want %q", in, got, want)
		}
	}
}

func termsOf(query string) (terms []string) {
	for _, term := range text.ParseQuery(query).Terms {
		terms = append(terms, term.Text)
	}
	return terms
}

func TestQuery(t *testing.T) {
	for in, want := range map[string]string{
		"What did Alice's children buy?": "alice children buy",
		"to be or not to be":             "to be or not",
		"who runs IT":                    "runs it",
		`cats AND "cat" OR (dog*) -x:`:   "cats dog x",
		"C++ 1.2.3 getUser":              "c++ 1.2.3 getuser get user",
		`*"()`:                           "",
		"東京":                             "東京",
		"猫 犬":                            "猫 犬",
		"猫在哪里":                           "猫在 在哪 猫",
		"東京、京都":                          "東京 京都",
	} {
		if got := strings.Join(termsOf(in), " "); got != want {
			t.Errorf("Query(%q) = %q, want %q", in, got, want)
		}
	}
	var long strings.Builder
	for i := range 100 {
		fmt.Fprintf(&long, "the w%d ", i)
	}
	if got := termsOf(long.String()); len(got) != text.MaxQueryTerms || got[31] != "w31" {
		t.Errorf("a long query gave %q", got)
	}
}

func TestMatcherPrefersTheCloserWord(t *testing.T) {
	m := text.NewMatcher("Where is the garden budget?")
	bestFirst := []string{"garden budget", "gardens budget", "gardenia budget", "garden", "gardne", "nothing"}
	for i, worse := range bestFirst[1:] {
		if better := bestFirst[i]; m.Score(better) <= m.Score(worse) {
			t.Errorf("%q scores %v, and %q %v", better, m.Score(better), worse, m.Score(worse))
		}
	}
	if all, none := m.Score(bestFirst[0]), m.Score("Where is the key?"); all != 1 || none != 0 {
		t.Errorf("all the words score %v, and none of them %v", all, none)
	}
	if score := text.NewMatcher("planet").Score("This is the plan"); score != 0 {
		t.Errorf("a Swedish ending was taken off an English word, for a score of %v", score)
	}
}

func TestSnippet(t *testing.T) {
	filler := strings.Repeat("lorem ipsum ", 20)
	for _, c := range []struct {
		body, query string
		size        int
		want        string
	}{
		{" short note ", "zebra", 20, "short note"},
		{filler, "zebra", 22, "lorem ipsum lorem…"},
		{"red red red " + filler + "the Red Cafés opened " + filler, "red cafe", 30, "…the Red Cafés opened lorem…"},
		{filler + "the end", "end", 20, "…ipsum the end"},
		{strings.Repeat("あ", 50) + "東京" + strings.Repeat("い", 50), "東京", 10, "…ああ東京いいいい…"},
		{filler + "on Kubernetes now " + filler, "kubernets", 22, "…on Kubernetes now…"},
		{filler, "lorem", 0, ""},
	} {
		if got := text.NewMatcher(c.query).Snippet(c.body, c.size); got != c.want {
			t.Errorf("Snippet for %q = %q, want %q", c.query, got, c.want)
		}
	}
}

func TestSuggest(t *testing.T) {
	choices := []string{"allow", "warn", "reject", "entity_type", "entity_id", "observations"}
	for word, want := range map[string]string{
		"rejcet": "reject", "WARN": "warn", "alow": "allow", "entityType": "entity_type", "obs": "observations",
		"ent": "", "deny": "", "": "", "x": "",
	} {
		if got := text.Suggest(word, choices); got != want {
			t.Errorf("Suggest(%q) = %q, want %q", word, got, want)
		}
	}
}

func FuzzSearchText(f *testing.F) {
	f.Add("What did Zoë buy in 東京都? ½ ｶﾞｽ ที่นี่ \xff and\u00A0more", "buy 東京", uint8(12))
	f.Add("x.NET a.b.1.2c.3 C++17 ÉtéÀParis e\u0301Xyz 1.½ -_- aB\u00ADCde", "1.2 ete", uint8(20))
	f.Fuzz(func(t *testing.T, body, query string, size uint8) {
		words, own := keysOf(body), termsOf(body)
		if slices.Contains(words, "") || len(own) > text.MaxQueryTerms || (len(own) == 0) != (len(words) == 0) {
			t.Fatalf("query %q for words %q", own, words)
		}
		if score := text.NewMatcher(body).Score(body); len(own) > 0 && score < 0.9 {
			t.Fatalf("a text matches itself by only %v", score)
		}
		snippet := text.NewMatcher(query).Snippet(body, int(size))
		if !strings.Contains(body, strings.Trim(snippet, "…")) {
			t.Fatalf("snippet %q is not from the body", snippet)
		}
		if utf8.ValidString(body) && (!utf8.ValidString(snippet) || utf8.RuneCountInString(snippet) > int(size)) {
			t.Fatalf("snippet %q is broken or longer than %d", snippet, size)
		}
		if text.NameKey(body) != text.NameKey(" "+body+"\t") {
			t.Fatal("space around a name changed its key")
		}
	})
}

func BenchmarkWords(b *testing.B) {
	body := strings.Repeat("The committee approved Alice's proposal for migrating 12 services by March. ", 20)
	b.SetBytes(int64(len(body)))
	b.ReportAllocs()
	for b.Loop() {
		for range text.Words(body) {
		}
	}
}
