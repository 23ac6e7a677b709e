package entities

import (
	"context"
	"encoding/json/jsontext"
	"errors"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/page"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

// Observation is one thing that one writer said of an entity.
type Observation struct {
	ObservationID string          `json:"observation_id"`
	EntityID      string          `json:"entity_id"`
	EntityType    string          `json:"entity_type"`
	Kind          snapshot.Kind   `json:"kind" jsonschema:"observation, addition, removal, correction, release, deletion, restoration, merge, unmerge or mention."`
	Fields        snapshot.Fields `json:"fields"`
	IntoEntityID  string          `json:"into_entity_id,omitzero" jsonschema:"The other entity of a merge or an unmerge."`
	SourceID      string          `json:"source_id,omitzero"`
	ObservedAt    time.Time       `json:"observed_at"`
	Imported      jsontext.Value  `json:"imported,omitzero" jsonschema:"What an imported file claimed about the first writer. It is not verified."`
	ledger.Author
	core.Origin
}

// Logged is an observation and its place in the ledger.
type Logged struct {
	Observation
	Library, Writer string
	Seq, Ordinal    int64
	// Rank is that of its writer's tier, and Size the bytes that it takes up.
	Rank, Size int
	// ByName is true if the name among its fields only found the entity.
	ByName bool

	hidden bool
}

// FoundByName is the found_by of an observation that is ByName.
const FoundByName = "name"

// Fact is the observation as the rules of package snapshot take it.
func (o Logged) Fact() snapshot.Fact {
	return snapshot.Fact{
		ID: o.ObservationID, Writer: o.Writer, Entity: o.EntityID, Kind: o.Kind, Fields: o.Fields, ByName: o.ByName, Into: o.IntoEntityID,
		Seq: o.Seq, Rank: o.Rank, At: o.ObservedAt,
	}
}

var errEnough = errors.New("enough rows")

// EachObservation calls fn, until it returns false, for the observations that have not been erased. rest is the query's end.
func (s *Service) EachObservation(ctx context.Context, q store.Querier, fn func(Logged) bool, rest string, args ...any) error {
	err := store.Each(ctx, q, func(row store.Scanner) error {
		var o Logged
		var sealed []byte
		err := row.Scan(o.Author.Fields(&o.ObservationID, &o.EntityID, &o.EntityType, &o.Kind, &o.SourceID, &sealed,
			&o.IntoEntityID, &o.ByName, &o.hidden, &o.Library, &o.Seq, &o.Ordinal, &o.Writer, &o.Rank)...)
		if err != nil {
			return err
		}
		body, err := core.OpenBody[ObservationBody](s.Vault, "observations", o.ObservationID, sealed)
		if err != nil {
			return err
		}
		if o.Fields, o.Imported, o.ObservedAt, o.Size = body.Fields, body.Imported, o.Attribution.AttributedAt, len(sealed); !fn(o) {
			return errEnough
		}
		return nil
	}, `SELECT o.id, o.entity_id, o.entity_type, o.kind, o.source_id, o.body_content, o.into_entity_id, o.found_by = '`+FoundByName+`', NOT `+core.Shown("o")+`,
		o.library_id, o.seq, o.ordinal, w.writer, w.tier_rank, `+ledger.AuthorColumns+` FROM observations o`+ledger.JoinEntry("o")+`WHERE o.body_content IS NOT NULL AND `+rest, args...)
	if errors.Is(err, errEnough) {
		return nil
	}
	return err
}

// ObservationsInput is the input of list_observations.
type ObservationsInput struct {
	EntityID string `json:"entity_id"`
	page.Request
	core.Read
}

// Observations is the result of list_observations.
type Observations struct {
	Observations []Observation `json:"observations"`
	NextCursor   string        `json:"next_cursor,omitzero"`
	core.Noted
}

// ListObservations lists an entity's history, newest first.
func (s *Service) ListObservations(ctx context.Context, scope iam.Scope, in ObservationsInput) (out Observations, err error) {
	if err := in.CheckSource(); err != nil {
		return out, err
	}
	e, err := s.Glimpse(ctx, s.DB, scope, in.MinTier.Rank(), in.EntityID)
	if err != nil {
		return out, err
	}
	parts, err := Parts(ctx, s.DB, e)
	if err != nil {
		return out, err
	}
	// The cursor is an id. A place in the ledger would tell how much else was written.
	after, err := page.After(in.Request, "")
	seq, ordinal := int64(math.MaxInt64), int64(0)
	if err == nil && after != "" {
		ids, args := store.In(PartIDs(parts))
		err = s.DB.Row(ctx, `SELECT seq, ordinal FROM observations WHERE entity_id IN `+ids+` AND id = ?`, append(args, after)...).Scan(&seq, &ordinal)
	}
	if err != nil {
		return out, store.OrMissing(err, core.ErrCursor)
	}
	history, args := InHistory(e, parts, in.MinTier.Rank())
	size := 0
	err = s.EachObservation(ctx, s.DB, func(o Logged) bool {
		if n := len(out.Observations); n == in.Size() || n > 0 && size+o.Size > core.PageBytes {
			out.NextCursor = page.Cursor(out.Observations[n-1].ObservationID)
			return false
		}
		out.Observations, size = append(out.Observations, o.Observation), size+o.Size
		return true
	}, history+` AND (o.seq, o.ordinal) < (?, ?) ORDER BY o.seq DESC, o.ordinal DESC `+store.Limit, append(args, seq, ordinal, in.Size()+1)...)
	return out, err
}

// InHistory is the SQL condition, with its arguments, that the observation o with the
// entry w is a part of the history that a reader of some rank has of an entity.
func InHistory(e Seen, parts []Part, rank int) (string, []any) {
	ofParts, args := OfParts(parts)
	mentions, ids := store.In(e.Mentions)
	// A change from before the first write that this reader sees was of nothing, to them.
	const changesSomething = `(w.at >= ? OR o.kind IN ('` + string(snapshot.Observed) + `', '` + string(snapshot.Corrected) + `', '` + string(snapshot.Added) + `'))`
	counts := `CASE WHEN o.kind = '` + string(snapshot.Mentioned) + `' THEN o.id IN ` + mentions + ` ELSE ` + changesSomething + ` END`
	return ofParts + ` AND ` + counts + ` AND w.tier_rank >= ? AND ` + core.Shown("o"), slices.Concat(args, ids, []any{e.CreatedAt, rank})
}

// ProvenanceInput is the input of retrieve_field_provenance.
type ProvenanceInput struct {
	EntityID string `json:"entity_id"`
	Field    string `json:"field"`
	Item     string `json:"item,omitzero" jsonschema:"Of a list, the one item to trace."`
	core.Read
}

// Provenance is the result of retrieve_field_provenance. Its Author wrote the value.
type Provenance struct {
	EntityID       string          `json:"entity_id"`
	Field          string          `json:"field"`
	Value          jsontext.Value  `json:"value" jsonschema:"null if a correction removed the field."`
	ObservationID  string          `json:"observation_id"`
	Observation    Observation     `json:"observation"`
	SourceRecord   *Source         `json:"source,omitzero" jsonschema:"What the value came in with."`
	Interpretation *Interpretation `json:"interpretation,omitzero" jsonschema:"Set if the writer derived the value from that source."`
	ledger.Author
	core.Origin
	core.Noted
}

// Source is something that came in: a store call, an import or a document.
type Source struct {
	SourceID string `json:"source_id"`
	Kind     string `json:"kind"`
	ledger.Author
}

// Interpretation records that an agent derived entities from an earlier source.
type Interpretation struct {
	InterpretationID string `json:"interpretation_id"`
	SourceID         string `json:"source_id"`
	ledger.Author
}

// Provenance traces one field to its observation, source and writer.
func (s *Service) Provenance(ctx context.Context, scope iam.Scope, in ProvenanceInput) (out Provenance, err error) {
	err = s.DB.View(ctx, func(q store.Querier) error {
		e, err := s.See(ctx, q, scope, in.Read, in.EntityID)
		if err != nil {
			return err
		}
		c, ok := e.Cells[in.Field]
		if !ok {
			return errNoField(in.Field, slices.Sorted(maps.Keys(e.Fields())))
		}
		if in.Item != "" {
			if c, err = itemCell(c, in.Item); err != nil {
				return err
			}
		}
		var o Logged
		if err := s.EachObservation(ctx, q, func(found Logged) bool { o = found; return false }, `o.id = ?`, c.Observation); err != nil {
			return err
		}
		out = Provenance{EntityID: e.ID, Field: in.Field, Value: c.JSON(), ObservationID: c.Observation, Observation: o.Observation, Author: o.Author}
		return out.trace(ctx, q, o, in.MinTier.Rank())
	})
	return out, err
}

func (p *Provenance) trace(ctx context.Context, q store.Querier, o Logged, rank int) error {
	source := Source{SourceID: o.SourceID}
	err := q.Row(ctx, `SELECT s.kind, `+ledger.AuthorColumns+` FROM sources s`+ledger.JoinEntry("s")+
		`WHERE s.id = ? AND w.tier_rank >= ? AND `+core.Shown("s"), o.SourceID, rank).Scan(source.Fields(&source.Kind)...)
	if err == nil {
		p.SourceRecord = &source
	} else if !errors.Is(err, store.ErrNoRow) {
		return err
	}
	id, err := store.Value[string](q.Row(ctx, `SELECT id FROM interpretations WHERE library_id = ? AND seq = ?`, o.Library, o.Seq))
	if err == nil {
		p.Interpretation = &Interpretation{id, o.SourceID, o.Author}
	}
	return store.OrMissing(err, nil)
}

// itemCell returns one item of a list as if it were a field.
func itemCell(list snapshot.Cell, wanted string) (snapshot.Cell, error) {
	matches := snapshot.Matcher(snapshot.JoinList([]jsontext.Value{snapshot.Quote(wanted)}))
	for _, item := range list.List() {
		if matches(item.Value) {
			return snapshot.Cell{Value: item.Value, Observation: item.Observation}, nil
		}
	}
	return list, fault.New(fault.NotFound, "the field has no item %s", fault.Quote(wanted)).WithHint("Give the item exactly as it is stored.")
}

func errNoField(name string, fields []string) error {
	err := fault.New(fault.NotFound, "the entity has no field %s", fault.Quote(name))
	if meant := text.Suggest(name, fields); meant != "" {
		return err.WithHint("Did you mean %s?", fault.Quote(meant))
	}
	return err.WithHint("retrieve_entity_snapshot shows its fields.")
}

// ObservationBody is the body of a row of observations.
type ObservationBody struct {
	Fields   snapshot.Fields `json:"fields"`
	Imported jsontext.Value  `json:"imported,omitzero"`
}
