package text

import (
	"math/bits"
	"slices"
	"strings"
	"unicode/utf8"
)

// How much a stored word counts for, by how it is related to the one that is sought.
const (
	SameWord     = 1.0
	otherAccents = 0.98
	// SameStem is the least that a word counts for if it is a form of what was sought, and does not just resemble it.
	SameStem = 0.95
	// Halved is for two words that spell the term together.
	Halved      = 0.7
	foreignStem = 0.7
	extended    = 0.5
	misspelt    = 0.5
	shortened   = 0.3
)

const (
	// A word of shortestPrefix letters finds the longer words that begin with it, and of one fewer if nothing else is found.
	shortestPrefix = 4
	// A stem of shortestFamily letters finds the words that begin with it, as painting does painter.
	shortestFamily = 5
	// A stored word of shortestAbbreviation letters is found by a longer one, as Postgres is by PostgreSQL.
	shortestAbbreviation = 6
	// These are the lengths from which a word may have two letters swapped, any one slip, a slip in its first letter, and two slips.
	lettersForSwap, lettersForSlip, lettersForFirst, lettersForTwo = 4, 5, 7, 9
)

// Reach says how far from a term to look.
type Reach uint8

const (
	// Near reaches the forms of a word, and longer words that begin with it.
	Near Reach = iota
	// Far adds near spellings and doubtful forms. It is for a term that is not found otherwise.
	Far
)

// A Likeness says how well a stored word stands for a term. Its zero value means not at all.
type Likeness struct {
	Weight float64
	// Foreign is set if it holds only by the rules of a language other than English.
	Foreign bool
}

// In is the weight in a text that is, or is not, plainly English.
func (l Likeness) In(english bool) float64 {
	if l.Foreign && english {
		return 0
	}
	return l.Weight
}

// A Term is one thing that a query looks for. It is not safe for concurrent use.
type Term struct {
	// Text is the word without case or accents.
	Text string
	// Weight is how much of the query it is, beside a word of prose.
	Weight float64

	key   string
	runes []rune
	// letters is the letterSet.
	letters uint64
	// literal is set for what has no other forms: a character, a symbol or a word with digits.
	literal bool
	// prefixFrom is the least reach at which the term finds longer words.
	prefixFrom Reach
	forms      forms
	roots      []root
	// within has the words of which the query makes this one a part: wifi for the wi of "wi fi".
	within []forms
	// kin remembers what the stemmers of other languages said of a word.
	kin [Far + 1]map[string]bool
}

// newTerm makes the term of a word. Only one that tells something, unlike a stop word, finds longer words and foreign forms.
func newTerm(w Word, weight float64, telling bool) *Term {
	folded, _ := splitKey(w.Key)
	t := &Term{Text: folded, Weight: weight, key: w.Key, runes: []rune(folded), letters: letterSet(folded), forms: formsOf(folded)}
	whole := w.role == signedWord || w.role == charWord || w.role == pairWord
	t.literal = whole || strings.ContainsAny(folded, digits)
	const shortestID = 7 // as Git shortens them
	isNumber := leadingDigits(folded) == len(folded)
	switch letters := len(t.runes); {
	case !telling || whole || letters < shortestPrefix-1 || isNumber && letters < shortestID-1:
		t.prefixFrom = Far + 1
	case t.literal && letters < shortestID || letters < shortestPrefix:
		t.prefixFrom = Far
	}
	if !t.literal && telling {
		t.roots = rootsOf(w.Key)
	}
	return t
}

// Beginnings returns, in order, what the keys of the words within reach start with. The key that equals Text may lack them.
func (t *Term) Beginnings(reach Reach) []string {
	all := []string{t.Text + spellingMark}
	if isDottedNumber(t.Text) {
		all = append(all, t.Text+".")
	}
	if reach >= t.prefixFrom {
		all = append(all, t.Text)
	}
	for _, whole := range t.within {
		all = append(all, whole.beginning)
	}
	if !t.literal {
		all = append(all, t.formBeginnings(reach)...)
	}
	slices.Sort(all)
	kept := all[:1]
	for _, b := range all[1:] {
		if !strings.HasPrefix(b, kept[len(kept)-1]) {
			kept = append(kept, b)
		}
	}
	return kept
}

func (t *Term) formBeginnings(reach Reach) (all []string) {
	if len(t.runes) > 1 {
		all = append(append(all, t.forms.beginning), t.forms.irregular...)
	}
	if len(t.runes) > shortestAbbreviation {
		all = append(all, string(t.runes[:shortestAbbreviation]))
	}
	for _, r := range t.roots {
		if reach == Far || !r.doubtful {
			all = append(all, r.beginnings...)
		}
	}
	if reach == Near || len(t.runes) < lettersForSwap {
		return all
	}
	first, second, rest := string(t.runes[0]), string(t.runes[1]), string(t.runes[2:])
	all = append(all, first, second+first+rest)
	if len(t.runes) >= lettersForFirst {
		all = append(all, second+rest)
		for letter := 'a'; letter <= 'z'; letter++ {
			all = append(all, string(letter)+second+rest, string(letter)+t.Text)
		}
	}
	return all
}

