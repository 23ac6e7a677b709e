package quarantine

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/memory/writers"
)

// selection is the entries of one library that a quarantine hides.
type selection struct {
	Writers []string  `json:"writers"`
	Since   time.Time `json:"since,omitzero"`
	First   int64     `json:"first_seq"`
	Last    int64     `json:"last_seq"`
}

// selection picks the writers in a library that the input names and the caller may hide.
func (in QuarantineInput) selection(ctx context.Context, q store.Querier, scope iam.Scope, lib iam.Library) (selection, error) {
	picks, err := in.Writer.Matcher(ctx, q)
	if err != nil {
		return selection{}, err
	}
	user := strings.TrimSpace(in.WrittenBy)
	if user == "" && !in.Writer.Unique() {
		user = scope.UserID()
	}
	s := selection{Since: in.Since.First()}
	writers, err := writers.Of(ctx, q, lib, s.Since.Unix()/ledger.SecondsPerDay)
	for _, w := range writers {
		if picks(w) && (user == "" || w.UserID == user) && (w.UserID == scope.UserID() || lib.Role.AtLeast(iam.LibraryManager)) {
			if s.Writers = append(s.Writers, w.WriterID); s.First == 0 || w.FirstSeq < s.First {
				s.First = w.FirstSeq
			}
			s.Last = max(s.Last, w.LastSeq)
		}
	}
	return s, err
}

// entries returns a query for the seq of each entry. The writers are one argument, as there may be any number.
func (s selection) entries(q store.Querier, library string) (string, []any) {
	writers := `SELECT value FROM json_each(?)`
	if q.Postgres() {
		writers = `SELECT json_array_elements_text(CAST(CAST(? AS TEXT) AS json))`
	}
	return `SELECT seq FROM ledger_entries WHERE library_id = ? AND seq BETWEEN ? AND ? AND at >= ? AND action NOT IN (?, ?, ?, ?, ?) AND writer IN (` + writers + `)`,
		[]any{library, s.First, s.Last, s.Since.UnixMicro(), quarantineAction, undoAction, eraseAction, eraseDocumentAction, MoveAction, store.JSON(&s.Writers)}
}

// rowsOf returns the FROM and WHERE of the selected rows of a table that have not been erased.
func (s selection) rowsOf(q store.Querier, table, library string) (string, []any) {
	entries, args := s.entries(q, library)
	return ` FROM ` + table + ` WHERE library_id = ? AND body_content IS NOT NULL AND seq IN (` + entries + `)`, append([]any{library}, args...)
}

// Impact counts what a quarantine hides.
type Impact struct {
	Writes        int64 `json:"writes"`
	Observations  int64 `json:"observations"`
	Relationships int64 `json:"relationships"`
	Entities      int64 `json:"entities" jsonschema:"How many entities change or vanish."`
	Documents     int64 `json:"documents"`
}

func (a Impact) plus(b Impact) Impact {
	return Impact{a.Writes + b.Writes, a.Observations + b.Observations, a.Relationships + b.Relationships, a.Entities + b.Entities, a.Documents + b.Documents}
}

func (s selection) impact(ctx context.Context, q store.Querier, subjects []core.Subject, library string) (impact Impact, err error) {
	entries, args := s.entries(q, library)
	if err := q.Row(ctx, `SELECT COUNT(*) FROM (`+entries+`) e`, args...).Scan(&impact.Writes); err != nil || impact.Writes == 0 {
		return impact, err
	}
	count := func(what, table string) (n int64) {
		if rows, args := s.rowsOf(q, table, library); err == nil {
			err = q.Row(ctx, `SELECT COUNT(`+what+`)`+rows, args...).Scan(&n)
		}
		return n
	}
	impact.Observations, impact.Relationships = count("*", "observations"), count("*", "relationships")
	for _, subject := range subjects {
		if n := count("DISTINCT "+subject.Column, subject.Table); subject.Kind == entities.SearchKind {
			impact.Entities = n
		} else {
			impact.Documents += n
		}
	}
	return impact, err
}

// markStale queues the rebuilding of all that the selected entries had a part in.
func (s selection) markStale(ctx context.Context, tx *store.Tx, subjects []core.Subject, library string) error {
	for _, subject := range subjects {
		rows, args := s.rowsOf(tx, subject.Table, library)
		err := tx.Do(ctx, `INSERT INTO stale_subjects (library_id, kind, subject_id) SELECT DISTINCT library_id, ?, `+subject.Column+rows+
			` ON CONFLICT DO NOTHING`, append([]any{subject.Kind}, args...)...)
		if err != nil {
			return err
		}
	}
	return nil
}

