package documents

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/page"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
)

// The states of a job.
const (
	Pending   = "pending"
	Completed = "completed"
	Failed    = "failed"
)

// maxFailures is how often a job is tried. An outage of the database does not count.
const maxFailures = 3

// Job is the indexing of one version of a document.
type Job struct {
	JobID  string `json:"job_id"`
	Status string `json:"status" jsonschema:"pending, completed or failed."`
	// The counts are 0 once a newer version has taken this one's place.
	ChunkCount    int       `json:"chunk_count"`
	ChunksIndexed int       `json:"chunks_indexed"`
	FirstChunkID  string    `json:"first_chunk_id,omitzero"`
	Error         string    `json:"error,omitzero"`
	FinishedAt    time.Time `json:"finished_at,omitzero"`
	Document
}

// AuditTarget is what the audit trail records of the result.
func (j Job) AuditTarget() string { return j.ItemID }

func (s *Service) jobs(ctx context.Context, q store.Querier, scope iam.Scope, rest string, more ...any) ([]Job, error) {
	where, args := inScope(scope)
	return store.All(ctx, q, func(row store.Scanner) (j Job, err error) {
		v, err := s.scanVersion(row, &j.JobID, &j.Status, &j.FinishedAt, &j.ChunksIndexed, &j.ChunkCount)
		if j.Document = v.document(); j.ChunksIndexed > 0 {
			j.FirstChunkID = v.chunkID(0)
		}
		if j.Status == Failed {
			j.Error = "the document is stored, but could not be indexed; the server's log has the cause"
		}
		return j, err
	}, `SELECT j.id, j.status, j.finished_at, COALESCE(v.indexed, 0), COALESCE(v.total, 0), `+versionColumns+`
		FROM ingest_jobs j JOIN documents d ON d.id = j.document_id LEFT JOIN document_views v ON v.id = d.id`+ledger.JoinEntry("d")+
		`WHERE `+where+` AND `+core.Shown("d")+` AND `+isLive+` AND `+rest, append(args, more...)...)
}

func (s *Service) findJob(ctx context.Context, q store.Querier, scope iam.Scope, id string) (Job, error) {
	found, err := s.jobs(ctx, q, scope, `j.id = ?`, id)
	if err != nil {
		return Job{}, err
	}
	if len(found) == 0 {
		return Job{}, fault.Missing("job")
	}
	return found[0], nil
}

// JobRef names a job.
type JobRef struct {
	JobID string `json:"job_id"`
}

// Job returns one job.
func (s *Service) Job(ctx context.Context, scope iam.Scope, in JobRef) (Job, error) {
	return s.findJob(ctx, s.DB, scope, strings.TrimSpace(in.JobID))
}

// JobsInput is the input of list-jobs.
type JobsInput struct {
	LibraryUID string `json:"library_uid,omitzero" jsonschema:"Only this library's. One that is out of reach has none."`
	Status     string `json:"status,omitzero" jsonschema:"pending, completed or failed."`
	page.Request
}

// Jobs is the result of list-jobs.
type Jobs struct {
	Jobs       []Job  `json:"jobs"`
	NextCursor string `json:"next_cursor,omitzero"`
}

// Jobs lists jobs, newest first.
func (s *Service) Jobs(ctx context.Context, scope iam.Scope, in JobsInput) (out Jobs, err error) {
	if !slices.Contains([]string{"", Pending, Completed, Failed}, in.Status) {
		return out, fault.Invalid("status must be pending, completed or failed")
	}
	before, err := page.After(in.Request, lastID)
	if err != nil {
		return out, err
	}
	if in.LibraryUID != "" {
		scope = core.Only(scope, iam.Library{UID: in.LibraryUID})
	}
	found, err := s.jobs(ctx, s.DB, scope, `? IN ('', j.status) AND j.id < ? ORDER BY j.id DESC `+store.Limit, in.Status, before, in.Size()+1)
	out.Jobs, out.NextCursor = page.Cut(in.Request, found, func(j Job) string { return j.JobID })
	return out, err
}

// RetryJob queues a job again. It goes on from the last chunk that was made.
func (s *Service) RetryJob(ctx context.Context, scope iam.Scope, in JobRef) (Job, error) {
	job, err := s.Job(ctx, scope, in)
	if err == nil {
		_, err = scope.Writable(job.Library, documentType)
	}
	if err == nil {
		_, err = s.DB.Exec(ctx, `UPDATE ingest_jobs SET status = ?, failures = 0, finished_at = NULL WHERE id = ? AND status = ?`, Pending, job.JobID, Failed)
	}
	if err != nil {
		return Job{}, err
	}
	return s.Job(ctx, scope, in)
}

