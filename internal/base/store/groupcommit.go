package store

import (
	"context"
	"fmt"
	"runtime/debug"

	"github.com/colophon-mcp/colophon/internal/base/fault"
)

// maxGroup bounds how long the first write of a group waits for the others.
const maxGroup = 128

type job struct {
	fn   func(executor) error
	err  error
	done chan struct{}
}

func (db *sqliteDB) write(ctx context.Context, fn func(executor) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	j := &job{fn: fn, done: make(chan struct{})}
	select {
	case db.jobs <- j:
	case <-db.closing:
		return errClosed
	case <-ctx.Done():
		return ctx.Err()
	}
	// Once taken, the job may commit, so its caller must hear the outcome.
	<-j.done
	return j.err
}

func (db *sqliteDB) commitLoop() {
	defer close(db.stopped)
	for {
		select {
		case first := <-db.jobs:
			group, err := db.commitGroup(first)
			for _, j := range group {
				// A refusal may rest on rows of the group that are now undone.
				if err != nil {
					j.err = err
				}
				close(j.done)
			}
		case <-db.closing:
			return
		}
	}
}

// commitGroup runs first and every job that arrives meanwhile under one sync of the log.
//
// A savepoint copies each page that its job changes, and few jobs fail half way. So a
// group runs without them until one does, and then starts again with them.
func (db *sqliteDB) commitGroup(first *job) (group []*job, err error) {
	group = append(group, first)
	err = db.writer.do("BEGIN IMMEDIATE")
	for i, careful := 0, false; err == nil && i < len(group); i++ {
		if j := group[i]; careful {
			err = db.runJob(j)
		} else if db.runBare(j) {
			careful, i = true, -1
			_ = db.writer.do("ROLLBACK") // fails if SQLite has rolled back already
			err = db.writer.do("BEGIN IMMEDIATE")
		}
		if len(group) < maxGroup {
			select {
			case j := <-db.jobs:
				group = append(group, j)
			default:
			}
		}
	}
	if err == nil {
		err = db.writer.do("COMMIT")
	}
	if err != nil {
		_ = db.writer.do("ROLLBACK")
	}
	return group, err
}

// runBare reports whether a job has failed in a way that needs undoing.
func (db *sqliteDB) runBare(j *job) (spoiled bool) {
	db.writer.touched = false
	j.err = j.run(db.writer)
	// A failure of the database may have ended the transaction, whatever the statement.
	return j.err != nil && (db.writer.touched || fault.From(j.err).Code == fault.Internal)
}

// runJob undoes only this job if it fails. An error means the group is lost.
func (db *sqliteDB) runJob(j *job) error {
	if err := db.writer.do("SAVEPOINT job"); err != nil {
		return err
	}
	if j.err = j.run(db.writer); j.err != nil {
		if db.writer.do("ROLLBACK TO job") != nil {
			// After a full disk, SQLite drops the whole transaction.
			return fault.Unavailable(j.err)
		}
	}
	return db.writer.do("RELEASE job")
}

// run keeps one caller's panic from stopping every writer.
func (j *job) run(e executor) (err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("panic in a transaction: %v\n%s", p, debug.Stack())
		}
	}()
	return j.fn(e)
}
