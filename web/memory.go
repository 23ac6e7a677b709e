package web

import (
	"maps"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/find"
	"github.com/colophon-mcp/colophon/internal/memory/meaning"
	"github.com/colophon-mcp/colophon/internal/memory/writers"
)

var (
	memoryView  = newView("memory")
	deletedView = newView("deleted")
)

func (v *visit) reading() core.Read {
	return core.Read{Target: iam.Target{Library: v.field("library")}, MinTier: attribution.Tier(v.field("min_tier"))}
}

func memoryPage(v *visit) {
	var data struct {
		Entities   []entities.Entity
		Results    []find.Result
		NextCursor string
		Libraries  []iam.Library
		Writers    []option
		Types      []string
		Filtered   bool
		Search     meaning.Status
	}
	filter := find.Filter{EntityType: v.field("type"), Writer: writers.Writer(v.field("writer"))}
	if query := v.field("q"); query != "" {
		found := ask[find.Results](v, "search", find.SearchInput{Query: query, Filter: filter, Request: v.paging(), Read: v.reading()})
		data.Results, data.NextCursor = found.Results, found.NextCursor
		data.Search = ask[struct {
			Search meaning.Status `json:"search"`
		}](v, "get_health", nothing).Search
	} else {
		found := ask[entities.Entities](v, "retrieve_entities", entities.EntitiesInput{Filter: filter, Request: v.paging(), Read: v.reading()})
		data.Entities, data.NextCursor = found.Entities, found.NextCursor
	}
	for _, e := range data.Entities {
		data.Types = append(data.Types, e.EntityType)
	}
	slices.Sort(data.Types)
	v.learnNames()
	data.Types, data.Libraries, data.Writers = slices.Compact(data.Types), v.libraries(), v.writerOptions()
	data.Filtered = v.ticked("q") || filter != find.Filter{} || v.reading() != core.Read{}
	v.show(memoryView, "Memory", data)
}

// writerOptions offers each writer once, and always the one that the page is filtered by.
func (v *visit) writerOptions() (options []option) {
	chosen, offered := v.field("writer"), map[string]bool{"": true}
	for _, w := range groupWriters(askIfAllowed[writers.Writers](v, "list-writers", nothing).Writers) {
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
func gist(e entities.Entity) string {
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
	v.show(deletedView, "Deleted", ask[entities.Entities](v, "list-deleted-entities", entities.DeletedInput{Request: v.paging()}))
}

var deletedLinksView = newView("deleted-links")

// A namedLink is a link with the names of its ends.
type namedLink struct {
	entities.Relationship
	From, To string
}

func deletedLinksPage(v *visit) {
	deleted := ask[entities.Relationships](v, "list-deleted-relationships", entities.DeletedLinksInput{Request: v.paging()})
	nameOf := func(id string) string {
		return entityName(ask[entities.Snapshot](v, "retrieve_entity_snapshot", entities.SnapshotInput{EntityID: id}).Entity)
	}
	var links []namedLink
	for _, link := range deleted.Relationships {
		links = append(links, namedLink{link, nameOf(link.SourceID), nameOf(link.TargetID)})
	}
	v.learnNames()
	v.show(deletedLinksView, "Removed links", struct {
		Links      []namedLink
		NextCursor string
	}{links, deleted.NextCursor})
}
