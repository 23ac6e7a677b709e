package documents

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json/v2"
	"errors"
	"net/http"
	"path"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/label"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/chunk"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
)

const (
	// documentType is the entity type that a grant or a federation scope must allow for documents.
	documentType = "document"
	maxRefRunes  = 2000
)

// Upload is a document as it is sent.
type Upload struct {
	Content     string `json:"content,omitzero" jsonschema:"The text: plain, Markdown or HTML."`
	Bytes       []byte `json:"content_base64,omitzero" jsonschema:"In place of content: a file's bytes, in any common encoding."`
	SourceRef   string `json:"source_ref,omitzero" jsonschema:"What identifies it, such as a path or URL. New content under the same one replaces the old. Default: the filename."`
	Title       string `json:"title,omitzero" jsonschema:"Default: the document's own."`
	Filename    string `json:"filename,omitzero"`
	ContentType string `json:"content_type,omitzero" jsonschema:"text/plain, text/markdown or text/html. Default: by the name, or else the content."`
	Encoding    string `json:"encoding,omitzero" jsonschema:"Of content_base64, such as shift_jis. Default: UTF-8, UTF-16 or Western, as detected."`
}

// documentBody is the body of a row of documents.
type documentBody struct {
	SourceRef string       `json:"source_ref"`
	Title     string       `json:"title"`
	Format    chunk.Format `json:"content_type"`
	Size      int          `json:"size"`
	SHA256    string       `json:"sha256"`
}

// read decodes the upload. The title is set only if one was given.
func (u Upload) read() (text string, b documentBody, err error) {
	b.SourceRef, b.Title = strings.TrimSpace(cmp.Or(u.SourceRef, u.Filename)), label.Clean(u.Title)
	data, hints := u.Bytes, chunk.Hints{Name: cmp.Or(u.Filename, b.SourceRef), Type: u.ContentType, Encoding: u.Encoding}
	switch {
	case u.Content != "" && len(data) > 0:
		return "", b, fault.Invalid("give content or content_base64, not both")
	case utf8.RuneCountInString(b.SourceRef) > maxRefRunes:
		return "", b, fault.Invalid("source_ref is longer than %d characters", maxRefRunes)
	case u.Content != "":
		data, hints.Encoding = []byte(u.Content), "utf-8"
	}
	if text, b.Format, err = chunk.Read(data, hints); err != nil {
		return "", b, fault.Invalid("%s", err)
	}
	sum := sha256.Sum256([]byte(text))
	b.Size, b.SHA256 = len(text), hex.EncodeToString(sum[:])
	b.SourceRef = cmp.Or(b.SourceRef, "sha256:"+b.SHA256)
	return text, b, nil
}

// Gives checks that the rows of a ledger entry are those that the upload writes.
func (u Upload) Gives(rows []ledger.OpenRow) error {
	text, want, err := u.read()
	if err != nil {
		return err
	}
	var got documentBody
	if len(rows) != 2 || rows[0].Table != "sources" || rows[1].Table != "documents" || json.Unmarshal(rows[1].Body(), &got) != nil {
		return errors.New("the rows are not those of a document")
	}
	if want.Title = cmp.Or(want.Title, got.Title); got != want || !bytes.Equal(rows[0].Body(), []byte(text)) || rows[1].Link("source_id") != rows[0].ID {
		return errors.New("the document has other content")
	}
	return nil
}

// IngestInput is the input of ingest_document.
type IngestInput struct {
	Upload
	iam.Target
}

// Ingested is the result of ingest_document.
type Ingested struct {
	Job
	Action string `json:"action" jsonschema:"created, superseded, or unchanged if the same content was there."`
}

