package transfer

import (
	"cmp"
	"context"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/jsonl"
	"github.com/colophon-mcp/colophon/internal/client/operator"
	"github.com/colophon-mcp/colophon/internal/memory/documents"
	"github.com/colophon-mcp/colophon/internal/memory/portable"
)

const (
	batchRecords = 250
	batchBytes   = 1 << 20
	// maxLine has room for the largest document, with many of its characters escaped.
	maxLine = 128 << 20
	// maxProblems bounds the report on a file that is all faults.
	maxProblems = 1000
)

// Options adjusts [Import].
type Options struct {
	// Library takes everything. Without it, an export's shared libraries go to those of their names, made if need be.
	Library  string
	Encoding string
	// Progress is called after each batch.
	Progress func(Report)
}

// Report is what an import has done.
type Report struct {
	Lines         int      `json:"lines"`
	Entities      int      `json:"entities"`
	Observations  int      `json:"observations"`
	Relationships int      `json:"relationships"`
	Documents     int      `json:"documents"`
	Unchanged     int      `json:"unchanged"`
	Libraries     []string `json:"libraries_created"`
	// Skipped counts the problems, of which the first thousand are listed.
	Skipped  int       `json:"skipped"`
	Problems []Problem `json:"problems"`
}

// Problem is a part of the file that was not imported.
type Problem struct {
	Line    int    `json:"line"`
	Message string `json:"message"`
}

// numbered is a record with its line in the file.
type numbered struct {
	line int
	portable.Record
}

type importer struct {
	Options
	ctx    context.Context
	op     operator.Operator
	report Report

	// target is the library that records go to, and placed has that of each library in the file.
	target string
	placed map[string]string
	batch  []numbered
	bytes  int
	// open is true between an export's first line and its last.
	open bool
	reference
}

// Import adds what is whole in a file and new to the server. After an error, the report says
// how far it came; what it added stays, and a second run goes on from there.
func Import(ctx context.Context, op operator.Operator, from io.Reader, o Options) (Report, error) {
	im := &importer{Options: o, ctx: ctx, op: op, target: o.Library, placed: map[string]string{}}
	err := im.readAll(from)
	slices.SortStableFunc(im.report.Problems, func(a, b Problem) int { return cmp.Compare(a.Line, b.Line) })
	return im.report, err
}

func (im *importer) readAll(from io.Reader) error {
	if _, err := libraries(im.ctx, im.op, im.Library); err != nil {
		return err
	}
	for line, err := range jsonl.Read(from, jsonl.Options{Encoding: im.Encoding, MaxLine: maxLine, Indented: true}) {
		if err != nil {
			return fault.Invalid("%s", err)
		}
		im.report.Lines = line.Line
		if line.Fault != "" {
			im.skip(line.Line, line.Fault)
		} else if err := im.read(line.Line, line.Value); err != nil {
			return err
		}
	}
	if im.report.Lines == 0 {
		return fault.Invalid("the file is empty")
	}
	if im.open {
		im.skip(im.report.Lines, "the export stops here, without its last line: the file is cut short")
	}
	if err := im.addWaiting(); err != nil {
		return err
	}
	return im.flush()
}

func (im *importer) skip(line int, why string) {
	im.report.Skipped++
	if len(im.report.Problems) < maxProblems {
		im.report.Problems = append(im.report.Problems, Problem{line, why})
	}
}

// parse reports whether a line has the shape of into, and skips it if not.
func (im *importer) parse(line int, raw jsontext.Value, into any) bool {
	err := json.Unmarshal(raw, into)
	if e, ok := errors.AsType[*json.SemanticError](err); ok {
		im.skip(line, fault.Quote(strings.TrimPrefix(string(e.JSONPointer), "/"))+" has the wrong type")
	} else if err != nil {
		im.skip(line, "the JSON is not valid")
	}
	return err == nil
}

