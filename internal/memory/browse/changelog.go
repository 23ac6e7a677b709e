package browse

import (
	"context"
	"math"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
)

// The tables whose rows can be changes.
const (
	observations  = "observations"
	relationships = "relationships"
	documentRows  = "documents"
)

// A logRow is a row that may turn out to be a change.
type logRow struct {
	seq, ordinal int64
	table, id    string
	// subject is the entity of an observation, with its type, or the item of a document.
	subject, entityType string
}

// A changeLog reads one library's ledger backwards.
type changeLog struct {
	*Service
	Reader
	q       store.Querier
	library string
	rank    int
	// entries is the condition on the entry w. The rows that are left come before the place (seq, ordinal).
	entries      clause
	seq, ordinal int64

	queue []logRow
	// replayed has what some of the queue's observations did: nil if nothing that the reader may see.
	replayed map[string]*Change
	// head is the next change, once advance has found it.
	head      *Change
	lastShown string
}

func (s *Service) openLogs(ctx context.Context, q store.Querier, reader Reader, in ChangesInput, shown []string) (logs []*changeLog, err error) {
	sel, err := Select(reader.Scope, Question{Since: in.Since, Until: in.Until, Read: in.Read})
	if err != nil {
		return nil, err
	}
	var writers map[string][]string
	if strings.TrimSpace(string(in.Writer)) != "" {
		if writers, err = in.Writer.Resolve(ctx, q, reader.Scope); err != nil {
			return nil, err
		}
	}
	for _, lib := range reader.Scope.Libraries() {
		l := &changeLog{Service: s, Reader: reader, q: q, library: lib.UID, rank: sel.Rank, replayed: map[string]*Change{}}
		if err := l.keepTo(ctx, sel.changed); err != nil {
			return nil, err
		}
		if writers != nil {
			list, args := store.In(writers[lib.UID])
			l.entries = l.entries.and(`w.writer IN `+list, args...)
		}
		if source := strings.TrimSpace(in.SourceID); source != "" {
			l.entries = l.entries.and(`w.seq IN (SELECT seq FROM sources WHERE id = ? AND library_id = ?
				UNION ALL SELECT seq FROM interpretations WHERE source_id = ? AND library_id = ?)`, source, lib.UID, source, lib.UID)
		}
		logs = append(logs, l)
	}
	for _, id := range shown {
		if err := resume(ctx, q, logs, id); err != nil {
			return nil, err
		}
	}
	return logs, nil
}

// keepTo confines the log to a span. Entries are not indexed by time, but the first and the last of each day are known.
func (l *changeLog) keepTo(ctx context.Context, when span) error {
	const microsPerDay = ledger.SecondsPerDay * 1_000_000
	var first int64
	err := l.q.Row(ctx, `SELECT COALESCE(MIN(first_seq), 0), COALESCE(MAX(last_seq), 0) FROM ledger_writers WHERE library_id = ? AND day BETWEEN ? AND ?`,
		l.library, when.from/microsPerDay, when.to/microsPerDay).Scan(&first, &l.seq)
	l.ordinal = math.MaxInt64
	l.entries = clause{
		`w.library_id = ? AND w.seq >= ? AND w.at BETWEEN ? AND ? AND w.tier_rank >= ? AND ` + core.Shown("w"),
		[]any{l.library, first, when.from, when.to, l.rank},
	}
	return err
}

// resume has a library's log go on after the row with an id.
func resume(ctx context.Context, q store.Querier, logs []*changeLog, id string) error {
	const columns = `SELECT library_id, seq, ordinal FROM `
	var library string
	var seq, ordinal int64
	err := q.Row(ctx, columns+observations+` WHERE id = ? UNION ALL `+columns+relationships+` WHERE id = ? UNION ALL `+columns+documentRows+` WHERE id = ?`,
		id, id, id).Scan(&library, &seq, &ordinal)
	i := slices.IndexFunc(logs, func(l *changeLog) bool { return l.library == library })
	if err != nil {
		return store.OrMissing(err, core.ErrCursor)
	} else if i < 0 {
		return core.ErrCursor
	}
	logs[i].seq, logs[i].ordinal, logs[i].lastShown = seq, ordinal, id
	return nil
}

func (l *changeLog) take() Change {
	c := *l.head
	l.head, l.lastShown = nil, c.ChangeID
	return c
}

// advance finds the next change, unless the log has ended.
func (l *changeLog) advance(ctx context.Context) (err error) {
	for l.head == nil && err == nil && (len(l.queue) > 0 || l.seq > 0) {
		if len(l.queue) == 0 {
			err = l.refill(ctx)
			continue
		}
		row := l.queue[0]
		switch row.table {
		case observations:
			l.head, err = l.entityChange(ctx, row)
		case relationships:
			l.head, err = l.linkChange(ctx, row)
		default:
			l.head, err = l.documentChange(ctx, row)
		}
		if l.queue = l.queue[1:]; l.head != nil {
			l.head.ChangeID, l.head.Library, l.head.At = row.id, l.library, l.head.Attribution.AttributedAt
		}
	}
	return err
}

// refill queues the rows of the next entries.
func (l *changeLog) refill(ctx context.Context) error {
	const entriesAtOnce = 64
	var seqs []int64
	rows := 0
	where := l.entries.and(`w.seq <= ?`, l.seq)
	err := store.Each(ctx, l.q, func(row store.Scanner) error {
		var seq int64
		var count int
		err := row.Scan(&seq, &count)
		if rows < core.BatchSize {
			seqs, rows = append(seqs, seq), rows+count
		}
		return err
	}, `SELECT w.seq, w.row_count FROM ledger_entries w WHERE `+where.sql+` ORDER BY w.seq DESC `+store.Limit, append(where.args, entriesAtOnce)...)
	if err != nil || len(seqs) == 0 {
		l.seq = 0
		return err
	}
	list, args := store.In(seqs)
	args = append(args, l.library, l.seq, l.ordinal)
	of := func(table, subject string) string {
		return `SELECT seq, ordinal, '` + table + `', id, ` + subject + ` FROM ` + table +
			` WHERE seq IN ` + list + ` AND library_id = ? AND (seq < ? OR ordinal < ?) AND body_content IS NOT NULL`
	}
	l.queue, err = store.All(ctx, l.q, func(row store.Scanner) (r logRow, err error) {
		err = row.Scan(&r.seq, &r.ordinal, &r.table, &r.id, &r.subject, &r.entityType)
		return r, err
	}, of(observations, `entity_id, entity_type`)+` UNION ALL `+of(relationships, `'', ''`)+` UNION ALL `+of(documentRows, `item_id, ''`)+
		` ORDER BY 1 DESC, 2 DESC`, slices.Repeat(args, 3)...)
	l.seq, l.ordinal = seqs[len(seqs)-1]-1, math.MaxInt64
	return err
}
