package browse

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

const (
	// mostNamed is how many types, fields or values a notice names.
	mostNamed = 12
	// documentType is the type under which a search finds documents.
	documentType = "document"
)

// WhyNone says what to ask instead of a question that found nothing: the near types, or the fields and values in use.
func (s *Service) WhyNone(ctx context.Context, scope iam.Scope, question Question) (notices []core.Notice, err error) {
	sel, err := Select(scope, question)
	if err != nil || sel.EntityType == "" && !sel.AsksFields() {
		return nil, err
	}
	err = s.DB.View(ctx, func(q store.Querier) error {
		const glance = 50
		var recent []entities.Seen
		if err := s.eachRecent(ctx, q, sel, glance, func(e entities.Seen) { recent = append(recent, e) }); err != nil {
			return err
		}
		if len(recent) > 0 {
			notices = sel.unmet(recent)
		} else if sel.EntityType != "" && sel.EntityType != documentType {
			types, err := countTypes(ctx, q, sel)
			notices = []core.Notice{unknownType(sel.EntityType, types)}
			return err
		}
		return nil
	})
	return notices, err
}

func unknownType(asked string, types []Type) core.Notice {
	var names, near []string
	for _, t := range types {
		names = append(names, t.EntityType)
		if isNear(asked, t.EntityType) {
			near = append(near, t.EntityType)
		}
	}
	message := "No entity has the type " + fault.Quote(asked) + "."
	switch {
	case len(near) > 0:
		message += " Did you mean " + quoted(near, " or ") + "?"
	case len(names) > 0:
		message += " The commonest types are " + quoted(names, ", ") + "."
	}
	return core.Notice{Code: "unknown_entity_type", Message: message}
}

// isNear reports whether two names differ by a slip, by number, or by a word.
func isNear(a, b string) bool {
	singular := strings.NewReplacer("people ", "person", "ies ", "y", "s ", "", " ", "")
	a, b = singular.Replace(a+" "), singular.Replace(b+" ")
	return text.Suggest(a, []string{b}) != "" || slices.Contains(strings.Split(a, "_"), b) || slices.Contains(strings.Split(b, "_"), a)
}

// unmet has a notice for each condition that none of some entities meets.
func (sel Selection) unmet(recent []entities.Seen) (notices []core.Notice) {
	const mostNotices = 3
	fields := map[string]int{}
	for _, e := range recent {
		countFields(fields, e)
	}
	for _, c := range sel.conditions {
		switch {
		case len(notices) == mostNotices, slices.ContainsFunc(recent, func(e entities.Seen) bool { return c.holds(e.Cells) }):
		case fields[c.field] > 0:
			message := fmt.Sprintf("Recent values of %s are %s.", fault.Quote(c.field), strings.Join(valuesOf(c.field, recent), ", "))
			notices = append(notices, core.Notice{Code: "no_such_value", Message: message})
		default:
			message := "No recent entity has the field " + fault.Quote(c.field) + "."
			if meant := text.Suggest(c.field, slices.Sorted(maps.Keys(fields))); meant != "" {
				message += " Did you mean " + fault.Quote(meant) + "?"
			} else {
				message += " They have " + quoted(commonest(fields, mostNamed), ", ") + "."
			}
			notices = append(notices, core.Notice{Code: "unknown_field", Message: message})
		}
	}
	return notices
}

// valuesOf writes a field's commonest values so that a text can be told from a number.
func valuesOf(field string, recent []entities.Seen) []string {
	const mostValues, longestBare = 6, 24
	counts := map[string]int{}
	for _, e := range recent {
		for _, item := range e.Cells[field].List() {
			switch kind := item.Value.Kind(); {
			case kind == '"':
				counts[fault.Quote(snapshot.ScalarText(item.Value))]++
			case kind == '{' || kind == '[' || len(item.Value) > longestBare:
				counts[fault.Quote(string(item.Value))]++
			default:
				counts[string(item.Value)]++
			}
		}
	}
	return commonest(counts, mostValues)
}

// quoted keeps stored names apart from the server's own words.
func quoted(names []string, between string) string {
	parts := make([]string, min(len(names), mostNamed))
	for i := range parts {
		parts[i] = fault.Quote(names[i])
	}
	return strings.Join(parts, between)
}
