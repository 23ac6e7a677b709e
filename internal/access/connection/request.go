package connection

import (
	"context"
	"crypto/rand"
	"errors"
	"regexp"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// Request is a client's wish to connect without a redirect, as in RFC 8628.
type Request struct {
	ConnectionID, ClientID, ClientName string
	ReadOnly                           bool
	// UserCode is shown by the client, for the user to type, or to compare with that on the approval page.
	UserCode string
	Expires  time.Time

	denied     bool
	connection string
}

// Initiated is a new request with its two secrets: Link opens the approval page, and Secret collects the tokens.
type Initiated struct {
	Request
	Link, Secret string
}

// Why [Service.Collect] has no tokens to give.
var (
	ErrPending = refused("authorization_pending", "the user has not answered yet")
	ErrDenied  = refused("access_denied", "the user denied the connection")
	ErrExpired = refused("expired_token", "the request is unknown or has expired")
)

var (
	validName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._@:-]{0,127}$`)
	errInUse  = fault.New(fault.Conflict, "that connection_id is in use").Because("connection_id_in_use")
	errNoLink = fault.New(fault.NotFound, "this link has expired, or has been answered already").Because("unknown_request").
			WithHint("Start again from the app or terminal that gave it to you.")
)

// Initiate reserves a connection id until the user answers, or for ten minutes.
func (s *Service) Initiate(ctx context.Context, r Request) (Initiated, error) {
	now := s.now()
	switch {
	case r.ConnectionID == "":
		r.ConnectionID = keys.NewID("cli", now)
	case !validName.MatchString(r.ConnectionID) || strings.HasPrefix(r.ConnectionID, "conn_"):
		return Initiated{}, fault.Invalid("connection_id must be up to 128 letters, digits and . _ @ : -, and not start with conn_ or a sign")
	}
	r.UserCode, r.Expires = spellCode(rand.Text()[:codeLength]), now.Add(pendingLife)
	out := Initiated{r, keys.NewToken(""), keys.NewToken("odc_")}
	return out, s.db.Write(ctx, func(tx *store.Tx) error {
		if err := s.freeName(ctx, tx, r.ConnectionID); err != nil {
			return err
		}
		return tx.Do(ctx, `INSERT INTO connection_requests (connection_id, secret_hash, link_hash, user_code, client_id, client_name, read_only, denied, connection, purge_at)
			VALUES (?, ?, ?, ?, ?, ?, ?, FALSE, '', ?)`,
			r.ConnectionID, keys.HashToken(out.Secret), keys.HashToken(out.Link), r.UserCode, r.ClientID, r.ClientName, r.ReadOnly, r.Expires)
	})
}

// freeName clears away what last had a name, unless that is still in use.
func (s *Service) freeName(ctx context.Context, tx *store.Tx, name string) error {
	if err := tx.Lock(ctx, "connection name "+name); err != nil {
		return err
	}
	switch status, err := s.status(ctx, tx, name); {
	case err != nil:
		return err
	case status != Expired:
		return errInUse
	}
	if err := tx.Do(ctx, `DELETE FROM connection_requests WHERE connection_id = ?`, name); err != nil {
		return err
	}
	return tx.Do(ctx, `DELETE FROM connections WHERE connection_id = ? AND revoked_at IS NULL`, name)
}

// Status is how far a connection id has come.
type Status string

// An id that was denied, revoked or never used is Expired too.
const (
	Pending Status = "pending"
	Active  Status = "active"
	Expired Status = "expired"
)

// Status says how far a connection id has come, and nothing else of it.
func (s *Service) Status(ctx context.Context, name string) (Status, error) {
	return s.status(ctx, s.db, name)
}

func (s *Service) status(ctx context.Context, q store.Querier, name string) (Status, error) {
	var active, pending bool
	now := s.now()
	err := q.Row(ctx, `SELECT EXISTS (SELECT 1 FROM connections WHERE connection_id = ? AND revoked_at IS NULL AND purge_at > ?),
		EXISTS (SELECT 1 FROM connection_requests WHERE connection_id = ? AND connection = '' AND NOT denied AND purge_at > ?)`,
		name, now, name, now).Scan(&active, &pending)
	switch {
	case active:
		return Active, err
	case pending:
		return Pending, err
	}
	return Expired, err
}

// A Handle is what finds a request.
type Handle struct{ column, value string }

// ByLink finds a request by the secret of its link.
func ByLink(link string) Handle { return Handle{"link_hash", keys.HashToken(link)} }

// A user code is base32, so it has 40 bits, and none of the digits that look like letters.
const codeLength = 8

var (
	lookAlikes = strings.NewReplacer("0", "O", "1", "I", "8", "B")
	notInCode  = regexp.MustCompile(`[^A-Z2-79]`)
)

func spellCode(code string) string { return code[:len(code)/2] + "-" + code[len(code)/2:] }

// ByUserCode finds a request by its code, however a person typed it (RFC 8628, section 6.1).
// A code can be guessed, so the caller must limit the attempts.
func ByUserCode(typed string) Handle {
	code := notInCode.ReplaceAllString(lookAlikes.Replace(strings.ToUpper(typed)), "")
	return Handle{"user_code", spellCode(code)}
}

func (s *Service) findRequest(ctx context.Context, q store.Querier, h Handle) (r Request, err error) {
	// Should two requests ever share a code, it stays the earlier one's.
	err = q.Row(ctx, `SELECT connection_id, client_id, client_name, read_only, user_code, purge_at, denied, connection
		FROM connection_requests WHERE `+h.column+` = ? AND purge_at > ? ORDER BY purge_at LIMIT 1`, h.value, s.now()).
		Scan(&r.ConnectionID, &r.ClientID, &r.ClientName, &r.ReadOnly, &r.UserCode, &r.Expires, &r.denied, &r.connection)
	return r, err
}

// Unanswered returns a request that waits for its user. Without one, the error is NOT_FOUND.
func (s *Service) Unanswered(ctx context.Context, h Handle) (Request, error) {
	return s.unanswered(ctx, s.db, h)
}

func (s *Service) unanswered(ctx context.Context, q store.Querier, h Handle) (Request, error) {
	r, err := s.findRequest(ctx, q, h)
	if errors.Is(err, store.ErrNoRow) || r.denied || r.connection != "" {
		err = errNoLink
	}
	return r, err
}

// Answer approves a request, or with nil denies it.
func (s *Service) Answer(ctx context.Context, h Handle, c *Consent) error {
	r, err := s.Unanswered(ctx, h)
	if err != nil {
		return err
	}
	return s.db.Write(ctx, func(tx *store.Tx) error {
		var id string
		err := tx.Lock(ctx, "connection name "+r.ConnectionID)
		if err == nil {
			_, err = s.unanswered(ctx, tx, h)
		}
		if err == nil && c != nil {
			id, err = s.insert(ctx, tx, r.ConnectionID, *c)
		}
		if err != nil {
			return err
		}
		return tx.Do(ctx, `UPDATE connection_requests SET denied = ?, connection = ? WHERE connection_id = ?`, c == nil, id, r.ConnectionID)
	})
}

// Collect spends the secret of an approved request.
func (s *Service) Collect(ctx context.Context, clientID, secret string) (t Tokens, err error) {
	r, err := s.findRequest(ctx, s.db, Handle{"secret_hash", keys.HashToken(secret)})
	switch {
	case err != nil:
		return t, store.OrMissing(err, ErrExpired)
	case r.ClientID != clientID:
		return t, refused("wrong_client", "it was issued to another client")
	case r.denied:
		return t, ErrDenied
	case r.connection == "":
		return t, ErrPending
	}
	err = s.hold(ctx, r.connection, clientID, func(tx *store.Tx, c Connection) (err error) {
		if c.collected {
			return refused("device_code_replayed", "the tokens have been collected already")
		}
		t, err = s.issue(ctx, tx, c, keys.NewToken(refreshPrefix), false)
		return err
	})
	return t, err
}
