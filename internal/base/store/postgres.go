package store

import (
	"context"
	"database/sql"
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
)

const (
	postgresConnections = 16
	deadlockRetries     = 3
)

type postgresDB struct {
	pool     *sql.DB
	user     postgresUser
	watchdog *watchdog
}

func openPostgres(ctx context.Context, o Options) (*postgresDB, error) {
	config, err := pgx.ParseConfig(o.URL)
	if err != nil {
		// The parser's error can quote the password.
		return nil, errors.New("the URL should look like postgres://user:password@host:5432/database")
	}
	if config.ConnectTimeout == 0 {
		config.ConnectTimeout = 5 * time.Second
	}
	db := &postgresDB{user: postgresUser{replaced: make(chan struct{})}, watchdog: watch(&config.Config)}
	var options []stdlib.OptionOpenDB
	if !o.Upkeep {
		options = append(options, stdlib.OptionAfterConnect(db.user.join))
	}
	pool := stdlib.OpenDB(*config, options...)
	pool.SetMaxOpenConns(postgresConnections)
	pool.SetMaxIdleConns(postgresConnections)
	pool.SetConnMaxIdleTime(5 * time.Minute)
	db.pool = pool
	if err = migratePostgres(ctx, pool); err == nil {
		err = db.user.remember(ctx, view{postgresConn{pool}, true})
	}
	if err != nil {
		return nil, errors.Join(err, db.close())
	}
	return db, nil
}

// migratePostgres migrates while instances that start at the same time wait.
func migratePostgres(ctx context.Context, pool *sql.DB) error {
	tx, err := pool.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	lock := Tx{view{postgresConn{tx}, true}}
	if err := lock.Lock(ctx, "migrations"); err != nil {
		return err
	}
	return migrate(ctx, pool, true)
}

func (db *postgresDB) read(ctx context.Context, snapshot bool, fn func(executor) error) error {
	if !snapshot {
		return fn(postgresConn{db.pool})
	}
	return db.transact(ctx, &sql.TxOptions{Isolation: sql.LevelRepeatableRead, ReadOnly: true}, fn)
}

func (db *postgresDB) write(ctx context.Context, fn func(executor) error) error {
	for attempt := 0; ; attempt++ {
		err := db.transact(ctx, nil, fn)
		if e, ok := errors.AsType[*pgconn.PgError](err); !ok || e.Code != "40P01" || attempt == deadlockRetries {
			return err
		}
	}
}

func (db *postgresDB) transact(ctx context.Context, options *sql.TxOptions, fn func(executor) error) error {
	tx, err := db.pool.BeginTx(ctx, options)
	if err != nil {
		return classify(err)
	}
	defer func() { _ = tx.Rollback() }()
	if err := fn(postgresConn{tx}); err != nil {
		return err
	}
	return classify(tx.Commit())
}

func (db *postgresDB) close() error {
	defer db.watchdog.stop()
	return db.pool.Close()
}

// postgresConn is the pool or a transaction. The driver caches prepared statements.
type postgresConn struct {
	conn interface {
		QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
		ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
	}
}

func (c postgresConn) query(ctx context.Context, query string, args []any) (*sql.Rows, error) {
	return c.conn.QueryContext(ctx, numberPlaceholders(query), args...)
}

func (c postgresConn) exec(ctx context.Context, query string, args []any) (sql.Result, error) {
	return c.conn.ExecContext(ctx, numberPlaceholders(query), args...)
}

// numberPlaceholders turns each ? into $1, $2 and so on. No query has a literal question mark.
func numberPlaceholders(query string) string {
	var b strings.Builder
	b.Grow(len(query) + 16)
	for n := 1; ; n++ {
		before, after, found := strings.Cut(query, "?")
		b.WriteString(before)
		if !found {
			return b.String()
		}
		b.WriteString("$" + strconv.Itoa(n))
		query = after
	}
}
