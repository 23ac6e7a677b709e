package text

import (
	"hash/maphash"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/blevesearch/snowballstem"
	"github.com/blevesearch/snowballstem/english"
)

type stemmed struct{ word, stem string }

// recentStems spares the stemmer the words that it has
// just seen. A word has one slot, so the cache is bounded and needs no lock.
var (
	recentStems [1 << 13]atomic.Pointer[stemmed]
	stemSeed    = maphash.MakeSeed()
)

// stem returns the English stem of a folded word. Words with digits or in other scripts stay whole.
func stem(word string) string {
	if len(word) < 3 {
		return word
	}
	for i := range len(word) {
		if word[i] < 'a' || word[i] > 'z' {
			return word
		}
	}
	slot := &recentStems[maphash.String(stemSeed, word)%uint64(len(recentStems))]
	if hit := slot.Load(); hit != nil && hit.word == word {
		return hit.stem
	}
	word = strings.Clone(word) // or the cache would keep the whole document alive
	env := snowballstem.NewEnv(word)
	if base, ok := irregular[word]; ok {
		env.SetCurrent(base)
	}
	english.Stem(env)
	slot.Store(&stemmed{word, env.Current()})
	return env.Current()
}

// irregular maps the forms that no suffix rule reaches to their base, so that "what did she buy"
// finds "she bought". Forms that are common words of their own (left, saw, rose, won) are left out.
var irregular = func() map[string]string {
	const forms = `become:became begin:began,begun break:broke,broken bring:brought build:built buy:bought
		catch:caught die:dying lie:lying tie:tying choose:chose,chosen come:came draw:drawn drink:drank drive:drove,driven eat:ate,eaten
		fall:fallen feel:felt fight:fought fly:flew,flown forget:forgot,forgotten freeze:froze,frozen
		get:got,gotten give:gave,given go:went,gone,goes grow:grew,grown hear:heard hide:hid,hidden hold:held
		keep:kept know:knew,known lead:led learn:learnt lend:lent lose:lost make:made mean:meant meet:met
		pay:paid ride:rode,ridden run:ran say:said see:seen seek:sought sell:sold send:sent show:shown
		sing:sang,sung sleep:slept speak:spoke,spoken spend:spent stand:stood steal:stole,stolen swim:swam
		take:took,taken teach:taught tell:told think:thought throw:threw,thrown understand:understood
		wake:woke,woken wear:wore,worn write:wrote,written
		child:children foot:feet goose:geese half:halves knife:knives man:men mouse:mice shelf:shelves
		tooth:teeth wife:wives woman:women analysis:analyses criterion:criteria index:indices`
	bases := map[string]string{}
	for entry := range strings.FieldsSeq(forms) {
		base, list, _ := strings.Cut(entry, ":")
		for form := range strings.SplitSeq(list, ",") {
			bases[form] = base
		}
	}
	return bases
}()

// irregularForms has the irregular forms of each stem that has any.
var irregularForms = sync.OnceValue(func() map[string][]string {
	forms := map[string][]string{}
	for form := range irregular {
		forms[stem(form)] = append(forms[stem(form)], form)
	}
	return forms
})

// forms is the English forms of a word.
type forms struct {
	stem string
	// beginning is what the regular forms start with: hoping and happy lack the end of hope and happi.
	beginning string
	irregular []string
}

func formsOf(word string) forms {
	f := forms{stem: stem(word)}
	f.beginning, f.irregular = f.stem, irregularForms()[f.stem]
	if last := len(f.stem) - 1; last >= 2 && strings.ContainsAny(f.stem[last:], "eil") {
		f.beginning = f.stem[:last]
	}
	return f
}

func (f forms) has(word string) bool {
	return (strings.HasPrefix(word, f.beginning) || slices.Contains(f.irregular, word)) && stem(word) == f.stem
}
