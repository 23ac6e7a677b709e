package portable

import (
	"cmp"
	"context"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"errors"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/label"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
	"github.com/colophon-mcp/colophon/internal/memory/writes"
)

// ImportInput is the input of import-records.
type ImportInput struct {
	Records []Record `json:"records" jsonschema:"Lines of an export, in order, but not its documents."`
	DryRun  bool     `json:"dry_run,omitzero" jsonschema:"Only say what would be done."`
	iam.Target
}

// Imported is the result of import-records.
type Imported struct {
	Entities      int `json:"entities" jsonschema:"How many were created."`
	Observations  int `json:"observations"`
	Relationships int `json:"relationships"`
	Unchanged     int `json:"unchanged" jsonschema:"Records that the library held already."`
	Changes
	Creating []int `json:"creating" jsonschema:"The indexes of the records that create an entity."`
	Changing []int `json:"changing" jsonschema:"The indexes of the records that change an entity which was there before the call."`

	Problems []Problem `json:"problems"`
}

// Changes counts the records that change entities which were there before.
type Changes struct {
	Updates     int `json:"updates"`
	Corrections int `json:"corrections"`
	Deletions   int `json:"deletions"`
	Removals    int `json:"removals"`
	Merges      int `json:"merges"`
}

// Count adds a record of a kind.
func (c *Changes) Count(kind snapshot.Kind) {
	switch kind {
	case snapshot.Corrected, snapshot.Released:
		c.Corrections++
	case snapshot.Deleted:
		c.Deletions++
	case snapshot.Removed:
		c.Removals++
	case snapshot.Merged, snapshot.Parted:
		c.Merges++
	default:
		c.Updates++
	}
}

// Problem is why one record was left out.
type Problem struct {
	Index   int    `json:"index"`
	Message string `json:"message"`
}

// importer turns records into one batch.
type importer struct {
	*Service
	scope   iam.Scope
	library string
	batch   writes.Batch
	// What the batch has so far: entities by name key, the fields of reference entities by id, and links.
	named  map[string]string
	fields map[string]snapshot.Cells
	linked map[[3]string]bool
}

var errHeld = errors.New("the library holds the record")

// Import adds the records that a library does not hold yet, as one write, and reports those that it cannot.
// They are stamped as the caller's. What a record says of its first writer is kept as a claim.
func (s *Service) Import(ctx context.Context, scope iam.Scope, stamper core.Stamper, in ImportInput) (out Imported, err error) {
	lib, err := scope.Target()
	if err != nil {
		return out, err
	}
	if len(in.Records) > s.Limits.Entities {
		return out, fault.New(fault.TooLarge, "%d records are more than the limit of %d in one call", len(in.Records), s.Limits.Entities)
	}
	im := &importer{
		Service: s, scope: core.Only(scope, lib), library: lib.UID,
		named: map[string]string{}, fields: map[string]snapshot.Cells{}, linked: map[[3]string]bool{},
		batch: writes.Batch{Action: "import-records", SourceKind: "import", Importing: &writes.Importing{Fresh: map[string]bool{}, Marks: map[string]string{}}},
	}
	for i, r := range in.Records {
		before := len(im.batch.Observations)
		switch err := im.add(ctx, r); {
		case errors.Is(err, errHeld):
			out.Unchanged++
		case err != nil && fault.From(err).Code == fault.Internal:
			return out, err
		case err != nil:
			out.Problems = append(out.Problems, Problem{i, err.Error()})
		}
		out.note(i, im.batch.Observations[before:], im.batch.Importing)
	}
	out.Observations, out.Relationships = len(im.batch.Observations), len(im.batch.Relationships)
	if !in.DryRun && out.Observations+out.Relationships > 0 {
		_, err = s.Writes.Write(ctx, im.scope, stamper, im.batch)
	}
	return out, err
}

// note records what the record at an index has added to the batch: observations, and perhaps a new entity.
func (out *Imported) note(index int, observations []writes.NewObservation, importing *writes.Importing) {
	if len(importing.Fresh) > out.Entities {
		out.Entities, out.Creating = len(importing.Fresh), append(out.Creating, index)
	}
	for _, o := range observations {
		if !importing.Makes(o.EntityID) || o.Into != "" && !importing.Makes(o.Into) {
			out.Count(o.Kind)
			out.Changing = append(out.Changing, index)
			return
		}
	}
}

func (im *importer) add(ctx context.Context, r Record) error {
	switch r.Type {
	case ObservationRecord:
		return im.addObservation(ctx, r)
	case EntityRecord:
		return im.addEntity(ctx, r)
	case RelationshipRecord, RelationRecord:
		return im.addLink(ctx, r)
	}
	return fault.Invalid("%s is not a type of record", fault.Quote(r.Type))
}

// claim is what a record says of its first writer.
func (r Record) claim() jsontext.Value {
	const most = 8 << 10
	claim := r.Imported
	if claim == nil && r.Attribution != nil {
		claim, _ = json.Marshal(struct { // both have been read as JSON
			UserID      string         `json:"user_id,omitzero"`
			Attribution jsontext.Value `json:"attribution"`
		}{r.UserID, r.Attribution})
	}
	if len(claim) > most || claim.Kind() != '{' {
		return nil
	}
	return claim
}

