package documents

import (
	"context"
	"encoding/json/v2"
	"errors"
	"net/http"
	"slices"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
)

// documentType is the entity type that a grant or a federation scope must allow for documents.
const documentType = "document"

// What storing a document does, as a reader without a minimum tier sees it.
const (
	Created    = "created"
	Superseded = "superseded"
	Unchanged  = "unchanged"
)

// IngestInput is the input of ingest_document.
type IngestInput struct {
	Upload
	iam.Target
}

// Ingested is the result of ingest_document.
type Ingested struct {
	Job
	Action string `json:"action" jsonschema:"created, superseded, or unchanged if the same content was there."`
	// SameText tells a raise in trust from a change of content.
	SameText bool     `json:"same_text,omitzero" jsonschema:"True if it superseded the same text, which a less trusted writer had stored."`
	Warnings []string `json:"warnings,omitzero"`
}

// WithWarnings returns the result with the policy's warnings before its own.
func (i Ingested) WithWarnings(warnings []string) any {
	i.Warnings = slices.Concat(warnings, i.Warnings)
	return i
}

// HTTPStatus is 202 if anything was written.
func (i Ingested) HTTPStatus() int {
	if i.Action == Unchanged {
		return http.StatusOK
	}
	return http.StatusAccepted
}

// Ingest stores a document, and waits a while for a long one to be indexed.
func (s *Service) Ingest(ctx context.Context, scope iam.Scope, stamper core.Stamper, in IngestInput) (Ingested, error) {
	texts := splits{}
	out, err := s.ingest(ctx, scope, stamper, "ingest_document", in.Upload, texts)
	if err != nil || out.Status != Pending {
		return out, err
	}
	s.await(ctx, out.JobID, texts)
	job, err := s.Job(ctx, scope, JobRef{out.JobID})
	if fault.Is(err, fault.NotFound) { // it was deleted or hidden meanwhile
		return out, nil
	}
	job.SourceID = out.SourceID
	out.Job = job
	return out, err
}

// SubmitInput is the input of submit-document.
type SubmitInput struct {
	LibraryUID  string `json:"library_uid,omitzero" jsonschema:"A library's uid or name. Default: the personal one."`
	WorkspaceID string `json:"workspace_id,omitzero" jsonschema:"In place of library_uid: a workspace with one shared library."`
	Upload
}

// Submit stores a document, and leaves the rest of a long one to [Service.RunJobs].
func (s *Service) Submit(ctx context.Context, scope iam.Scope, stamper core.Stamper, in SubmitInput) (Ingested, error) {
	if in.WorkspaceID != "" {
		scope = scope.Narrow(func(lib iam.Library) (iam.Types, bool) {
			return iam.Types{}, lib.Workspace == in.WorkspaceID && !lib.Personal
		})
		if len(scope.Libraries()) == 0 {
			return Ingested{}, fault.New(fault.NotFound, "workspace not registered").WithHint("POST /library/api/workspaces/ makes one.")
		}
	}
	if in.LibraryUID != "" {
		lib, err := scope.Find(in.LibraryUID)
		if err != nil {
			return Ingested{}, err
		}
		scope = core.Only(scope, lib)
	}
	return s.ingest(ctx, scope, stamper, "submit-document", in.Upload, splits{})
}

func (s *Service) refKey(library, sourceRef string) []byte {
	return s.Blind("source ref", library, sourceRef)
}

// itemUnder returns the item that a library has under a source_ref, or "".
// A version in quarantine still names the item, or undoing that would leave two.
func (s *Service) itemUnder(ctx context.Context, q store.Querier, library, sourceRef string) (string, error) {
	item, err := store.Value[string](q.Row(ctx, `SELECT item_id FROM documents WHERE lookup_key = ? LIMIT 1`, s.refKey(library, sourceRef)))
	if errors.Is(err, store.ErrNoRow) {
		return "", nil
	}
	return item, err
}

func writableTarget(scope iam.Scope) (iam.Library, error) {
	lib, err := scope.Target()
	if err != nil {
		return lib, err
	}
	return scope.Writable(lib.UID, documentType)
}

// An ingestion is one upload on its way into a library. Its rows are sealed before the transaction.
type ingestion struct {
	*Service
	parsed
	draft *ledger.Draft
	// The source is withText, unless the item has the text already.
	withText, withoutText, row ledger.Row
}

