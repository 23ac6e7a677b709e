package text

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// MaxQueryTerms is the most terms that [Query] returns.
const MaxQueryTerms = 32

// Terms returns the index terms of s, in order and with repeats. Words lose their case and accents,
// and English words their endings. Chinese, Japanese, Korean and Thai give each character and each
// overlapping pair. A term is at most 64 bytes of valid UTF-8, all letters, digits and marks.
func Terms(s string) []string {
	terms := make([]string, 0, min(len(s)/5+1, 1024))
	for t := range tokens(s) {
		terms = append(terms, t.term())
	}
	return terms
}

// Query returns the distinct terms to look for when someone searches for s: at most
// [MaxQueryTerms], each one that [Terms] gives for s. Stop words and question words are dropped
// unless nothing else is left. No character is an operator, so any s is valid; one without letters
// or digits has no terms.
func Query(s string) []string {
	var q query
	for t := range tokens(s) {
		if t.kind == wordToken || t.kind == charToken && t.start >= q.runEnd {
			q.endRun()
		}
		switch t.kind {
		case wordToken:
			// In capitals a stop word is likely a name: IT, US, WHO.
			acronym := t.end-t.start > 1 && s[t.start:t.end] == strings.ToUpper(t.text) && !operators[t.text]
			q.add(t.term(), stopWords[t.text] && !acronym)
		case pairToken:
			q.add(t.text, stopWords[t.text])
			q.runEnd = t.end
		case charToken:
			q.run = append(q.run, t.text)
		}
		if len(q.wanted) == MaxQueryTerms {
			break
		}
	}
	q.endRun()
	if len(q.wanted) == 0 {
		return q.dropped
	}
	return q.wanted
}

type query struct {
	wanted, dropped []string
	run             []string // the characters of the unspaced text being read
	runEnd          int
}

func (q *query) add(term string, stop bool) {
	list := &q.wanted
	if stop {
		list = &q.dropped
	}
	if len(*list) < MaxQueryTerms && !slices.Contains(*list, term) {
		*list = append(*list, term)
	}
}

// endRun adds the characters that are words by themselves: one that stands alone, or an ideograph
// between particles in a sentence. The rest are sought only in pairs, or 東京 would find 京都.
func (q *query) endRun() {
	const shortestSentence = 4
	isBreak := func(i int) bool { return i < 0 || i == len(q.run) || isParticle(q.run[i]) }
	for i, char := range q.run {
		if len(q.run) == 1 {
			q.add(char, isParticle(char))
		} else if len(q.run) >= shortestSentence && startsIn(char, unicode.Han) && !isBreak(i) && isBreak(i-1) && isBreak(i+1) {
			q.add(char, false)
		}
	}
	q.run = q.run[:0]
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