// rebuildStale works through a library's queue in short transactions, so that other writers get their turns.
func (s *Service) rebuildStale(ctx context.Context, library string, deadline time.Time) (done bool, err error) {
	for err == nil && !done && time.Now().Before(deadline) {
		err = s.DB.Write(ctx, func(tx *store.Tx) error {
			if err := ledger.Lock(ctx, tx, library); err != nil {
				return err
			}
			done = true
			for _, subject := range s.Subjects {
				ids, err := store.All(ctx, tx, store.Value[string], `DELETE FROM stale_subjects WHERE library_id = ? AND kind = ? AND subject_id IN (
					SELECT subject_id FROM stale_subjects WHERE library_id = ? AND kind = ? ORDER BY subject_id `+store.Limit+`) RETURNING subject_id`,
					library, subject.Kind, library, subject.Kind, core.BatchSize)
				if err != nil {
					return err
				}
				slices.Sort(ids)
				for _, id := range ids {
					if err := subject.Rebuild(ctx, tx, library, id); err != nil {
						return err
					}
				}
				done = done && len(ids) < core.BatchSize
			}
			return nil
		})
	}
	return done, err
}

// survey returns what a quarantine would hide, in each library where that is anything.
func (s *Service) survey(ctx context.Context, scope iam.Scope, in QuarantineInput) (parts []part, err error) {
	if _, err := in.Writer.Matcher(ctx, s.DB); err != nil {
		return nil, err
	}
	for _, lib := range core.WhollyRead(scope) {
		if !lib.Writable {
			continue
		}
		p := part{library: lib.UID}
		if p.Hides, err = in.selection(ctx, s.DB, scope, lib); err != nil {
			return nil, err
		}
		if p.Impact, err = p.Hides.impact(ctx, s.DB, s.Subjects, lib.UID); err != nil {
			return nil, err
		}
		if p.Impact.Writes > 0 {
			parts = append(parts, p)
		}
	}
	return parts, nil
}

// QuarantinePreview is the result of preview-quarantine.
type QuarantinePreview struct {
	Impact
	Libraries []string          `json:"libraries"`
	Sample    []entities.Entity `json:"sample" jsonschema:"Up to 20 of the entities that it wrote to, as they are now."`
	// Steered is what a quarantine cannot take back.
	Steered []entities.Entity `json:"steered,omitempty" jsonschema:"Up to 20 entities that it renamed or merged, and that others then wrote to. Their writes stay where they went, so check these."`
	core.Noted
}

// PreviewQuarantine counts what Quarantine would hide, and changes nothing.
func (s *Service) PreviewQuarantine(ctx context.Context, scope iam.Scope, in QuarantineInput) (out QuarantinePreview, err error) {
	const sampleSize = 20
	parts, err := s.survey(ctx, scope, in)
	if err != nil {
		return out, err
	}
	var sample, steered []string
	for _, p := range parts {
		out.Libraries, out.Impact = append(out.Libraries, p.library), out.plus(p.Impact)
		rows, args := p.Hides.rowsOf(s.DB, "observations", p.library)
		ids, err := store.All(ctx, s.DB, store.Value[string], `SELECT s.id FROM (SELECT entity_id, MAX(seq) AS latest`+rows+` GROUP BY entity_id) o`+
			entities.JoinLive("s", "o.entity_id", 0)+`ORDER BY o.latest DESC, s.id `+store.Limit, append(args, sampleSize-len(sample))...)
		if err != nil {
			return out, err
		}
		sample = append(sample, ids...)
		if ids, err = s.steered(ctx, p, sampleSize-len(steered)); err != nil {
			return out, err
		}
		steered = append(steered, ids...)
	}
	if out.Steered, _, err = s.Entities.Page(ctx, s.DB, steered); err != nil {
		return out, err
	}
	if len(steered) > 0 {
		out.Note(steeredNotice)
	}
	out.Sample, _, err = s.Entities.Page(ctx, s.DB, sample)
	return out, err
}

// RebuildAllStale finishes the rebuilding that calls left for later, or that was cut short.
func (s *Service) RebuildAllStale(ctx context.Context) error {
	libraries, err := store.All(ctx, s.DB, store.Value[string], `SELECT DISTINCT library_id FROM stale_subjects`)
	for _, library := range libraries {
		err = errors.Join(err, s.RebuildStale(ctx, library))
	}
	return err
}

// RebuildStale is [Service.RebuildAllStale] for one library.
func (s *Service) RebuildStale(ctx context.Context, library string) error {
	_, err := s.rebuildStale(ctx, library, time.Now().Add(time.Hour))
	return err
}
