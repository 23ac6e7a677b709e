package text

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	// MaxQueryTerms is the most terms that a query keeps.
	MaxQueryTerms = 32
	// PhraseWords is the most words of a short value, such as a name, that is sought as a whole inside a query.
	PhraseWords = 4
)

// The weights of the terms that overlap, beside that of a word of prose.
const (
	joinedWeight = 0.5 // the whole of Wi-Fi, whose parts count in full
	humpWeight   = 0.4 // a part of getUser, whose whole counts in full
)

// A Query is what someone typed, ready to be compared with stored words. No character is an
// operator, so any text is valid. It is not safe for concurrent use.
type Query struct {
	// Terms are the things to look for. Stop words and question words are dropped unless nothing else is left.
	Terms []*Term
	// Whole is the [Phrase] of the query, and Phrases are those of each run of up to [PhraseWords] of its words.
	Whole   string
	Phrases []string
	// Identifier is the key of the query's only word, if that is made of parts, signs or digits.
	Identifier string
}

// ParseQuery reads a query.
func ParseQuery(s string) *Query {
	p := parser{source: s}
	for w := range Words(s) {
		if p.read(w); len(p.wanted) >= MaxQueryTerms {
			break
		}
	}
	p.endRun()
	q := &Query{Terms: p.wanted, Whole: Phrase(s, len(s)), Phrases: phrasesOf(s), Identifier: identifierOf(s)}
	if len(q.Terms) == 0 {
		q.Terms = p.dropped
	}
	return q
}

// parser picks a query's terms from its words.
type parser struct {
	source          string
	wanted, dropped []*Term
	// joined, humped and signed are the last words of those roles, of which the next words may be parts.
	joined, humped, signed Word
	// last is the last plain word, and lastTerm its term unless it is a stop word.
	last     Word
	lastTerm *Term
	// run has the characters of the unspaced text being read.
	run    []Word
	runEnd int
}

func (p *parser) read(w Word) {
	if w.role != pairWord && (w.role != charWord || w.start >= p.runEnd) {
		p.endRun()
	}
	switch w.role {
	case joinedWord:
		p.joined = w
		p.add(w, joinedWeight, false)
	case humpedWord:
		p.humped = w
		p.add(w, 1, false)
	case signedWord:
		p.signed = w
		p.add(w, 1, false)
	case plainWord:
		p.readPlain(w)
	case pairWord:
		p.add(w, 1, stopWords[w.Key])
		p.runEnd = w.end
	case charWord:
		p.run = append(p.run, w)
	}
}

func (p *parser) readPlain(w Word) {
	if w.end <= p.signed.end {
		return // the C of C++ would find vitamin C
	}
	folded, _ := splitKey(w.Key)
	// In capitals a stop word is likely a name: IT, US, WHO.
	acronym := w.end-w.start > 1 && p.source[w.start:w.end] == strings.ToUpper(folded) && !operators[folded]
	stop := stopWords[w.Key] && !acronym
	weight := 1.0
	if w.end <= p.humped.end {
		weight = humpWeight
	}
	t := p.add(w, weight, stop)
	if w.end <= p.joined.end {
		t.addWithin(p.joined.Key)
	}
	if w.end <= p.humped.end {
		t.addWithin(p.humped.Key)
	}
	if spaced := p.lastTerm != nil && p.source[p.last.end:w.start] == " "; spaced && (!stop || len(folded) > 1) {
		p.lastTerm.addWithin(p.lastTerm.Text + folded)
		t.addWithin(p.lastTerm.Text + folded)
	}
	if p.last, p.lastTerm = w, t; stop {
		p.lastTerm = nil
	}
}

func (t *Term) addWithin(key string) {
	if whole, _ := splitKey(key); len(t.within) < maxParts {
		t.within = append(t.within, formsOf(whole))
	}
}

// add returns the term of a word. Two forms of a word share one.
func (p *parser) add(w Word, weight float64, stop bool) *Term {
	list := &p.wanted
	if stop {
		list = &p.dropped
	}
	folded, _ := splitKey(w.Key)
	if i := slices.IndexFunc(*list, func(t *Term) bool { return t.forms.stem == stem(folded) }); i >= 0 {
		(*list)[i].Weight = max((*list)[i].Weight, weight)
		return (*list)[i]
	}
	t := newTerm(w, weight, !stop)
	if len(*list) < MaxQueryTerms {
		*list = append(*list, t)
	}
	return t
}

// endRun adds the characters that are words by themselves: one that stands alone, or an ideograph
// between particles in a sentence. The rest are sought only in pairs, or 東京 would find 京都.
func (p *parser) endRun() {
	const shortestSentence = 4
	isBreak := func(i int) bool { return i < 0 || i == len(p.run) || isParticle(p.run[i].Key) }
	for i, char := range p.run {
		if len(p.run) == 1 {
			p.add(char, 1, isParticle(char.Key))
		} else if len(p.run) >= shortestSentence && startsIn(char.Key, unicode.Han) && !isBreak(i) && isBreak(i-1) && isBreak(i+1) {
			p.add(char, 1, false)
		}
	}
	p.run = p.run[:0]
}

// phrasesOf leaves out the runs that have only stop words.
func phrasesOf(s string) (phrases []string) {
	var recent []string
	for w := range spoken(s) {
		folded, _ := splitKey(w.Key)
		recent = append(recent, folded)
		phrase, telling := "", false
		for _, word := range slices.Backward(recent[max(len(recent)-PhraseWords, 0):]) {
			phrase, telling = word+phrase, telling || !stopWords[word]
			if telling && !slices.Contains(phrases, phrase) {
				phrases = append(phrases, phrase)
			}
		}
		if len(recent) == 2*MaxQueryTerms {
			break
		}
	}
	return phrases
}

func identifierOf(s string) string {
	var first Word
	for w := range Words(s) {
		if first.Key == "" {
			first = w
		} else if w.end > first.end {
			return ""
		}
	}
	if first.Repeats() || strings.ContainsAny(first.Key, digits) {
		return first.Key
	}
	return ""
}

func isParticle(char string) bool { return stopWords[char] || startsIn(char, unicode.Hiragana) }

func startsIn(s string, script *unicode.RangeTable) bool {
	r, _ := utf8.DecodeRuneInString(s)
	return unicode.Is(script, r)
}

// operators are written in capitals out of habit from other search engines.
var operators = wordSet("and or not")

// stopWords leaves out "may", "will" and "don", which are also a month and names.
var stopWords = wordSet(`a about all also am an and any anything are aren as at be been being but by can could
	couldn d did didn do does doesn doing for from had has hasn have having he her hers him his how i if in into
	is isn it its just ll m many me much my no nor not of on or our ours please re s shall she should so some
	something such t than that the their theirs them then there these they this those to too us ve very was wasn
	we were what when where which who whom whose why with would you your yours
	的 了 是 在 和 有 吗 嗎 呢 我 你 他 她 谁 誰 哪 里 裡 什 么 麼 何 什么 什麼 哪里 哪裡 哪儿 怎么 怎麼 为什 如何 多少
	です ます すか どこ いつ だれ なに なぜ 무엇 어디 언제 누구`)

func wordSet(words string) map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(words) {
		set[word] = true
	}
	return set
}
