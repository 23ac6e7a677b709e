package store

import (
	"context"
	"crypto/rand"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gofrs/flock"
	"github.com/jackc/pgx/v5"

	"github.com/colophon-mcp/colophon/internal/base/fault"
)

// Every process that has a database open shares one lock, and [DB.Alone] needs
// it for itself. So nobody writes under a root key that is being replaced, or
// to a database that is being moved.

var (
	// ErrInUse means that [DB.Alone] found another process using the database.
	ErrInUse = errors.New("a server or another command is using the database")
	// ErrReplaced means that the database is no longer the one that was opened.
	ErrReplaced = errors.New("the database was encrypted, restored or given another root key while this server was cut off from it; start the server again, with the current key")

	errUpkeep = errors.New("a colophon command is encrypting, moving or restoring the database; try again when it has finished")
)

// generationFact changes with each commit of [DB.Alone].
const generationFact = "generation"

// Alone is [DB.Write] for a change that no other process may see begin or end.
// The database must have been opened for Upkeep. The transaction may be of any size.
func (db *DB) Alone(ctx context.Context, fn func(tx *Tx) error) error {
	// PostgreSQL takes a moment to notice that a stopped server has gone.
	for tries := 20; ; tries-- {
		err := db.backend.alone(ctx, func(e executor) error {
			tx := &Tx{view{e, db.postgres}}
			if err := fn(tx); err != nil {
				return err
			}
			return tx.SetFact(ctx, generationFact, rand.Text())
		})
		if tries == 0 || !errors.Is(err, ErrInUse) {
			return err
		}
		time.Sleep(50 * time.Millisecond)
	}
}

// Replaced is closed once the database fails with [ErrReplaced], which is for good.
func (db *DB) Replaced() <-chan struct{} {
	if b, ok := db.backend.(*postgresDB); ok {
		return b.user.replaced
	}
	return nil // a lock on a file is never lost
}

func useLock(path string) *flock.Flock {
	return flock.New(path+".inuse", flock.SetPermissions(0o600))
}

func (db *sqliteDB) share() error {
	if ok, err := db.use.TryRLock(); ok || err != nil {
		return err
	}
	return errUpkeep
}

// alone bypasses the group commit, whose savepoint would keep every changed page in memory.
func (db *sqliteDB) alone(ctx context.Context, fn func(executor) error) error {
	if ok, err := db.use.TryLock(); err != nil {
		return err
	} else if !ok {
		return ErrInUse
	}
	defer func() { _ = db.use.Unlock() }()
	conn := newSQLiteConn(db.writePool)
	defer conn.close()
	if err := conn.do("BEGIN IMMEDIATE"); err != nil {
		return err
	}
	defer func() { _ = conn.do("ROLLBACK") }()
	if err := fn(conn); err != nil {
		return err
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	return conn.do("COMMIT")
}

const useLockKey = `hashtextextended(current_schema() || ':in use', 0)`

func (db *postgresDB) alone(ctx context.Context, fn func(executor) error) error {
	return db.transact(ctx, nil, func(e executor) error {
		if ok, err := Value[bool](view{e, true}.Row(ctx, `SELECT pg_try_advisory_xact_lock(`+useLockKey+`)`)); err != nil {
			return err
		} else if !ok {
			return ErrInUse
		}
		return fn(e)
	})
}

// postgresUser takes the shared lock on each connection. The lock goes when the
// connections do, so each new one checks that nothing happened in between.
type postgresUser struct {
	generation atomic.Pointer[string]
	replaced   chan struct{}
	once       sync.Once
}

func (u *postgresUser) join(ctx context.Context, conn *pgx.Conn) (err error) {
	defer func() {
		if err != nil {
			_ = conn.Close(ctx)
			err = fault.Unavailable(err)
		}
	}()
	// The keep-alives make PostgreSQL free the locks of an instance that has vanished, within a minute.
	var shared bool
	err = conn.QueryRow(ctx, `SELECT pg_try_advisory_lock_shared(`+useLockKey+`), set_config('tcp_keepalives_idle', '20', false),
		set_config('tcp_keepalives_interval', '10', false), set_config('tcp_keepalives_count', '3', false)`).Scan(&shared, nil, nil, nil)
	opened := u.generation.Load()
	switch {
	case err != nil:
		return err
	case !shared:
		return errUpkeep
	case opened == nil:
		return nil
	}
	var now string
	err = conn.QueryRow(ctx, `SELECT COALESCE(max(value), '') FROM facts WHERE name = $1`, generationFact).Scan(&now)
	if err == nil && now != *opened {
		u.once.Do(func() { close(u.replaced) })
		return ErrReplaced
	}
	return err
}

// remember notes which database this is, once it has its tables.
func (u *postgresUser) remember(ctx context.Context, q Querier) error {
	generation, err := Fact(ctx, q, generationFact)
	u.generation.Store(&generation)
	return err
}
