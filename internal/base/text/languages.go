package text

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/blevesearch/snowballstem"
	"github.com/blevesearch/snowballstem/arabic"
	"github.com/blevesearch/snowballstem/danish"
	"github.com/blevesearch/snowballstem/dutch"
	"github.com/blevesearch/snowballstem/finnish"
	"github.com/blevesearch/snowballstem/french"
	"github.com/blevesearch/snowballstem/german"
	"github.com/blevesearch/snowballstem/hungarian"
	"github.com/blevesearch/snowballstem/irish"
	"github.com/blevesearch/snowballstem/italian"
	"github.com/blevesearch/snowballstem/norwegian"
	"github.com/blevesearch/snowballstem/portuguese"
	"github.com/blevesearch/snowballstem/romanian"
	"github.com/blevesearch/snowballstem/russian"
	"github.com/blevesearch/snowballstem/spanish"
	"github.com/blevesearch/snowballstem/swedish"
	"github.com/blevesearch/snowballstem/tamil"
	"github.com/blevesearch/snowballstem/turkish"
)

// A language is a Snowball stemmer other than the English one. A note is too short to tell its
// language by, so a word is tried in every language of its script.
type language struct {
	script  *unicode.RangeTable
	stemmer func(*snowballstem.Env) bool
	// altersEnd is set if the last letter of a stem may differ from the word's, as in cheval and chevaux.
	altersEnd bool
	// prefixes are what the stemmer takes from the front of a word.
	prefixes []string
	// doubtful is set if those are single letters, with which many unrelated words begin.
	doubtful bool
}

var languages = []*language{
	{script: unicode.Latin, stemmer: danish.Stem},
	{script: unicode.Latin, stemmer: dutch.Stem, altersEnd: true},
	{script: unicode.Latin, stemmer: finnish.Stem},
	{script: unicode.Latin, stemmer: french.Stem, altersEnd: true},
	{script: unicode.Latin, stemmer: german.Stem},
	{script: unicode.Latin, stemmer: hungarian.Stem},
	{script: unicode.Latin, stemmer: irish.Stem, doubtful: true, prefixes: strings.Fields("b bh d g m n t")},
	{script: unicode.Latin, stemmer: italian.Stem},
	{script: unicode.Latin, stemmer: norwegian.Stem},
	{script: unicode.Latin, stemmer: portuguese.Stem},
	{script: unicode.Latin, stemmer: romanian.Stem},
	{script: unicode.Latin, stemmer: spanish.Stem},
	{script: unicode.Latin, stemmer: swedish.Stem},
	{script: unicode.Latin, stemmer: turkish.Stem, altersEnd: true},
	{script: unicode.Cyrillic, stemmer: russian.Stem},
	{script: unicode.Arabic, stemmer: arabic.Stem, altersEnd: true, prefixes: strings.Fields("ال وال فال بال كال لل و ف ب")},
	{script: unicode.Tamil, stemmer: tamil.Stem, altersEnd: true},
}

// stems returns the folded stems of a word, with its accents and without, as people type it both ways.
func (l *language) stems(key string) []string {
	folded, spelled := splitKey(key)
	stems := slices.Compact([]string{folded, spelled})
	for i, word := range stems {
		env := snowballstem.NewEnv(word)
		l.stemmer(env)
		if stems[i] = env.Current(); !isASCII(stems[i]) {
			stems[i] = foldWord(stems[i])
		}
	}
	return slices.Compact(stems)
}

// A root is the stem of a query's word in one language.
type root struct {
	*language
	stem string
	// beginnings are what the words with this stem start with.
	beginnings []string
	// doubtful is set if unrelated words often share the root, as they do a short one.
	doubtful bool
}

func rootsOf(key string) (roots []root) {
	const shortestStem = 3
	for _, l := range languages {
		if !startsIn(key, l.script) {
			continue
		}
		for _, stem := range l.stems(key) {
			letters := utf8.RuneCountInString(stem)
			if letters < shortestStem && (letters < 2 || isASCII(key)) {
				continue
			}
			roots = append(roots, l.root(stem, stem))
			if l.altersEnd && letters >= shortestStem {
				roots = append(roots, l.root(stem, withoutLast(stem)))
			}
		}
	}
	return roots
}

// root is for the words with a stem that start in one way, after any of the language's prefixes.
func (l *language) root(stem, start string) root {
	shortestSure := 3
	if isASCII(start) {
		shortestSure = 4
	}
	r := root{language: l, stem: stem, beginnings: []string{start}, doubtful: l.doubtful || utf8.RuneCountInString(start) < shortestSure}
	for _, prefix := range l.prefixes {
		r.beginnings = append(r.beginnings, prefix+start)
	}
	return r
}

// begins reports whether a word starts as one with this root would, which is quick to tell.
func (r root) begins(key string) bool {
	return slices.ContainsFunc(r.beginnings, func(b string) bool { return strings.HasPrefix(key, b) })
}

func withoutLast(s string) string {
	_, size := utf8.DecodeLastRuneInString(s)
	return s[:len(s)-size]
}

// englishWords are common in English, and no words of the other languages.
var englishWords = wordSet("the and with this that you your they their she his it my our from were what which who when where how does did has been would about")

// A Tally tells whether a text is English, so that other languages' rules need not be tried on it.
type Tally struct{ words, english int }

// Add counts a word of the text.
func (t *Tally) Add(w Word) {
	const longestEnglishWord = 5
	if w.Repeats() {
		return
	}
	if t.words++; len(w.Key) <= longestEnglishWord && englishWords[w.Key] {
		t.english++
	}
}

// Words is the length of the text.
func (t *Tally) Words() int { return t.words }

// English reports whether the text is plainly English. A few words alone seldom are.
func (t *Tally) English() bool {
	const wordsForEachEnglishWord = 30
	return t.english > 0 && t.english*wordsForEachEnglishWord >= t.words
}
