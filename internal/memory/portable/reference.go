package portable

import (
	"context"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"maps"
	"slices"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
	"github.com/colophon-mcp/colophon/internal/memory/writes"
)

// referenceField is where an entity keeps the reference memory server's list of observations.
const referenceField = "observations"

// addEntity takes an entity of the reference memory server's file. To one that is there it only ever adds.
func (im *importer) addEntity(ctx context.Context, r Record) error {
	o := writes.NewObservation{EntityType: r.EntityType, Fields: snapshot.Fields{}}
	maps.Copy(o.Fields, r.Fields)
	o.Fields["name"] = snapshot.Quote(r.Name)
	o.Fields[referenceField], _ = json.Marshal(r.Observations) // they have been read as JSON
	if text.NameKey(r.Name) == "" || snapshot.NormalType(r.EntityType) == "" {
		return fault.Invalid("an entity needs a name and an entityType")
	}
	err := im.check(&o)
	if err == nil {
		o.EntityID, err = im.byName(ctx, Named{o.EntityType, r.Name}, snapshot.ByAlias)
	}
	if err != nil {
		return err
	}
	held := snapshot.Cells{}
	if o.EntityID != "" {
		if held, err = im.fieldsOf(ctx, o.EntityID); err != nil {
			return err
		}
		if err := keepOnlyNew(&o, held); err != nil {
			return err
		}
	}
	for field, value := range o.Fields {
		if field == referenceField {
			value = snapshot.JoinList(append(snapshot.SplitList(held[field].JSON()), snapshot.SplitList(value)...))
		}
		held[field] = snapshot.Cell{Value: value}
	}
	im.fields[im.observe(o, r.Name)] = held
	return nil
}

// fieldsOf returns what an entity holds, with what the batch has given it so far.
func (im *importer) fieldsOf(ctx context.Context, id string) (snapshot.Cells, error) {
	if held, met := im.fields[id]; met {
		return held, nil
	}
	if im.batch.Importing.Makes(id) {
		return snapshot.Cells{}, nil
	}
	e, err := im.Entities.See(ctx, im.DB, im.scope, core.Read{}, id)
	if err != nil {
		return nil, err
	}
	return e.Cells, nil
}

// keepOnlyNew makes an observation an addition of the fields and items that an entity lacks.
func keepOnlyNew(o *writes.NewObservation, held snapshot.Cells) error {
	list, hasList := held[referenceField]
	items := slices.DeleteFunc(snapshot.SplitList(o.Fields[referenceField]), snapshot.Matcher(list.JSON()))
	if len(items) > 0 && hasList && (!list.IsList() || list.Corrected) {
		return fault.New(fault.Conflict, "entity %s has a field %s of its own, which was left as it is", o.EntityID, referenceField)
	}
	maps.DeleteFunc(o.Fields, func(field string, _ jsontext.Value) bool {
		_, there := held[field]
		return there || field == "name" || field == referenceField
	})
	if len(items) > 0 {
		o.Fields[referenceField] = snapshot.JoinList(items)
	}
	if len(o.Fields) == 0 {
		return errHeld
	}
	o.Kind = snapshot.Added
	return nil
}
