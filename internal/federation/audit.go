package federation

import (
	"bufio"
	"context"
	"encoding/hex"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/page"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// Verb is the kind of an audited request.
type Verb string

// The verbs. A handshake is an enrolment, a renewal or a cache check.
const (
	VerbQuery       Verb = "query"
	VerbHandshake   Verb = "handshake"
	VerbRejected    Verb = "rejected"
	VerbRateLimited Verb = "rate_limited"
)

// Outcome is how a request ended.
type Outcome string

// The outcomes.
const (
	OK     Outcome = "ok"
	Denied Outcome = "denied"
	Failed Outcome = "error"
)

// OutcomeOf returns the outcome of a request that ended with err, and the reason as a fixed word.
func OutcomeOf(err error) (Outcome, string) {
	if err == nil {
		return OK, ""
	}
	failure := fault.From(err)
	if failure.Code == fault.Internal {
		return Failed, failure.Why()
	}
	return Denied, failure.Why()
}

// Request is one row of the audit. It holds no word that the other server chose.
type Request struct {
	ID        string    `json:"id"`
	GrantID   string    `json:"grant_id"`
	At        time.Time `json:"occurred_at"`
	Verb      Verb      `json:"verb" jsonschema:"query, handshake, rejected or rate_limited."`
	Operation string    `json:"operation" jsonschema:"The route, such as list, search or renew."`
	Resource  string    `json:"resource,omitzero"`
	QueryHash string    `json:"query_hash,omitzero"`
	Outcome   Outcome   `json:"outcome" jsonschema:"ok, denied or error."`
	Reason    string    `json:"reason,omitzero"`
	BytesOut  int       `json:"bytes_out"`
	LatencyMS int64     `json:"latency_ms"`
	Count     int       `json:"count" jsonschema:"Above 1 only for rejected and rate_limited, which share a row for each minute."`
}

const selectRequest = `SELECT id, grant_id, occurred_at, verb, operation, resource, query_hash, outcome, reason, bytes_out, latency_ms, requests
	FROM federation_audit_log `

func scanRequest(s store.Scanner) (r Request, err error) {
	err = s.Scan(&r.ID, &r.GrantID, &r.At, &r.Verb, &r.Operation, &r.Resource, &r.QueryHash, &r.Outcome, &r.Reason, &r.BytesOut, &r.LatencyMS, &r.Count)
	return r, err
}

// QueryHash is the same for two queries that differ only in spacing and the order of members.
func (g *Grants) QueryHash(operation string, query []byte) string {
	canonical := jsontext.Value(query).Clone()
	_ = canonical.Canonicalize() // what is not JSON is hashed as it is
	sum := g.Vault.Blind(operation, string(canonical))
	return hex.EncodeToString(sum[:])
}

// Record writes a request to the audit, before its reply is sent.
func (g *Grants) Record(ctx context.Context, r Request) error {
	now := g.time()
	r.ID = keys.NewID("req", now)
	if r.Verb == VerbRejected || r.Verb == VerbRateLimited {
		// No limit holds these back, so they must not add a row each.
		r.ID, r.QueryHash = "req_"+keys.HashToken(fmt.Sprintln(r.GrantID, r.Verb, r.Operation, r.Reason, now.Unix()/60))[:26], ""
	}
	last := "last_failure_at"
	if r.Outcome == OK {
		last = "last_used_at"
	}
	return g.DB.Write(ctx, func(tx *store.Tx) error {
		if err := tx.Do(ctx, `UPDATE federation_grants SET `+last+` = ? WHERE id = ?`, now, r.GrantID); err != nil {
			return err
		}
		return tx.Do(ctx, `INSERT INTO federation_audit_log (id, grant_id, occurred_at, verb, operation, resource, query_hash, outcome, reason,
			bytes_out, latency_ms, requests) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, 1)
			ON CONFLICT (id) DO UPDATE SET requests = federation_audit_log.requests + 1`,
			r.ID, r.GrantID, now, string(r.Verb), r.Operation, r.Resource, r.QueryHash, string(r.Outcome), r.Reason, r.BytesOut, r.LatencyMS)
	})
}

// AuditQuery is the input of list-federation-requests.
type AuditQuery struct {
	GrantID string `json:"grant_id,omitzero" jsonschema:"Only this grant's."`
	page.Request
}

// AuditPage is the result of list-federation-requests.
type AuditPage struct {
	Requests   []Request `json:"requests"`
	NextCursor string    `json:"next_cursor,omitzero"`
}

// Audit lists the requests of the caller's grants, or for an admin of everyone's, newest first.
func (g *Grants) Audit(ctx context.Context, id *iam.Identity, in AuditQuery) (out AuditPage, err error) {
	type place struct {
		At int64  `json:"t"`
		ID string `json:"id"`
	}
	after, err := page.After(in.Request, place{At: math.MaxInt64})
	if err != nil {
		return out, err
	}
	where, args := `WHERE (occurred_at, id) < (?, ?)`, []any{after.At, after.ID}
	if in.GrantID != "" {
		grant, err := grantByID(ctx, g.DB, in.GrantID)
		if err != nil {
			return out, err
		}
		if !manages(id, grant) {
			return out, errNoGrant
		}
		where, args = where+` AND grant_id = ?`, append(args, grant.ID)
	} else if !id.Can(iam.KeysAdmin) {
		where, args = where+` AND grant_id IN (SELECT id FROM federation_grants WHERE subject_user_id = ?)`, append(args, id.UserID)
	}
	rows, err := store.All(ctx, g.DB, scanRequest, selectRequest+where+` ORDER BY occurred_at DESC, id DESC LIMIT ?`, append(args, in.Size()+1)...)
	out.Requests, out.NextCursor = page.Cut(in.Request, rows, func(r Request) place { return place{r.At.UnixMicro(), r.ID} })
	return out, err
}

// Archive moves each whole UTC day that is older than keep to a file in a folder.
func (g *Grants) Archive(ctx context.Context, folder string, keep time.Duration) error {
	before := g.time().Add(-keep).Truncate(day)
	for {
		oldest, err := scanRequest(g.DB.Row(ctx, selectRequest+`WHERE occurred_at < ? ORDER BY occurred_at, id LIMIT 1`, before))
		if err != nil {
			return store.OrMissing(err, nil)
		}
		// The name depends on the rows alone, so doing a day again after a crash replaces its file with the same.
		path := filepath.Join(folder, "federation-audit-"+oldest.At.UTC().Format("2006-01-02T150405Z")+".jsonl")
		end := oldest.At.Truncate(day).Add(day)
		if err := g.writeArchive(ctx, path, end); err != nil {
			return err
		}
		if _, err := g.DB.Exec(ctx, `DELETE FROM federation_audit_log WHERE occurred_at < ?`, end); err != nil {
			return err
		}
	}
}

// writeArchive writes the rows before a time durably, or no file if another instance has just taken them.
func (g *Grants) writeArchive(ctx context.Context, path string, end time.Time) error {
	folder := filepath.Dir(path)
	if err := os.MkdirAll(folder, 0o700); err != nil {
		return err
	}
	file, err := os.CreateTemp(folder, ".partial-*")
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(file.Name()) }()
	buffer := bufio.NewWriter(file)
	lines := jsontext.NewEncoder(buffer)
	err = store.Each(ctx, g.DB, func(s store.Scanner) error {
		r, err := scanRequest(s)
		if err != nil {
			return err
		}
		return json.MarshalEncode(lines, r)
	}, selectRequest+`WHERE occurred_at < ? ORDER BY occurred_at, id`, end)
	if err = errors.Join(err, buffer.Flush(), file.Sync(), file.Close()); err != nil || lines.OutputOffset() == 0 {
		return err
	}
	defer keys.SyncDir(folder)
	return os.Rename(file.Name(), path)
}
