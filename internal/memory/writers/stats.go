package writers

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
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
)

// StatsInput is the input of get-write-stats.
type StatsInput struct {
	Days int `json:"days,omitzero" jsonschema:"How many UTC days to cover, up to today. Default 30, at most 366."`
	iam.Target
}

// Stats is the result of get-write-stats.
type Stats struct {
	Days    []DayStats      `json:"days" jsonschema:"Every day, oldest first."`
	Total   TierCounts      `json:"total"`
	Busiest []WriterSummary `json:"busiest_writers" jsonschema:"The ten that wrote most on those days. An agent that used several credentials counts once, under its latest stamp."`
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
	first := s.Now().Unix()/ledger.SecondsPerDay - days + 1
	for i := range days {
		out.Days = append(out.Days, DayStats{Date: time.Unix((first+i)*ledger.SecondsPerDay, 0).UTC().Format(time.DateOnly)})
	}
	for _, lib := range core.WhollyRead(scope) {
		err := store.Each(ctx, s.DB, func(row store.Scanner) error {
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
	all = joinCredentials(all)
	slices.SortFunc(all, func(a, b WriterSummary) int {
		return cmp.Or(cmp.Compare(b.Writes, a.Writes), strings.Compare(a.WriterID, b.WriterID))
	})
	out.Busiest = all[:min(len(all), busiest)]
	return out, err
}

// joinCredentials sums the stamps of one agent that differ only in their credential, so that a new token does not make it two.
// A writer that gave neither a key nor a name is known by its credential alone.
func joinCredentials(stamps []WriterSummary) (joined []WriterSummary) {
	type agent struct {
		workspace, userID string
		stamp             attribution.Attribution
		verified          bool
	}
	slices.SortStableFunc(stamps, func(a, b WriterSummary) int { return b.LastAt.Compare(a.LastAt) })
	places := map[agent]int{}
	for _, w := range stamps {
		who := agent{w.Workspace, w.UserID, w.Attribution, w.Attribution.IssuerVerified != nil && *w.Attribution.IssuerVerified}
		who.stamp.IssuerVerified = nil
		if who.stamp.Tier != attribution.Anonymous {
			who.stamp.CredentialID = ""
		}
		i, known := places[who]
		if !known {
			places[who], joined = len(joined), append(joined, w)
			continue
		}
		joined[i].Writes += w.Writes
		if w.FirstAt.Before(joined[i].FirstAt) {
			joined[i].FirstAt = w.FirstAt
		}
	}
	return joined
}
