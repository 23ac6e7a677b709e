package web

import (
	"maps"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/memory"
)

var (
	memoryView  = newView("memory")
	deletedView = newView("deleted")
)

func (v *visit) reading() memory.Read {
	return memory.Read{Target: iam.Target{Library: v.field("library")}, MinTier: attribution.Tier(v.field("min_tier"))}
}

func memoryPage(v *visit) {
	var data struct {
		Entities   []memory.Entity
		Results    []memory.Result
		NextCursor string
		Libraries  []iam.Library
		Writers    []option
		Types      []string
		Filtered   bool
	}
	filter := memory.Filter{EntityType: v.field("type"), Writer: memory.Writer(v.field("writer"))}
	if query := v.field("q"); query != "" {
		found := ask[memory.Results](v, "search", memory.SearchInput{Query: query, Filter: filter, Request: v.paging(), Read: v.reading()})
		data.Results, data.NextCursor = found.Results, found.NextCursor
	} else {
		found := ask[memory.Entities](v, "retrieve_entities", memory.EntitiesInput{Filter: filter, Request: v.paging(), Read: v.reading()})
		data.Entities, data.NextCursor = found.Entities, found.NextCursor
	}
	for _, e := range data.Entities {
		data.Types = append(data.Types, e.EntityType)
	}
	slices.Sort(data.Types)
	v.learnNames()
	data.Types, data.Libraries, data.Writers = slices.Compact(data.Types), v.libraries(), v.writerOptions()
	data.Filtered = v.ticked("q") || filter != memory.Filter{} || v.reading() != memory.Read{}
	v.show(memoryView, "Memory", data)
}

// writerOptions offers each writer once, and always the one that the page is filtered by.
func (v *visit) writerOptions() (options []option) {
	chosen, offered := v.field("writer"), map[string]bool{"": true}
	for _, w := range groupWriters(askIfAllowed[memory.Writers](v, "list-writers", nothing).Writers) {
		if !offered[w.Key] {
			options, offered[w.Key] = append(options, newOption(w.Key, v.byline(w.UserID, w.Attribution).String(), chosen)), true
		}
	}
	if !offered[chosen] {
		options = append(options, newOption(chosen, chosen, chosen))
	}
	return options
}

// gist is an entity's fields on one line.
func gist(e memory.Entity) string {
	var parts []string
	for _, field := range slices.Sorted(maps.Keys(e.Snapshot)) {
		if value := showValue(e.Snapshot[field]); value != e.Name {
			parts = append(parts, words(field)+": "+shorten(value, 80))
		}
	}
	return shorten(strings.Join(parts, " · "), 130)
}

func deletedPage(v *visit) {
	v.learnNames()
	v.show(deletedView, "Deleted", ask[memory.Entities](v, "list-deleted-entities", memory.DeletedInput{Request: v.paging()}))
}
