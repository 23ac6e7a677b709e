package text

// Stems returns the stems of the words of s, in order and with repeats, without the parts and
// wholes of identifiers. An index in the first format holds the hashes of these.
func Stems(s string) (stems []string) {
	for t := range tokens(s) {
		stems = append(stems, t.term())
	}
	return stems
}

// Stem is the term as [Stems] gives it.
func (t *Term) Stem() string { return t.forms.stem }
