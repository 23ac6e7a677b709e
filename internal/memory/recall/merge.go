package recall

import (
	"cmp"
	"slices"
)

// Whole reports whether another server's reply is of a size that could have been asked for, and names the writer of all that it says.
func (out *Output) Whole() bool {
	known := func(id string) bool {
		return slices.ContainsFunc(out.Writers, func(w Writer) bool { return w.ID == id && w.Tier != "" })
	}
	unsigned := func(r Result) bool {
		return !known(r.By) || slices.ContainsFunc(r.Also, func(s Said) bool { return !known(s.By) }) ||
			slices.ContainsFunc(r.Links, func(l Link) bool { return l.By != "" && !known(l.By) })
	}
	return out.Results != nil && len(out.Results) <= mostResults && out.fits(mostTokens*BytesPerToken) && !slices.ContainsFunc(out.Results, unsigned)
}

// Merge joins the replies of several servers. Their scores cannot be compared, so they take turns.
func Merge(parts []Output) (out Output) {
	var writers roll
	for turn, left := 0, true; left; turn++ {
		left = false
		for _, part := range parts {
			out.Today, out.More = cmp.Or(out.Today, part.Today), out.More || part.More
			if turn < len(part.Results) {
				out.Results, left = append(out.Results, writers.enter(part.Results[turn], keyed(part.Writers))), true
			}
		}
	}
	out.Writers = writers
	return out
}

// keyed keeps writers apart that their own server told apart.
func keyed(writers []Writer) []Writer {
	writers = slices.Clone(writers)
	for i := range writers {
		writers[i].key = writers[i].ID
	}
	return writers
}

// Within returns the reply with the results that fit what an input allows, now that it has sources or notices.
func (out Output) Within(in Input) Output {
	budget, limit := in.Tokens()*BytesPerToken, cmp.Or(in.Limit, mostResults)
	if len(out.Results) <= limit && out.fits(budget) {
		return out
	}
	kept, from := out, keyed(out.Writers)
	kept.Results, kept.Writers = nil, nil
	for _, result := range out.Results {
		longer, writers := kept, roll(slices.Clone(kept.Writers))
		longer.Results = append(slices.Clone(kept.Results), writers.enter(result, from))
		if longer.Writers = writers; len(longer.Results) <= limit && longer.fits(budget) {
			kept = longer
		}
	}
	kept.More = out.More || len(kept.Results) < len(out.Results)
	return kept
}
