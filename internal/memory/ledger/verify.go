package ledger

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// VerifyInput is the input of verify-ledger.
type VerifyInput struct {
	Checkpoints []Checkpoint `json:"checkpoints,omitzero" jsonschema:"Saved earlier, from create-checkpoint. Each chain must still hold what they cover."`
	iam.Target
}

// Report is the result of verifying.
type Report struct {
	OK        bool      `json:"ok" jsonschema:"True if nothing was found wrong."`
	Complete  bool      `json:"complete" jsonschema:"False if a library lists something as unchecked."`
	PublicKey PublicKey `json:"public_key"`
	Libraries []Verdict `json:"libraries"`
}

// newReport adds a verdict for each library that only a saved checkpoint knows.
func newReport(key PublicKey, keys lineage, verdicts []Verdict, saved []Checkpoint, deletionOf func(library string) (Deletion, error)) (Report, error) {
	for _, c := range saved {
		if slices.ContainsFunc(verdicts, func(v Verdict) bool { return v.Library == c.Library }) {
			continue
		}
		d, err := deletionOf(c.Library)
		if err != nil {
			return Report{}, err
		}
		verdicts = append(verdicts, judgeGone(c.Library, saved, d, keys))
	}
	report := Report{OK: true, Complete: true, PublicKey: key, Libraries: verdicts}
	for _, v := range verdicts {
		report.OK = report.OK && v.Problem == nil
		report.Complete = report.Complete && len(v.Unchecked) == 0
	}
	return report, nil
}

// Verify checks the libraries in the scope.
func (s *Service) Verify(ctx context.Context, scope iam.Scope, in VerifyInput) (Report, error) {
	libraries := readable(scope)
	if len(libraries) == 0 {
		return Report{}, errNoChain
	}
	if in.Library != "" || in.Workspace != "" {
		in.Checkpoints = slices.DeleteFunc(in.Checkpoints, func(c Checkpoint) bool { return !scope.ReadsAllOf(c.Library) })
	}
	return s.verifyEach(ctx, libraries, nil, in.Checkpoints)
}

// VerifyAll checks every library, and looks for rows that belong to none. It is for whoever holds the root key.
func (s *Service) VerifyAll(ctx context.Context, saved []Checkpoint) (Report, error) {
	libraries, err := s.allLibraries(ctx)
	if err != nil {
		return Report{}, err
	}
	tables, err := Tables(ctx, s.db)
	if err != nil {
		return Report{}, err
	}
	queries := []string{`SELECT library_id FROM ledger_entries`}
	for _, t := range tables {
		queries = append(queries, `SELECT library_id FROM `+t.Name)
	}
	strays, err := store.All(ctx, s.db, func(s store.Scanner) (v Verdict, err error) {
		v.Problem = &Problem{What: "there are rows of this library, and no such library"}
		err = s.Scan(&v.Library)
		return v, err
	}, strings.Join(queries, " UNION ")+` EXCEPT SELECT id FROM libraries`)
	if err != nil {
		return Report{}, err
	}
	marked, err := s.markedDeleted(ctx)
	if err != nil {
		return Report{}, err
	}
	return s.verifyEach(ctx, libraries, slices.Concat(strays, marked), saved)
}

// markedDeleted fails each library that someone other than the server marked as deleted.
func (s *Service) markedDeleted(ctx context.Context) (verdicts []Verdict, err error) {
	marked, err := store.All(ctx, s.db, func(s store.Scanner) (v Verdict, err error) {
		v.Problem = &Problem{What: "it is marked as deleted, and the server's key did not delete it; nothing of it is erased"}
		err = s.Scan(&v.Library, &v.Name)
		return v, err
	}, `SELECT id, name FROM libraries WHERE deleted_at IS NOT NULL ORDER BY id`)
	if err != nil {
		return nil, err
	}
	for _, v := range marked {
		signed, err := s.DeletionSigned(ctx, v.Library)
		if err != nil {
			return nil, err
		}
		if !signed {
			verdicts = append(verdicts, v)
		}
	}
	return verdicts, nil
}

func (s *Service) verifyEach(ctx context.Context, libraries []iam.Library, strays []Verdict, saved []Checkpoint) (Report, error) {
	own := publicKeyOf(s.key)
	keys, err := loadLineage(ctx, s.db, own)
	if err != nil {
		return Report{}, err
	}
	tables, err := Tables(ctx, s.db)
	if err != nil {
		return Report{}, err
	}
	verdicts := make([]Verdict, len(libraries))
	for i, lib := range libraries {
		if verdicts[i], err = s.verify(ctx, lib.UID, tables, keys, saved); err != nil {
			return Report{}, err
		}
		verdicts[i].Name = lib.Name
	}
	return newReport(own, keys, append(verdicts, strays...), saved, func(library string) (Deletion, error) { return deletionOf(ctx, s.db, library) })
}

// verify reads a stretch at a time, each from a snapshot of its own, so a server can go on writing.
func (s *Service) verify(ctx context.Context, library string, tables []Table, keys lineage, saved []Checkpoint) (Verdict, error) {
	select {
	case s.verifying <- struct{}{}:
		defer func() { <-s.verifying }()
	case <-ctx.Done():
		return Verdict{}, ctx.Err()
	}
	stored, err := store.All(ctx, s.db, scanCheckpoint, `SELECT `+checkpointColumns+` FROM ledger_checkpoints WHERE library_id = ?`, library)
	if err != nil {
		return Verdict{}, err
	}
	w := newWalk(library, s.match, keys, saved, stored)
	err = s.db.Row(ctx, `SELECT COALESCE(MAX(seq), 0) FROM ledger_entries WHERE library_id = ?`, library).Scan(&w.erasures.settled)
	for part := (stretch{}); err == nil && !part.last; {
		err = s.db.View(ctx, func(q store.Querier) (err error) {
			part, err = readStretch(ctx, q, s.vault, tables, library, w.previous.Seq)
			return err
		})
		w.Problem = earlier(w.Problem, part.problem)
		for _, write := range part.writes {
			w.step(write)
		}
		// An entry 0 would be read again and again.
		part.last = part.last || w.previous.Seq == 0
	}
	verdict := w.finish()
	if err == nil && verdict.Problem == nil {
		verdict.Unchecked, err = s.checkDerived(ctx, library)
	}
	if p, ok := errors.AsType[*Problem](err); ok {
		verdict.Problem, err = p, nil
	}
	return verdict, err
}
