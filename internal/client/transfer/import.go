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
	"github.com/colophon-mcp/colophon/internal/memory/portable"
)

const (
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
	// DryRun gives the report, and changes nothing.
	DryRun bool
	// Progress is called after each batch.
	Progress func(Report)
}

// Report is what an import has done, or in a dry run would do.
type Report struct {
	DryRun        bool     `json:"dry_run,omitzero"`
	Lines         int      `json:"lines"`
	Entities      int      `json:"entities"`
	Observations  int      `json:"observations"`
	Relationships int      `json:"relationships"`
	Documents     int      `json:"documents"`
	Unchanged     int      `json:"unchanged"`
	Libraries     []string `json:"libraries_created"`
	// These count what changes the entities and documents that were there before. Changed lists the first thousand.
	portable.Changes
	Replaced int       `json:"documents_replaced"`
	Changed  []Problem `json:"changed"`
	// Skipped counts the problems, of which the first thousand are listed.
	Skipped  int       `json:"skipped"`
	Problems []Problem `json:"problems"`
	// Warnings, up to a thousand, are about lines that were imported, but perhaps not just as they were meant.
	Warnings []Problem `json:"warnings"`
}

// Problem is what the user should know about a line of the file.
type Problem struct {
	Line    int    `json:"line"`
	Message string `json:"message"`
}

// numbered is a record with its line in the file, and its size there.
type numbered struct {
	line, size int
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
	// unknownKeys are those that have been warned of.
	unknownKeys map[string]bool
	// made has the entities that this import created, by their keys in the file.
	made map[entityKey]bool
	reference
	rehearsal
}

// Import adds what is whole in a file and new to the server. After an error, the report says
// how far it came; what it added stays, and a second run goes on from there.
func Import(ctx context.Context, op operator.Operator, from io.Reader, o Options) (Report, error) {
	im := &importer{Options: o, ctx: ctx, op: op, target: o.Library, placed: map[string]string{}}
	im.exact, im.loose, im.unknownKeys = map[string]string{}, map[string]string{}, map[string]bool{}
	im.made, im.firsts, im.unmade, im.report.DryRun = map[entityKey]bool{}, map[entityKey]portable.Record{}, map[string]bool{}, o.DryRun
	err := im.readAll(from)
	for _, problems := range [][]Problem{im.report.Problems, im.report.Warnings, im.report.Changed} {
		slices.SortStableFunc(problems, func(a, b Problem) int { return cmp.Compare(a.Line, b.Line) })
	}
	return im.report, err
}

func (im *importer) readAll(from io.Reader) error {
	if _, err := libraries(im.ctx, im.op, im.Library); err != nil {
		return err
	}
	for line, err := range jsonl.Read(from, jsonl.Options{Encoding: im.Encoding, MaxLine: maxLine, Indented: true, Lenient: true}) {
		if err != nil {
			return fault.Invalid("%s", err)
		}
		im.report.Lines = max(im.report.Lines, line.Line)
		switch {
		case line.Fault != "" && line.OfEncoding:
			im.skip(line.Line, line.Fault+": save the file as UTF-8, or name its encoding with --encoding, such as gbk or windows-1251")
		case line.Fault != "":
			im.skip(line.Line, line.Fault)
		case line.OfEncoding:
			im.warn(line.Line, line.Warning+"; if that is wrong, name its encoding with --encoding")
		case line.Warning != "":
			im.warn(line.Line, line.Warning)
		default:
			if err := im.read(line.Line, line.Value); err != nil {
				return err
			}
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
	note(&im.report.Problems, line, why)
}

func (im *importer) warn(line int, why string) { note(&im.report.Warnings, line, why) }

func note(list *[]Problem, line int, message string) {
	if len(*list) < maxProblems {
		*list = append(*list, Problem{line, message})
	}
}

func (im *importer) warnOfKey(line int, key string) {
	if !im.unknownKeys[key] && len(im.unknownKeys) < maxProblems {
		im.unknownKeys[key] = true
		im.warn(line, "the key "+fault.Quote(key)+" has no place in such a line, and is left out wherever it stands in one")
	}
}

// parse reports whether a line has the shape of into, and skips it if not. It warns of the keys that into lacks.
func (im *importer) parse(line int, raw jsontext.Value, into any) bool {
	anyCase := json.MatchCaseInsensitiveNames(true)
	err := json.Unmarshal(raw, into, anyCase, json.RejectUnknownMembers(true))
	if e, ok := errors.AsType[*json.SemanticError](err); ok && errors.Is(err, json.ErrUnknownName) {
		im.warnOfKey(line, e.JSONPointer.LastToken())
		err = json.Unmarshal(raw, into, anyCase)
	}
	if e, ok := errors.AsType[*json.SemanticError](err); ok {
		im.skip(line, fault.Quote(strings.TrimPrefix(string(e.JSONPointer), "/"))+" has the wrong type")
	} else if err != nil {
		im.skip(line, "the JSON is not valid")
	}
	return err == nil
}

// graphLine is the type of a line that holds a whole memory of the reference server. No file calls it that.
const graphLine = "read_graph"

var lineTypes = []string{
	firstLine, libraryLine, lastLine,
	portable.ObservationRecord, portable.RelationshipRecord, portable.DocumentRecord, portable.EntityRecord, portable.RelationRecord,
}

func (im *importer) read(line int, raw jsontext.Value) error {
	var m members
	if !im.parse(line, raw, &m) {
		return nil
	}
	switch lineType := m.lineType(); lineType {
	case graphLine:
		return im.readGraph(line, m)
	case portable.EntityRecord, portable.RelationRecord:
		return im.readReference(line, lineType, m, raw)
	case firstLine, libraryLine, lastLine:
		if f := (frame{}); im.parse(line, raw, &f) {
			f.Type = lineType
			return im.enter(f)
		}
	case "":
		im.skip(line, "neither its type ("+fault.Quote(m.declaredType())+") nor its keys are those of an export or of a memory.jsonl")
	default:
		if r := (numbered{line: line, size: len(raw)}); im.parse(line, raw, &r.Record) {
			r.Type = lineType
			return im.add(r)
		}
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
	if im.DryRun {
		if !im.unmade[f.ID] {
			im.unmade[f.ID], im.report.Libraries = true, append(im.report.Libraries, f.Name)
		}
		return nil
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
