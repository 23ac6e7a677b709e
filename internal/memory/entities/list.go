package entities

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/page"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/find"
	"github.com/colophon-mcp/colophon/internal/memory/search"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

// EntitiesInput is the input of retrieve_entities.
type EntitiesInput struct {
	find.Filter
	Search string `json:"search,omitzero" jsonschema:"Words to look for in names and fields. The best matches come first."`
	page.Request
	core.Read
}

// Entities is the result of retrieve_entities.
type Entities struct {
	Entities   []Entity `json:"entities"`
	NextCursor string   `json:"next_cursor,omitzero"`
	core.Noted
}

// Entities lists entities: the last changed first, or with a search the best first.
func (s *Service) Entities(ctx context.Context, scope iam.Scope, in EntitiesInput) (out Entities, err error) {
	if err := in.CheckSource(); err != nil {
		return out, err
	}
	if in.Search = strings.TrimSpace(in.Search); in.Search == "" && in.Writer == "" {
		return s.browse(ctx, scope, in, false)
	}
	query := search.Query{Scope: scope, Text: in.Search, Kind: SearchKind, Rank: in.MinTier.Rank()}
	out.NextCursor, err = find.Page(ctx, s.Base, query, in.Filter, in.Request, func(q store.Querier, hits []search.Hit) (used int, err error) {
		out.Entities, used, err = s.Page(ctx, q, find.HitIDs(hits))
		return used, err
	})
	return out, err
}

// DeletedInput is the input of list-deleted-entities.
type DeletedInput struct {
	EntityType string `json:"entity_type,omitzero"`
	page.Request
	iam.Target
}

// Deleted lists the deleted entities, the last deleted first. The Author of each deleted it.
func (s *Service) Deleted(ctx context.Context, scope iam.Scope, in DeletedInput) (Entities, error) {
	return s.browse(ctx, scope.OnlyWritable(), EntitiesInput{Filter: find.Filter{EntityType: in.EntityType}, Request: in.Request}, true)
}

// place is a row's place in a list that is in order of time.
type place struct {
	At int64  `json:"t"`
	ID string `json:"id"`
}

func (a place) compare(b place) int {
	return cmp.Or(cmp.Compare(a.At, b.At), strings.Compare(a.ID, b.ID))
}

func (s *Service) browse(ctx context.Context, scope iam.Scope, in EntitiesInput, deleted bool) (out Entities, err error) {
	after, err := page.After(in.Request, place{At: math.MaxInt64})
	if err != nil {
		return out, err
	}
	list := listing{
		columns: "updated_at, id", table: "snapshots", order: "updated_at DESC, id DESC",
		where: `deleted = ` + strconv.FormatBool(deleted) + ` AND (updated_at, id) < (?, ?)`, args: []any{after.At, after.ID},
	}
	if deleted {
		list.where += ` AND merged_into IN ('', substr(id, 1, length(id) - 2))` // what is merged into another is not deleted
	}
	err = s.DB.View(ctx, func(q store.Querier) error {
		places, err := listRows(ctx, q, scope, list, snapshot.NormalType(in.EntityType), in.MinTier.Rank(), in.Size()+1, func(row store.Scanner) (p place, err error) {
			err = row.Scan(&p.At, &p.ID)
			return p, err
		})
		if err != nil {
			return err
		}
		slices.SortFunc(places, func(a, b place) int { return b.compare(a) })
		ids := make([]string, min(len(places), in.Size()))
		for i := range ids {
			ids[i] = places[i].ID
		}
		var used int
		if out.Entities, used, err = s.Page(ctx, q, ids); err == nil && used < len(places) {
			out.NextCursor = page.Cursor(places[used-1])
		}
		return err
	})
	return out, err
}

// listing is a query on a table that is indexed by library, by high, and then in the order wanted.
type listing struct {
	columns, table, where, order string
	args                         []any
}

// listRows reads the first rows of each stretch of the index that a scope and a rank
// reach, for the caller to sort. A single query would sort all the rows of the libraries.
func listRows[T any](ctx context.Context, q store.Querier, scope iam.Scope, l listing, entityType string, rank, limit int,
	scan func(store.Scanner) (T, error),
) (all []T, err error) {
	for _, lib := range scope.Libraries() {
		where, args := l.where+` AND library_id = ? AND low <= `+strconv.Itoa(rank), append(slices.Clone(l.args), lib.UID)
		switch {
		case entityType != "" && !scope.Reads(lib.UID, entityType):
			continue
		case entityType != "":
			where, args = where+` AND entity_type = ?`, append(args, entityType)
		case !scope.ReadsAllOf(lib.UID):
			allowed, more := scope.Where("library_id", "entity_type")
			where, args = where+` AND `+allowed, append(args, more...)
		}
		var stretches []string
		for high := rank; high <= search.TopRank; high++ {
			stretches = append(stretches, `SELECT * FROM (SELECT `+l.columns+` FROM `+l.table+` WHERE `+where+
				` AND high = `+strconv.Itoa(high)+` ORDER BY `+l.order+` `+store.Limit+`) stretch`)
		}
		rows, err := store.All(ctx, q, scan, strings.Join(stretches, " UNION ALL "), slices.Repeat(append(args, limit), len(stretches))...)
		if err != nil {
			return nil, err
		}
		all = append(all, rows...)
	}
	return all, nil
}