// ingest appends a version, and indexes its first chunks in the same transaction. For most documents that is all of them.
func (s *Service) ingest(ctx context.Context, scope iam.Scope, stamper core.Stamper, action string, u Upload, texts splits) (out Ingested, err error) {
	lib, err := writableTarget(scope)
	if err != nil {
		return out, err
	}
	stamp, err := stamper(ctx, lib, attribution.Sources)
	if err != nil {
		return out, err
	}
	in := &ingestion{Service: s}
	if in.parsed, err = u.parse(s.Limits.DocumentBytes); err != nil {
		return out, err
	}
	if err := in.prepare(lib.UID, action, stamp); err != nil {
		return out, err
	}
	texts[in.body.splitKey()] = in.chunks
	err = ledger.Transact(ctx, s.DB, stamp, func(tx *store.Tx) error {
		done, err := in.commit(ctx, tx)
		if err != nil {
			return err
		}
		current, job, err := s.catchUp(ctx, tx, lib.UID, done.item, texts)
		if err != nil {
			return err
		}
		out = Ingested{Action: done.action, SameText: done.sameText, Warnings: u.warnings(in.parsed, current)}
		out.Job, err = s.findJob(ctx, tx, scope, job)
		// What this writer derives from the document must not hang on another's write.
		out.SourceID = done.source
		return err
	})
	return out, err
}

func (in *ingestion) prepare(library, action string, stamp attribution.Stamp) (err error) {
	if in.draft, err = ledger.NewDraft(in.Vault, library, action, stamp); err != nil {
		return err
	}
	body, err := json.Marshal(in.body)
	in.withText = in.SourceRow(in.draft, documentType, []byte(in.Text))
	in.withoutText = in.SourceRow(in.draft, documentType, nil)
	in.row = ledger.NewRow(in.Vault, "documents", keys.NewID("doc", in.draft.At), body)
	in.row.Key = in.refKey(library, in.body.SourceRef)
	return err
}

// An outcome is what became of an ingestion. source is the writer's own.
type outcome struct {
	item, source, action string
	sameText             bool
}

// commit records the writer's word even if it changes nothing now, as it will count should the other writers be hidden.
func (in *ingestion) commit(ctx context.Context, tx *store.Tx) (done outcome, err error) {
	if err := in.draft.Begin(ctx, tx); err != nil {
		return done, err
	}
	if done.item, err = in.itemUnder(ctx, tx, in.draft.Library, in.body.SourceRef); err != nil {
		return done, err
	}
	if done.item == "" {
		done.item = keys.NewID("itm", in.draft.At)
	}
	before, _, err := in.stateAt(ctx, tx, done.item, 0)
	if err != nil {
		return done, err
	}
	switch {
	case before.holds(in.body.SHA256, min(int(in.draft.Rank), topRank)):
		done.action = Unchanged
	case before.live():
		done.action, done.sameText = Superseded, in.repeats(before.current)
	default:
		done.action = Created
	}
	last, err := in.lastRun(ctx, tx, done.item, in.draft.Writer, in.repeats)
	if err != nil {
		return done, err
	}
	if done.action == Unchanged && last.own.ID != "" {
		done.source = last.own.source
		return done, nil
	}
	seen, err := in.seenVersions(ctx, tx, done.item)
	if err != nil {
		return done, err
	}
	done.source, err = in.appendVersion(ctx, tx, done.item, append(seen, before.current, last.newest))
	return done, err
}

func (in *ingestion) repeats(v Version) bool { return v.SHA256 == in.body.SHA256 }

// appendVersion shares the text of one of the earlier versions if it can, and returns the id of the new source.
func (in *ingestion) appendVersion(ctx context.Context, tx *store.Tx, item string, earlier []Version) (string, error) {
	source, textSource := in.withText, ""
	if i := slices.IndexFunc(earlier, in.repeats); i >= 0 {
		source, textSource = in.withoutText, earlier[i].textSource
	}
	in.row.Links = []ledger.Link{
		{Column: "item_id", Value: item}, {Column: "kind", Value: version}, {Column: "source_id", Value: source.ID}, {Column: "text_source_id", Value: textSource},
	}
	return source.ID, in.draft.Append(ctx, tx, source, in.row)
}

// PreviewInput is the input of preview-document.
type PreviewInput struct {
	Content     string `json:"content"`
	SourceRef   string `json:"source_ref,omitzero"`
	ContentType string `json:"content_type,omitzero"`
	iam.Target
}

// Preview is the result of preview-document.
type Preview struct {
	Action string `json:"action" jsonschema:"created, superseded, or unchanged if the same content is there."`
}

// Preview says what storing a text would do to it, and changes nothing.
func (s *Service) Preview(ctx context.Context, scope iam.Scope, in PreviewInput) (Preview, error) {
	lib, err := writableTarget(scope)
	if err != nil {
		return Preview{}, err
	}
	p, err := Upload{Content: in.Content, SourceRef: in.SourceRef, ContentType: in.ContentType}.parse(s.Limits.DocumentBytes)
	if err != nil {
		return Preview{}, err
	}
	item, err := s.itemUnder(ctx, s.DB, lib.UID, p.body.SourceRef)
	if err != nil {
		return Preview{}, err
	}
	switch st, _, err := s.stateAt(ctx, s.DB, item, 0); {
	case !st.live():
		return Preview{Created}, err
	case st.current.SHA256 == p.body.SHA256:
		return Preview{Unchanged}, err
	default:
		return Preview{Superseded}, err
	}
}
