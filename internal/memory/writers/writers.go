package writers

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/delegation"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/memory/core"
)

// maxWriters bounds a list of writers, and a filter by them.
const maxWriters = 1000

// Writer picks writers: "agent:" and a key's thumbprint or a verified "issuer#subject",
// "credential:" and the id of a token or team, "connection:" and its id, "client:" and its
// name, or one writer_id. The prefix keeps a client from naming itself after another's key.
type Writer string

// Matcher returns the test for the writers that w picks, or says why w is of no known form.
func (w Writer) Matcher(ctx context.Context, q store.Querier) (func(WriterSummary) bool, error) {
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
	case strings.EqualFold(by, "credential"):
		return credentialMatcher(ctx, q, value)
	case strings.EqualFold(by, "connection"):
		return func(s WriterSummary) bool { return s.Attribution.ConnectionID == value }, nil
	case strings.EqualFold(by, "client") && text.NameKey(value) != "":
		return func(s WriterSummary) bool { return text.NameKey(s.Attribution.ClientName) == text.NameKey(value) }, nil
	}
	return nil, fault.Invalid("writer %s is not of a known form", fault.Quote(id)).
		WithHint("Use agent:<thumbprint>, agent:<issuer>#<subject>, credential:<id>, connection:<id>, client:<name>, or a writer_id from list-writers.")
}

// credentialMatcher also picks the tokens and teams that a credential made, as whoever stole it holds those too.
func credentialMatcher(ctx context.Context, q store.Querier, id string) (func(WriterSummary) bool, error) {
	made, err := delegation.Descendants(ctx, q, id)
	if err != nil {
		return nil, err
	}
	picked := map[string]bool{id: true}
	for _, child := range made {
		picked[child] = true
	}
	return func(s WriterSummary) bool { return picked[s.Attribution.CredentialID] }, nil
}

// IsCredential reports whether w picks writers by their credential.
func (w Writer) IsCredential() bool {
	return strings.HasPrefix(strings.ToLower(strings.TrimSpace(string(w))), "credential:")
}

// Unique reports whether w names the same writer whoever the user is. Anyone can choose
// any name for a client or a connection, and every user's login JWTs have one credential_id.
func (w Writer) Unique() bool {
	id := strings.ToLower(strings.TrimSpace(string(w)))
	if credential, ok := strings.CutPrefix(id, "credential:"); ok {
		return strings.TrimSpace(credential) != string(iam.KindLoginJWT)
	}
	return strings.HasPrefix(id, "wr_") || strings.HasPrefix(id, "agent:")
}

// Resolve returns the ids of the writers that w picks, by library.
func (w Writer) Resolve(ctx context.Context, q store.Querier, scope iam.Scope) (map[string][]string, error) {
	picks, err := w.Matcher(ctx, q)
	if err != nil {
		return nil, err
	}
	ids := map[string][]string{}
	for _, lib := range scope.Libraries() {
		writers, err := Of(ctx, q, lib, 0)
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

	FirstSeq int64 `json:"-"`
	LastSeq  int64 `json:"-"`
}

// Of sums up a library's writers from a day on.
func Of(ctx context.Context, q store.Querier, lib iam.Library, firstDay int64) ([]WriterSummary, error) {
	return store.All(ctx, q, func(row store.Scanner) (WriterSummary, error) {
		w := WriterSummary{Workspace: lib.Workspace}
		err := row.Scan(&w.WriterID, &w.Writes, &w.FirstSeq, &w.LastSeq, &w.UserID, store.JSON(&w.Attribution), &w.FirstAt, &w.LastAt)
		return w, err
	}, `SELECT t.writer, t.writes, t.first_seq, t.last_seq, f.user_id, f.attribution, f.at, l.at
		FROM (SELECT library_id, writer, CAST(SUM(writes) AS BIGINT) AS writes, MIN(first_seq) AS first_seq, MAX(last_seq) AS last_seq
			FROM ledger_writers WHERE library_id = ? AND day >= ? GROUP BY library_id, writer) t
		JOIN ledger_entries f ON f.library_id = t.library_id AND f.seq = t.first_seq
		JOIN ledger_entries l ON l.library_id = t.library_id AND l.seq = t.last_seq`, lib.UID, firstDay)
}

func (s *Service) summaries(ctx context.Context, scope iam.Scope, firstDay int64) (all []WriterSummary, err error) {
	places := map[[2]string]int{}
	for _, lib := range core.WhollyRead(scope) {
		writers, err := Of(ctx, s.DB, lib, firstDay)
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
	Writer Writer `json:"writer,omitzero" jsonschema:"Only agent:<thumbprint>, credential:<id>, connection:<id>, client:<name>, or a writer_id."`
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
		if picks, err = in.Writer.Matcher(ctx, s.DB); err == nil {
			all = slices.DeleteFunc(all, func(w WriterSummary) bool { return !picks(w) })
		}
	}
	slices.SortFunc(all, func(a, b WriterSummary) int {
		return cmp.Or(b.LastAt.Compare(a.LastAt), strings.Compare(a.WriterID, b.WriterID))
	})
	return Writers{all[:min(len(all), maxWriters)], len(all) > maxWriters}, err
}