// RunJobs finishes the pending jobs. Progress is in the database, and each step is made under the
// library's lock, so a job outlives a crash and no step is made twice on any number of instances.
func (s *Service) RunJobs(ctx context.Context) error {
	ids, err := store.All(ctx, s.DB, store.Value[string], `SELECT id FROM ingest_jobs WHERE status = ? ORDER BY id `+store.Limit, Pending, core.BatchSize)
	for _, id := range ids {
		failure := s.runJob(ctx, id, splits{})
		if failure == nil {
			continue
		}
		err = errors.Join(err, fmt.Errorf("%s: %w", id, failure))
		if fault.From(failure).Status() == http.StatusServiceUnavailable {
			break
		}
		_, failure = s.DB.Exec(ctx, `UPDATE ingest_jobs SET failures = failures + 1, status = CASE WHEN failures + 1 < ? THEN status ELSE ? END
			WHERE id = ? AND status = ?`, maxFailures, Failed, id, Pending)
		err = errors.Join(err, failure)
	}
	return err
}

func (s *Service) runJob(ctx context.Context, id string, texts splits) error {
	v, err := s.scanVersion(s.DB.Row(ctx, `SELECT `+versionColumns+` FROM ingest_jobs j JOIN documents d ON d.id = j.document_id`+
		ledger.JoinEntry("d")+`WHERE j.id = ?`, id))
	if err == nil {
		_, err = texts.of(ctx, s.DB, s, v) // slow, so not in the transaction
	}
	for done := false; err == nil && !done; {
		err = s.DB.Write(ctx, func(tx *store.Tx) (err error) {
			if err := ledger.Lock(ctx, tx, v.library); err != nil {
				return err
			}
			// Chunks must not be added behind the erasure of their library.
			live, err := store.Exists(ctx, tx, `SELECT 1 FROM libraries WHERE id = ? AND deleted_at IS NULL`, v.library)
			if done = true; live {
				done, err = s.stepJob(ctx, tx, id, v, texts)
			}
			return err
		})
	}
	return store.OrMissing(err, nil) // it was erased meanwhile
}

// await runs a job for a while. The write is stored, so what is left undone is for RunJobs, and no failure of the call.
func (s *Service) await(ctx context.Context, id string, texts splits) {
	waiting, cancel := context.WithTimeout(ctx, core.WaitForRest)
	defer cancel()
	_ = s.runJob(waiting, id, texts)
}

func (s *Service) stepJob(ctx context.Context, tx *store.Tx, id string, v Version, texts splits) (done bool, err error) {
	if done, err = s.advance(ctx, tx, v.library, v.item, texts); err != nil || !done {
		return false, err
	}
	return true, tx.Do(ctx, `UPDATE ingest_jobs SET status = ?, finished_at = ? WHERE id = ? AND status <> ?`, Completed, s.Now(), id, Completed)
}

// catchUp follows a new row in an item's history with the first batch of indexing. It returns the version
// of the lowest view and its job, which has what is left to do. If no reader sees the item, there is neither.
func (s *Service) catchUp(ctx context.Context, tx *store.Tx, library, item string, texts splits) (v Version, job string, err error) {
	seen, err := s.seenVersions(ctx, tx, item)
	if err != nil {
		return v, "", err
	}
	if len(seen) == 0 {
		_, err = s.dropViews(ctx, tx, library, item, nil)
		return v, "", err
	}
	v = seen[0]
	err = tx.Do(ctx, `INSERT INTO ingest_jobs (id, library_id, document_id, status, failures) VALUES (?, ?, ?, ?, 0) ON CONFLICT (document_id) DO NOTHING`,
		keys.NewID("job", s.Now()), library, v.ID, Pending)
	if err != nil {
		return v, "", err
	}
	if job, err = store.Value[string](tx.Row(ctx, `SELECT id FROM ingest_jobs WHERE document_id = ?`, v.ID)); err != nil {
		return v, "", err
	}
	if done, err := s.stepJob(ctx, tx, job, v, texts); err != nil || done {
		return v, job, err
	}
	return v, job, tx.Do(ctx, `UPDATE ingest_jobs SET status = ?, failures = 0, finished_at = NULL WHERE id = ?`, Pending, job)
}
