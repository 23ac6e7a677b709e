package transfer

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/client/operator"
	"github.com/colophon-mcp/colophon/internal/memory/documents"
	"github.com/colophon-mcp/colophon/internal/memory/portable"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

const (
	batchRecords = 250
	batchBytes   = 1 << 20
)

// An entityKey is how a file calls an entity that goes to one library: an export by its id, and the reference server by its type and name.
type entityKey struct{ library, id, entityType, name string }

// entitiesOf lists the entities that a record is about. For an observation or an entity, its own comes first.
func (im *importer) entitiesOf(r portable.Record) (keys []entityKey) {
	for _, id := range []string{r.EntityID, r.IntoID, r.SourceID, r.TargetID} {
		if id != "" {
			keys = append(keys, entityKey{library: im.target, id: id})
		}
	}
	named := []*portable.Named{r.From, r.To}
	if r.Type == portable.EntityRecord {
		named = []*portable.Named{{EntityType: r.EntityType, Name: r.Name}}
	}
	for _, n := range named {
		if n != nil {
			keys = append(keys, entityKey{library: im.target, entityType: snapshot.NormalType(n.EntityType), name: text.NameKey(n.Name)})
		}
	}
	return keys
}

func (im *importer) add(r numbered) error {
	if im.unmade[r.Library] {
		im.countAsNew(r.Record)
		return nil
	}
	target := cmp.Or(im.placed[r.Library], im.Library)
	if target != im.target || len(im.batch) == batchRecords || im.bytes+r.size > batchBytes {
		if err := im.flush(); err != nil {
			return err
		}
	}
	im.target = target
	if r.Type == portable.DocumentRecord {
		return im.addDocument(r)
	}
	im.batch = append(im.batch, r)
	im.bytes += r.size
	return nil
}

// aboutContent is true of a refusal that some record has caused, and that the others can do without.
func aboutContent(err error) bool {
	return fault.Is(err, fault.InvalidArgument) || fault.Is(err, fault.TooLarge) || fault.Is(err, fault.NotFound) || fault.Is(err, fault.Conflict)
}

func (im *importer) addDocument(r numbered) error {
	action, err := im.storeDocument(r.Record)
	switch {
	case aboutContent(err):
		im.skip(r.line, err.Error())
	case err != nil:
		return err
	case action == documents.Unchanged:
		im.report.Unchanged++
	case action == documents.Superseded:
		im.report.Documents++
		im.report.Replaced++
		note(&im.report.Changed, r.line, "other text for the document "+fault.Quote(r.SourceRef))
	default:
		im.report.Documents++
	}
	return nil
}

// storeDocument returns what became of the document's text.
func (im *importer) storeDocument(r portable.Record) (action string, err error) {
	target := iam.Target{Library: im.target}
	if im.DryRun {
		in := documents.PreviewInput{Content: r.Content, SourceRef: r.SourceRef, ContentType: r.ContentType, Target: target}
		out, err := operator.Call[documents.Preview](im.ctx, im.op, "preview-document", in)
		return out.Action, err
	}
	upload := documents.Upload{Content: r.Content, SourceRef: r.SourceRef, Title: r.Title, ContentType: r.ContentType}
	out, err := operator.Call[documents.Ingested](im.ctx, im.op, "ingest_document", documents.IngestInput{Upload: upload, Target: target})
	if out.SameText {
		return documents.Unchanged, err
	}
	return out.Action, err
}

func (im *importer) flush() error {
	err := im.send(im.batch)
	im.batch, im.bytes = im.batch[:0], 0
	if im.Progress != nil {
		im.Progress(im.report)
	}
	return err
}

// send halves a batch that is refused, until the record that is at fault stands alone.
func (im *importer) send(batch []numbered) error {
	if len(batch) == 0 {
		return nil
	}
	records := make([]portable.Record, len(batch))
	for i, r := range batch {
		records[i] = r.Record
	}
	call := im.importRecords
	if im.DryRun {
		call = im.rehearse
	}
	out, err := call(records)
	switch half := len(batch) / 2; {
	case aboutContent(err) && half == 0:
		im.skip(batch[0].line, err.Error())
		return nil
	case aboutContent(err):
		if err := im.send(batch[:half]); err != nil {
			return err
		}
		return im.send(batch[half:])
	}
	im.count(batch, out)
	return err
}

func (im *importer) importRecords(records []portable.Record) (portable.Imported, error) {
	in := portable.ImportInput{Records: records, DryRun: im.DryRun, Target: iam.Target{Library: im.target}}
	return operator.Call[portable.Imported](im.ctx, im.op, "import-records", in)
}

// count adds what the server did with a batch to the report.
func (im *importer) count(batch []numbered, out portable.Imported) {
	// An index is the server's word, so it is kept within the batch.
	at := func(index int) numbered { return batch[min(max(index, 0), len(batch)-1)] }
	im.report.Entities += out.Entities
	im.report.Observations += out.Observations
	im.report.Relationships += out.Relationships
	im.report.Unchanged += out.Unchanged
	for _, p := range out.Problems {
		im.skip(at(p.Index).line, p.Message)
	}
	for _, index := range out.Creating {
		if keys := im.entitiesOf(at(index).Record); len(keys) > 0 {
			im.made[keys[0]] = true
		}
	}
	for _, index := range out.Changing {
		// To the server, what an earlier batch made was there before.
		r := at(index)
		if slices.ContainsFunc(im.entitiesOf(r.Record), func(key entityKey) bool { return !im.made[key] }) {
			im.report.Count(r.Kind)
			what := cmp.Or(r.Kind, snapshot.Observed)
			note(&im.report.Changed, r.line, fmt.Sprintf("%s of the entity %s", what, fault.Quote(cmp.Or(r.Name, r.EntityID))))
		}
	}
}