// HTTPStatus is 202 if anything was written.
func (i Ingested) HTTPStatus() int {
	if i.Action == "unchanged" {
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
	waiting, cancel := context.WithTimeout(ctx, core.WaitForRest)
	defer cancel()
	// The document is stored, so what is left undone is for RunJobs, and no failure of the call.
	_ = s.runJob(waiting, out.JobID, texts)
	out.Job, err = s.Job(ctx, scope, JobRef{out.JobID})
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

// ingest appends a version, and indexes its first chunks in the same transaction. For most documents that is all of them.
func (s *Service) ingest(ctx context.Context, scope iam.Scope, stamper core.Stamper, action string, u Upload, texts splits) (out Ingested, err error) {
	if int64(len(u.Content)+len(u.Bytes)) > s.Limits.DocumentBytes {
		return out, fault.New(fault.TooLarge, "the document is above the limit of %s", config.Bytes(s.Limits.DocumentBytes)).WithHint("Send it in parts.")
	}
	lib, err := scope.Target()
	if err == nil {
		_, err = scope.Writable(lib.UID, documentType)
	}
	if err != nil {
		return out, err
	}
	stamp, err := stamper(ctx, lib, attribution.Sources)
	if err != nil {
		return out, err
	}
	text, body, err := u.read()
	if err != nil {
		return out, err
	}
	split := chunk.Split(text, body.Format)
	if len(split.Chunks) == 0 {
		return out, fault.Invalid("the document has no text").WithHint("Put it in content, or a file's bytes in content_base64.")
	}
	body.Title = cmp.Or(body.Title, split.Title, label.Clean(path.Base(cmp.Or(u.Filename, u.SourceRef, "Untitled"))))
	draft, err := ledger.NewDraft(s.Vault, lib.UID, action, stamp)
	if err != nil {
		return out, err
	}
	raw, err := json.Marshal(body)
	if err != nil {
		return out, err
	}
	source, version := s.SourceRow(draft, documentType, []byte(text)), ledger.NewRow(s.Vault, "documents", keys.NewID("doc", draft.At), raw)
	version.Key, texts[version.ID] = s.refKey(lib.UID, body.SourceRef), split.Chunks
	err = ledger.Transact(ctx, s.DB, stamp, func(tx *store.Tx) error {
		id, err := s.appendVersion(ctx, tx, draft, source, version, body, texts, &out.Action)
		if err == nil {
			out.Job, err = s.findJob(ctx, tx, scope, `d.id = ?`, id)
		}
		return err
	})
	return out, err
}

// appendVersion returns the id of the version that holds the content now.
func (s *Service) appendVersion(ctx context.Context, tx *store.Tx, draft *ledger.Draft, source, row ledger.Row, body documentBody,
	texts splits, action *string,
) (string, error) {
	if err := draft.Begin(ctx, tx); err != nil {
		return "", err
	}
	// A version in quarantine still names the item, or undoing that would leave two.
	item, err := store.Value[string](tx.Row(ctx, `SELECT item_id FROM documents WHERE lookup_key = ? LIMIT 1`, row.Key))
	if errors.Is(err, store.ErrNoRow) {
		item, err = keys.NewID("itm", draft.At), nil
	}
	if err != nil {
		return "", err
	}
	seen, err := s.seenVersions(ctx, tx, item)
	if err != nil {
		return "", err
	}
	// A more trusted writer's word is recorded even so, or readers with a min_tier would miss it.
	top := min(int(draft.Rank), topRank)
	if i := slices.IndexFunc(seen, func(v Version) bool { return v.SHA256 != body.SHA256 || v.high >= top }); i >= 0 && seen[i].SHA256 == body.SHA256 {
		*action = "unchanged"
		return seen[0].ID, nil
	}
	if *action = "created"; len(seen) > 0 {
		*action = "superseded"
	}
	row.Links = []ledger.Link{{Column: "item_id", Value: item}, {Column: "source_id", Value: source.ID}}
	if err := draft.Append(ctx, tx, source, row); err != nil {
		return "", err
	}
	job := keys.NewID("job", draft.At)
	err = tx.Do(ctx, `INSERT INTO ingest_jobs (id, library_id, document_id, status, failures) VALUES (?, ?, ?, ?, 0)`, job, draft.Library, row.ID, Pending)
	if err == nil {
		_, err = s.stepJob(ctx, tx, job, item, texts)
	}
	return row.ID, err
}
