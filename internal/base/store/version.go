package store

import (
	"context"
	"runtime"
	"sync"
)

// versionRead is one read of the access version, and all who wait for it.
type versionRead struct {
	done    chan struct{}
	version int64
	err     error
}

// versionReads lets requests that arrive together share a read. Each joins only a
// read that has yet to start, so none is told a version older than its own arrival.
type versionReads struct {
	mu   sync.Mutex
	open *versionRead
}

// AccessVersion is a number that changes whenever a table that decides access
// does. Triggers raise it, so no code and no other process can forget to.
func (db *DB) AccessVersion(ctx context.Context) (int64, error) {
	reads := &db.versions
	reads.mu.Lock()
	read, joined := reads.open, reads.open != nil
	if !joined {
		read = &versionRead{done: make(chan struct{})}
		reads.open = read
	}
	reads.mu.Unlock()
	if joined {
		<-read.done
		// The other's context may have ended, and ours not.
		if read.err == nil {
			return read.version, nil
		}
		return db.readVersion(ctx)
	}
	// Requests that are ready to run get to join. With none, this costs nothing.
	runtime.Gosched()
	reads.mu.Lock()
	reads.open = nil
	reads.mu.Unlock()
	defer close(read.done)
	read.version, read.err = db.readVersion(ctx)
	return read.version, read.err
}

func (db *DB) readVersion(ctx context.Context) (int64, error) {
	return Value[int64](db.Row(ctx, `SELECT version FROM access_version`))
}
