package recall

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
)

// userTier is shown for the user in person. No agent has it, whatever it calls itself.
const userTier = "user"

// Writer is who wrote some of the results.
type Writer struct {
	ID         string `json:"id"`
	Name       string `json:"name,omitzero" jsonschema:"What it calls itself."`
	Tier       string `json:"tier" jsonschema:"Its trust tier, or user for a person's own edit."`
	UserID     string `json:"user_id,omitzero" jsonschema:"Set if it wrote for another user than the caller."`
	AssertedBy string `json:"asserted_by,omitzero" jsonschema:"The other server whose word this is."`

	// key tells apart writers that look alike.
	key string
}

func writerOf(author ledger.Author, reader string) Writer {
	const longestName, keyLetters = 40, 8
	a := author.Attribution
	w := Writer{Name: cmp.Or(a.ClientName, a.AgentSub), Tier: string(a.Tier), key: a.AgentThumbprint}
	switch {
	case a.Rank() == attribution.UserRank:
		w = Writer{Name: "in person", Tier: userTier}
	case a.ByUser == attribution.Importing:
		w.Name = "an import"
	case w.Name == "" && w.key != "":
		w.Name = "key " + w.key[:min(len(w.key), keyLetters)]
	}
	if w.Name = text.Snippet(w.Name, nil, longestName); author.UserID != reader {
		w.UserID = author.UserID
	}
	return w
}

// A roll numbers the writers of one reply.
type roll []Writer

// id returns the id of a writer, which it enters if it is new.
func (r *roll) id(w Writer) string {
	i := slices.IndexFunc(*r, func(known Writer) bool {
		w.ID = known.ID
		return known == w
	})
	if i < 0 {
		i, w.ID = len(*r), "w"+strconv.Itoa(len(*r)+1)
		*r = append(*r, w)
	}
	return (*r)[i].ID
}

// enter returns a result that points to this roll, where it pointed to another.
func (r *roll) enter(result Result, from []Writer) Result {
	move := func(id *string) {
		if i := slices.IndexFunc(from, func(w Writer) bool { return w.ID == *id }); i >= 0 {
			*id = r.id(from[i])
		}
	}
	result.Also, result.Links = slices.Clone(result.Also), slices.Clone(result.Links)
	move(&result.By)
	for i := range result.Also {
		move(&result.Also[i].By)
	}
	for i := range result.Links {
		move(&result.Links[i].By)
	}
	return result
}