// local returns the id in this library of a row that a file names, or "". The file may have come from this very library.
func (im *importer) local(ctx context.Context, table, foreign string) (string, error) {
	if err := label.Required("an id", &foreign); err != nil {
		return "", err
	}
	if id, ok := im.batch.Importing.Marks[table+" "+foreign]; ok {
		return id, nil
	}
	// What has been erased is not there, so a file can bring it back.
	unerased := map[string]string{"observations": ` AND body_content IS NOT NULL`}[table]
	id, err := store.Value[string](im.DB.Row(ctx, `SELECT local_id FROM imported_ids WHERE library_id = ? AND foreign_id = ?
		UNION ALL SELECT id FROM `+table+` WHERE id = ? AND library_id || '' = ?`+unerased, im.library, table+" "+foreign, foreign, im.library))
	return id, store.OrMissing(err, nil)
}

// byName returns the live entity of a type that has at least some claim to a name, or "".
func (im *importer) byName(ctx context.Context, n Named, least snapshot.Claim) (string, error) {
	entityType := snapshot.NormalType(n.EntityType)
	key := im.Entities.NameKey(im.library, entityType, n.Name)
	if id := im.named[string(key)]; id != "" || key == nil || entityType == "" {
		return id, nil
	}
	found, err := im.Entities.Load(ctx, im.DB, im.library, nil, []entities.Wanted{{EntityType: entityType, Name: n.Name}})
	if err != nil {
		return "", err
	}
	group := snapshot.Group{}
	var candidates []string
	for _, e := range found {
		if group[e.ID], err = im.Entities.Open(e); err != nil {
			return "", err
		}
		if e.EntityType == entityType {
			candidates = append(candidates, e.ID)
		}
	}
	if best, claim := group.Resolve(n.Name, candidates, 0); claim >= least {
		return best[0], nil
	}
	return "", nil
}

// observe adds an observation to the batch, and makes its entity if it has no id yet.
func (im *importer) observe(o writes.NewObservation, name string) string {
	if o.EntityID == "" {
		o.EntityID = keys.NewID("ent", im.Now())
		im.batch.Importing.Fresh[o.EntityID] = true
		if key := im.Entities.NameKey(im.library, o.EntityType, name); key != nil {
			im.named[string(key)] = o.EntityID
		}
	}
	im.batch.Observations = append(im.batch.Observations, o)
	return o.EntityID
}

func (im *importer) check(o *writes.NewObservation) error {
	if err := o.Check("the record"); err != nil {
		return err
	}
	_, err := im.scope.Writable(im.library, o.EntityType)
	return err
}

func (im *importer) addObservation(ctx context.Context, r Record) error {
	o := writes.NewObservation{EntityType: r.EntityType, Kind: r.Kind, Fields: r.Fields, ByName: r.ByName, Into: r.IntoID, Imported: r.claim()}
	if err := im.check(&o); err != nil {
		return err
	}
	if held, err := im.local(ctx, "observations", r.ID); err != nil || held != "" {
		return cmp.Or(err, errHeld)
	}
	known, err := im.local(ctx, "entities", r.EntityID)
	if o.EntityID = known; err == nil && known == "" {
		o.EntityID, err = im.namesake(ctx, r)
	}
	if err == nil && o.Into != "" {
		o.Into, err = im.local(ctx, "entities", r.IntoID)
	}
	undescribed := o.EntityID == "" && !o.Kind.Describes() || r.IntoID != "" && o.Into == ""
	switch {
	case err != nil:
		return err
	case o.Into != "" && o.Into == o.EntityID:
		return errHeld
	case undescribed:
		return fault.Invalid("a %s of an entity that the file has not described", o.Kind)
	}
	marks := im.batch.Importing.Marks
	id := im.observe(o, r.Name)
	if marks["observations "+r.ID] = id; known == "" {
		marks["entities "+r.EntityID], marks["entities "+standsFor(id, r.Library)] = id, id
	}
	return nil
}

// standsFor marks an entity here as the counterpart of one in a library of a file.
func standsFor(id, library string) string { return id + " from " + keys.HashToken(library)[:16] }

// namesake returns the entity that a record's should be joined with, or "". A quarantine can
// leave a library with two of one name, and those stay two.
func (im *importer) namesake(ctx context.Context, r Record) (string, error) {
	id, err := im.byName(ctx, Named{r.EntityType, r.Name}, snapshot.ByName)
	if id == "" {
		return "", err
	}
	if taken, err := im.local(ctx, "entities", standsFor(id, r.Library)); err != nil || taken != "" {
		return "", err
	}
	return id, nil
}

func (im *importer) addLink(ctx context.Context, r Record) error {
	end := func(foreign string, n *Named) (id string, err error) {
		if n != nil {
			id, err = im.byName(ctx, *n, snapshot.ByAlias)
		} else {
			id, err = im.local(ctx, "entities", foreign)
		}
		if err == nil && id == "" {
			err = fault.New(fault.NotFound, "it links an entity that has not been imported")
		}
		return id, err
	}
	link := writes.NewRelationship{Type: r.RelationshipType, Metadata: r.Metadata, Imported: r.claim()}
	var sourceErr, targetErr error
	link.SourceID, sourceErr = end(r.SourceID, r.From)
	link.TargetID, targetErr = end(r.TargetID, r.To)
	if err := cmp.Or(sourceErr, targetErr, link.Check("the record", 0)); err != nil {
		return err
	}
	key := im.Entities.RelationshipKey(im.library, link.Type)
	same := [3]string{link.SourceID, link.TargetID, string(key)}
	// A link that was removed here stays removed.
	if held, err := entities.LinkBetween(ctx, im.DB, 0, link.SourceID, link.TargetID, key); err != nil || held.Listed != "" || held.Removal != "" || im.linked[same] {
		return cmp.Or(err, errHeld)
	}
	im.linked[same], im.batch.Relationships = true, append(im.batch.Relationships, link)
	return nil
}
