package memory

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/base/text"
)

// maxWriters bounds a list of writers, and a filter by them.
const maxWriters = 1000

// Writer picks writers: "agent:" and a key's thumbprint or a verified "issuer#subject",
// "connection:" and its id, "client:" and its name, or one writer_id. The prefix keeps
// a client from naming itself after another's key.
type Writer string

func (w Writer) matcher() (func(WriterSummary) bool, error) {
	id := strings.TrimSpace(string(w))
	by, value, _ := strings.Cut(id, ":")
	switch value = strings.TrimSpace(value); {
	case strings.HasPrefix(id, "wr_"):
		return func(s WriterSummary) bool { return s.WriterID == id }, nil
	case value == "":
	case strings.EqualFold(by, "agent") && strings.Contains(value, "#"):
		issuer, subject, _ := strings.Cut(value, "#")
		return func(s WriterSummary) bool {
			a := s.Attribution
			return a.IssuerVerified != nil && *a.IssuerVerified && a.AgentIss == issuer && a.AgentSub == subject
		}, nil
	case strings.EqualFold(by, "agent"):
		return func(s WriterSummary) bool { return s.Attribution.AgentThumbprint == value }, nil
	case strings.EqualFold(by, "connection"):
		return func(s WriterSummary) bool { return s.Attribution.ConnectionID == value }, nil
	case strings.EqualFold(by, "client") && text.NameKey(value) != "":
		return func(s WriterSummary) bool { return text.NameKey(s.Attribution.ClientName) == text.NameKey(value) }, nil
	}
	return nil, fault.Invalid("writer %s is not of a known form", fault.Quote(id)).
		WithHint("Use agent:<thumbprint>, agent:<issuer>#<subject>, connection:<id>, client:<name>, or a writer_id from list-writers.")
}

// unique reports whether w names the same writer whoever the user is. Anyone can choose any name for a client or a connection.
func (w Writer) unique() bool {
	id := strings.ToLower(strings.TrimSpace(string(w)))
	return strings.HasPrefix(id, "wr_") || strings.HasPrefix(id, "agent:")
}

// resolve returns the ids of the writers that w picks, by library.
func (w Writer) resolve(ctx context.Context, q store.Querier, scope iam.Scope) (map[string][]string, error) {
	picks, err := w.matcher()
	if err != nil {
		return nil, err
	}
	ids := map[string][]string{}
	for _, lib := range scope.Libraries() {
		writers, err := writersOf(ctx, q, lib, 0)
		if err != nil {
			return nil, err
		}
		for _, writer := range writers {
			if picks(writer) {
				ids[lib.UID] = append(ids[lib.UID], writer.WriterID)
			}
		}
		if len(ids[lib.UID]) > maxWriters {
			return nil, fault.New(fault.TooLarge, "that writer has used more than %d different stamps", maxWriters).WithHint("Filter by one writer_id.")
		}
	}
	return ids, nil
}

// WriterSummary is one user's one stamp, and what it has written in a workspace.
type WriterSummary struct {
	WriterID    string                  `json:"writer_id"`
	Workspace   string                  `json:"workspace"`
	UserID      string                  `json:"user_id"`
	Attribution attribution.Attribution `json:"attribution"`
	Writes      int64                   `json:"writes"`
	FirstAt     time.Time               `json:"first_at"`
	LastAt      time.Time               `json:"last_at"`

	firstSeq, lastSeq int64
}

// writersOf sums up a library's writers from a day on.
func writersOf(ctx context.Context, q store.Querier, lib iam.Library, firstDay int64) ([]WriterSummary, error) {
	return store.All(ctx, q, func(s store.Scanner) (WriterSummary, error) {
		w := WriterSummary{Workspace: lib.Workspace}
		err := s.Scan(&w.WriterID, &w.Writes, &w.firstSeq, &w.lastSeq, &w.UserID, store.JSON(&w.Attribution), &w.FirstAt, &w.LastAt)
		return w, err
	}, `SELECT t.writer, t.writes, t.first_seq, t.last_seq, f.user_id, f.attribution, f.at, l.at
		FROM (SELECT library_id, writer, CAST(SUM(writes) AS BIGINT) AS writes, MIN(first_seq) AS first_seq, MAX(last_seq) AS last_seq
			FROM ledger_writers WHERE library_id = ? AND day >= ? GROUP BY library_id, writer) t
		JOIN ledger_entries f ON f.library_id = t.library_id AND f.seq = t.first_seq
		JOIN ledger_entries l ON l.library_id = t.library_id AND l.seq = t.last_seq`, lib.UID, firstDay)
}

// whole lists the libraries of which a scope reads every type. A write is counted
// without its types, so counting in any other library would tell of excluded ones.
func whole(scope iam.Scope) []iam.Library {
	return slices.DeleteFunc(scope.Libraries(), func(lib iam.Library) bool { return !scope.ReadsAllOf(lib.UID) })
}