// Compare says how well the stored word with this key stands for the term.
func (t *Term) Compare(key string, reach Reach) Likeness {
	word, _ := splitKey(key)
	switch {
	case key == t.key:
		return Likeness{Weight: SameWord}
	case word == t.Text:
		return Likeness{Weight: otherAccents}
	case !t.literal && t.forms.has(word), slices.ContainsFunc(t.within, func(whole forms) bool { return whole.has(word) }):
		return Likeness{Weight: SameStem}
	case t.isExtendedBy(word, reach):
		return Likeness{Weight: extended}
	case t.literal:
		return Likeness{}
	case len(t.forms.stem) >= shortestFamily && t.prefixFrom == Near && strings.HasPrefix(word, t.forms.stem):
		return Likeness{Weight: extended}
	case strings.HasPrefix(t.Text, word) && utf8.RuneCountInString(word) >= shortestAbbreviation:
		return Likeness{Weight: shortened}
	case reach == Far && t.isSlipFor(word):
		return Likeness{Weight: misspelt}
	case t.sharesRoot(key, reach):
		return Likeness{Weight: foreignStem, Foreign: true}
	case reach == Far && t.differsInEnding(word):
		return Likeness{Weight: misspelt, Foreign: true}
	}
	return Likeness{}
}

func (t *Term) isExtendedBy(word string, reach Reach) bool {
	rest, found := strings.CutPrefix(word, t.Text)
	return found && (reach >= t.prefixFrom || strings.HasPrefix(rest, ".") && isDottedNumber(t.Text))
}

func (t *Term) sharesRoot(key string, reach Reach) bool {
	applies := func(r root) bool { return (reach == Far || !r.doubtful) && r.begins(key) }
	if !slices.ContainsFunc(t.roots, applies) {
		return false
	}
	shared, known := t.kin[reach][key]
	if !known {
		shared = slices.ContainsFunc(t.roots, func(r root) bool { return applies(r) && slices.Contains(r.stems(key), r.stem) })
		if t.kin[reach] == nil {
			t.kin[reach] = map[string]bool{}
		}
		t.kin[reach][key] = shared
	}
	return shared
}

// differsInEnding stands in for a stemmer where there is none, or it falls short: the words agree in all but their last few letters.
func (t *Term) differsInEnding(word string) bool {
	const longestEnding = 3
	shortestStem := 4
	if isASCII(t.key) {
		shortestStem = 6 // it may well be English, whose stemmer has had its say
	}
	shared := 0
	for _, r := range word {
		if shared == len(t.runes) || r != t.runes[shared] {
			break
		}
		shared++
	}
	return shared >= shortestStem && max(len(t.runes), utf8.RuneCountInString(word))-shared <= longestEnding
}

// isSlipFor reports whether the term may be a mistyping of a word, or the word of it.
func (t *Term) isSlipFor(word string) bool {
	slips := 1
	if len(t.runes) >= lettersForTwo {
		slips = 2
	}
	letters := utf8.RuneCountInString(word)
	if len(t.runes) < lettersForSwap || letters < lettersForSwap || max(letters-len(t.runes), len(t.runes)-letters) > slips {
		return false
	}
	// Each slip brings in at most one letter and loses at most one.
	ours, theirs := t.letters, letterSet(word)
	if bits.OnesCount64(ours&^theirs) > slips || bits.OnesCount64(theirs&^ours) > slips || strings.ContainsAny(word, digits) {
		return false
	}
	other := []rune(word)
	distance := editDistance(t.runes, other)
	swapped := distance == 1 && letters == len(t.runes) && ours == theirs
	switch {
	case swapped:
		return true
	case other[0] != t.runes[0]:
		return distance == 1 && len(t.runes) >= lettersForFirst
	}
	return distance <= slips && max(letters, len(t.runes)) >= lettersForSlip
}

// letterSet has a bit for each letter of a word. Letters of different scripts may share one.
func letterSet(word string) (set uint64) {
	for _, r := range word {
		set |= 1 << (r % 64)
	}
	return set
}

// Halves returns the ways to read the term as two words, such as data and center.
func (t *Term) Halves() (halves [][2]string) {
	const shortestHalf = 3
	if t.prefixFrom > Far {
		return nil
	}
	for i := 1; i < len(t.runes); i++ {
		a, b := string(t.runes[:i]), string(t.runes[i:])
		atDigits := endsInDigit(a) != (leadingDigits(b) > 0)
		longEnough := min(i, len(t.runes)-i) >= shortestHalf || len(t.runes) == 2*i && i > 1
		if (atDigits || longEnough && !t.literal) && !stopWords[a] && !stopWords[b] {
			halves = append(halves, [2]string{a, b})
		}
	}
	return halves
}
