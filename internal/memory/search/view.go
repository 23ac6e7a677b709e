package search

import (
	"context"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/store"
)

// A view is the entries that one search may see. Nothing else has any part in its results or their scores.
type view struct {
	*Index
	parts []*part
	// total counts the visible entries and their words.
	total total
}

// A part is a segment as one search sees it.
type part struct {
	*segment
	library string
	// before and after are the parts of the same library on either side.
	before, after *part
	// shown says, for each class, whether it passes the scope and the filters.
	shown []bool
	// hidden, unless it is nil, marks the places that are left out though their class is shown.
	hidden []bool
	// hits has, for each place, the index of its hit plus one. It is nil until there is one.
	hits []int32
	// hasHashes is set if it shows entries in the first format.
	hasHashes bool
}

func (p *part) visible(place int) bool {
	return p.shown[p.entries[place].class] && (p.hidden == nil || !p.hidden[place])
}

func (p *part) classAt(place int) *class { return &p.classes[p.entries[place].class] }

func (x *Index) newView(ctx context.Context, q store.Querier, query Query) (*view, error) {
	var libraries []string
	for _, lib := range query.Scope.Libraries() {
		libraries = append(libraries, lib.UID)
	}
	spans, err := listSpans(ctx, q, libraries)
	if err != nil {
		return nil, err
	}
	tails, err := listTails(ctx, q, libraries)
	if err != nil {
		return nil, err
	}
	v, last := &view{Index: x}, map[string]*part{}
	for _, s := range append(spans, tails...) {
		loaded, err := x.load(ctx, q, s)
		if err != nil {
			return nil, err
		}
		p := v.add(loaded, s, query)
		if p.before = last[s.library]; p.before != nil {
			p.before.after = p
		}
		last[s.library] = p
	}
	if query.Owners != nil {
		v.keepOwners(query.Owners)
	}
	return v, nil
}

func (v *view) add(loaded *segment, s span, query Query) *part {
	p := &part{segment: loaded, library: s.library, shown: make([]bool, len(loaded.classes))}
	for i, c := range p.classes {
		if p.shown[i] = query.allows(s.library, c); p.shown[i] {
			v.total.entries += p.totals[i].entries
			v.total.words += p.totals[i].words
			p.hasHashes = p.hasHashes || c.traits&hashed != 0
		}
	}
	for _, doc := range s.removedDocs() {
		if place, found := p.placeOf(doc); found {
			v.hide(p, place)
		}
	}
	if p.hasHashes && query.Writers != nil {
		v.keepHashedWriters(p, query.Writers[s.library])
	}
	v.parts = append(v.parts, p)
	return p
}

func (query Query) allows(library string, c class) bool {
	switch {
	case query.Rank < c.low || query.Rank > c.high, !query.Scope.Reads(library, c.entityType):
		return false
	case query.Kind != "" && query.Kind != c.kind, query.Type != "" && query.Type != c.entityType:
		return false
	case query.Writers == nil || c.traits&hashed != 0:
		return true
	}
	return slices.ContainsFunc(strings.Fields(c.writers), func(writer string) bool { return slices.Contains(query.Writers[library], writer) })
}

func (v *view) hide(p *part, place int) {
	if !p.visible(place) {
		return
	}
	if p.hidden == nil {
		p.hidden = make([]bool, len(p.entries))
	}
	p.hidden[place] = true
	v.total.entries--
	v.total.words -= int(p.entries[place].length)
}

func (v *view) keepOwners(owners []string) {
	wanted := make(map[uint64]bool, len(owners))
	for _, owner := range owners {
		wanted[ownerHash(owner)] = true
	}
	for _, p := range v.parts {
		for place, e := range p.entries {
			if !wanted[e.owner] {
				v.hide(p, place)
			}
		}
	}
}

// keepHashedWriters filters the entries in the first format, whose class does not name their writers.
func (v *view) keepHashedWriters(p *part, writers []string) {
	wanted := make([]bool, len(p.entries))
	for _, writer := range writers {
		for place := range p.usesOf(v.hashKey(p.library, hashOfWriter, writer)) {
			wanted[place] = true
		}
	}
	for place := range p.entries {
		if !wanted[place] && p.classAt(place).traits&hashed != 0 {
			v.hide(p, place)
		}
	}
}