func (im *importer) read(line int, raw jsontext.Value) error {
	var kind struct {
		Type string `json:"type"`
		graph
	}
	if !im.parse(line, raw, &kind) {
		return nil
	}
	if kind.Type == "" && kind.Entities != nil {
		return im.readGraph(line, kind.graph)
	}
	switch kind.Type {
	case portable.EntityRecord, portable.RelationRecord:
		return im.readReference(line, kind.Type, raw)
	case firstLine, libraryLine, lastLine:
		if f := (frame{}); im.parse(line, raw, &f) {
			return im.enter(f)
		}
	case portable.ObservationRecord, portable.RelationshipRecord, portable.DocumentRecord:
		if r := (numbered{line: line}); im.parse(line, raw, &r.Record) {
			return im.add(r, len(raw))
		}
	default:
		im.skip(line, "its type is "+fault.Quote(kind.Type)+", which is not that of an export or of a memory.jsonl")
	}
	return nil
}

// enter reads a frame. For a shared library, it finds or makes the one here that its records go to.
func (im *importer) enter(f frame) error {
	im.open = f.Type != lastLine
	switch {
	case f.Format > format:
		return fault.Invalid("a newer release of Colophon wrote this export (format %d)", f.Format).WithHint("Upgrade Colophon.")
	case f.Type != libraryLine || f.Personal || im.Library != "":
		return nil
	}
	all, err := libraries(im.ctx, im.op, "")
	if err != nil {
		return err
	}
	// Two libraries of one name in the file stay two.
	all = slices.DeleteFunc(all, func(lib iam.Library) bool {
		for foreign, local := range im.placed {
			if local == lib.UID && foreign != f.ID {
				return true
			}
		}
		return lib.Personal
	})
	for _, fits := range []func(iam.Library) bool{
		func(lib iam.Library) bool { return lib.UID == f.ID },
		// Never one that is someone else's: they could have named it to receive the import.
		func(lib iam.Library) bool { return lib.Name == f.Name && lib.Role == iam.LibraryOwner },
	} {
		if i := slices.IndexFunc(all, fits); i >= 0 {
			im.placed[f.ID] = all[i].UID
			return nil
		}
	}
	made, err := operator.Call[struct {
		Library iam.Library `json:"library"`
	}](im.ctx, im.op, "create-library", iam.NewLibrary{Name: f.Name})
	if err != nil {
		return fmt.Errorf("make the library %s: %w", fault.Quote(f.Name), err)
	}
	im.placed[f.ID] = made.Library.UID
	im.report.Libraries = append(im.report.Libraries, f.Name)
	return nil
}

func (im *importer) add(r numbered, size int) error {
	target := cmp.Or(im.placed[r.Library], im.Library)
	if target != im.target || len(im.batch) == batchRecords || im.bytes+size > batchBytes {
		if err := im.flush(); err != nil {
			return err
		}
	}
	im.target = target
	if r.Type == portable.DocumentRecord {
		return im.addDocument(r)
	}
	im.batch = append(im.batch, r)
	im.bytes += size
	return nil
}

// aboutContent is true of a refusal that some record has caused, and that the others can do without.
func aboutContent(err error) bool {
	return fault.Is(err, fault.InvalidArgument) || fault.Is(err, fault.TooLarge) || fault.Is(err, fault.NotFound) || fault.Is(err, fault.Conflict)
}

func (im *importer) addDocument(r numbered) error {
	out, err := operator.Call[documents.Ingested](im.ctx, im.op, "ingest_document", documents.IngestInput{
		Upload: documents.Upload{Content: r.Content, SourceRef: r.SourceRef, Title: r.Title, ContentType: r.ContentType}, Target: iam.Target{Library: im.target},
	})
	switch {
	case aboutContent(err):
		im.skip(r.line, err.Error())
	case err != nil:
		return err
	case out.Action == "unchanged":
		im.report.Unchanged++
	default:
		im.report.Documents++
	}
	return nil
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
	in := portable.ImportInput{Target: iam.Target{Library: im.target}}
	for _, r := range batch {
		in.Records = append(in.Records, r.Record)
	}
	out, err := operator.Call[portable.Imported](im.ctx, im.op, "import-records", in)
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
	im.report.Entities += out.Entities
	im.report.Observations += out.Observations
	im.report.Relationships += out.Relationships
	im.report.Unchanged += out.Unchanged
	for _, p := range out.Problems {
		// The index is the server's word, so it is kept within the batch.
		index := min(max(p.Index, 0), len(batch)-1)
		im.skip(batch[index].line, p.Message)
	}
	return err
}