func (s *Service) summaries(ctx context.Context, scope iam.Scope, firstDay int64) (all []WriterSummary, err error) {
	places := map[[2]string]int{}
	for _, lib := range whole(scope) {
		writers, err := writersOf(ctx, s.db, lib, firstDay)
		if err != nil {
			return nil, err
		}
		for _, w := range writers {
			key := [2]string{w.Workspace, w.WriterID}
			i, known := places[key]
			if !known {
				places[key], all = len(all), append(all, w)
				continue
			}
			sum := &all[i]
			if sum.Writes += w.Writes; w.FirstAt.Before(sum.FirstAt) {
				sum.FirstAt = w.FirstAt
			}
			if w.LastAt.After(sum.LastAt) {
				sum.LastAt = w.LastAt
			}
		}
	}
	return all, nil
}

// WritersInput is the input of list-writers.
type WritersInput struct {
	Writer Writer `json:"writer,omitzero" jsonschema:"Only agent:<thumbprint>, connection:<id>, client:<name>, or a writer_id."`
	iam.Target
}

// Writers is the result of list-writers.
type Writers struct {
	Writers   []WriterSummary `json:"writers"`
	Truncated bool            `json:"truncated,omitzero" jsonschema:"True if only the 1,000 that wrote last are listed."`
}

// Writers lists who has written in the scope, the last to write first.
func (s *Service) Writers(ctx context.Context, scope iam.Scope, in WritersInput) (Writers, error) {
	all, err := s.summaries(ctx, scope, 0)
	if err == nil && in.Writer != "" {
		var picks func(WriterSummary) bool
		if picks, err = in.Writer.matcher(); err == nil {
			all = slices.DeleteFunc(all, func(w WriterSummary) bool { return !picks(w) })
		}
	}
	slices.SortFunc(all, func(a, b WriterSummary) int {
		return cmp.Or(b.LastAt.Compare(a.LastAt), strings.Compare(a.WriterID, b.WriterID))
	})
	return Writers{all[:min(len(all), maxWriters)], len(all) > maxWriters}, err
}

// StatsInput is the input of get-write-stats.
type StatsInput struct {
	Days int `json:"days,omitzero" jsonschema:"How many UTC days to cover, up to today. Default 30, at most 366."`
	iam.Target
}

// Stats is the result of get-write-stats.
type Stats struct {
	Days    []DayStats      `json:"days" jsonschema:"Every day, oldest first."`
	Total   TierCounts      `json:"total"`
	Busiest []WriterSummary `json:"busiest_writers" jsonschema:"The ten that wrote most on those days."`
}

// DayStats is the writes of one day.
type DayStats struct {
	Date string `json:"date"`
	TierCounts
}

// TierCounts counts writes by tier. The user's own edits are counted apart.
type TierCounts struct {
	Writes           int64 `json:"writes"`
	Anonymous        int64 `json:"anonymous"`
	UnverifiedClient int64 `json:"unverified_client"`
	Software         int64 `json:"software"`
	Hardware         int64 `json:"hardware"`
	ByUser           int64 `json:"by_user"`
}

func (c *TierCounts) add(rank int, writes int64) {
	byRank := [...]*int64{&c.Anonymous, &c.UnverifiedClient, &c.Software, &c.Hardware, attribution.UserRank: &c.ByUser}
	*byRank[min(max(rank, 0), attribution.UserRank)] += writes
	c.Writes += writes
}

// Stats counts the writes in the scope by day and tier.
func (s *Service) Stats(ctx context.Context, scope iam.Scope, in StatsInput) (out Stats, err error) {
	const longest, busiest = 366, 10
	days := int64(cmp.Or(in.Days, 30))
	if days < 1 || days > longest {
		return out, fault.Invalid("days must be between 1 and %d", longest)
	}
	first := s.now().Unix()/secondsPerDay - days + 1
	for i := range days {
		out.Days = append(out.Days, DayStats{Date: time.Unix((first+i)*secondsPerDay, 0).UTC().Format(time.DateOnly)})
	}
	for _, lib := range whole(scope) {
		err := store.Each(ctx, s.db, func(row store.Scanner) error {
			var on, writes int64
			var rank int
			if err := row.Scan(&on, &rank, &writes); err != nil {
				return err
			}
			out.Days[on-first].add(rank, writes)
			out.Total.add(rank, writes)
			return nil
		}, `SELECT t.day, (SELECT w.tier_rank FROM ledger_entries w WHERE w.library_id = t.library_id AND w.seq = t.first_seq), t.writes
			FROM ledger_writers t WHERE t.library_id = ? AND t.day BETWEEN ? AND ?`, lib.UID, first, first+days-1)
		if err != nil {
			return out, err
		}
	}
	all, err := s.summaries(ctx, scope, first)
	slices.SortFunc(all, func(a, b WriterSummary) int {
		return cmp.Or(cmp.Compare(b.Writes, a.Writes), strings.Compare(a.WriterID, b.WriterID))
	})
	out.Busiest = all[:min(len(all), busiest)]
	return out, err
}
