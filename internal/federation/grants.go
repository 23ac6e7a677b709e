package federation

import (
	"cmp"
	"context"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"time"
	"uuid"

	"github.com/colophon-mcp/colophon/internal/access/delegation"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/label"
	"github.com/colophon-mcp/colophon/internal/base/logged"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/base/throttle"
)

const (
	urlFact = "federation_url"

	defaultRate   = 60
	maxRate       = 1_000_000
	maxLiveGrants = 32
)

// Grants is the serving side.
type Grants struct {
	Options
	adminsOnly bool
	throttle   throttle.Counter
	ca         atomic.Pointer[authority]
}

// NewGrants returns the serving side. With adminsOnly, users cannot make grants for themselves.
func NewGrants(o Options, adminsOnly bool) *Grants {
	return &Grants{Options: o, adminsOnly: adminsOnly, throttle: throttle.Counter{DB: o.DB, Now: o.Now}}
}

// Grant lets one other server read as one user.
type Grant struct {
	ID       string `json:"id"`
	Subject  string `json:"subject_user_id"`
	Username string `json:"username,omitzero" jsonschema:"Left out once the user is deleted."`
	Peer     string `json:"peer" jsonschema:"The host of the server that asks."`
	Status   Status `json:"status" jsonschema:"pending, active, suspended or revoked."`
	Scope    Scope  `json:"scope"`
	// PersonalWithheld is set with each enrolment URL, by who is handed it.
	PersonalWithheld bool      `json:"personal_library_withheld,omitzero" jsonschema:"True until the user themselves reissues a grant that someone else made."`
	RateLimit        int       `json:"rate_limit_rpm"`
	Notes            string    `json:"notes,omitzero"`
	CreatedBy        string    `json:"created_by"`
	MadeWith         string    `json:"made_with,omitzero" jsonschema:"The token that made its last enrolment URL, and with which it ends."`
	Expires          time.Time `json:"expires_at,omitzero" jsonschema:"Set if that token expires."`
	SuspendedBy      string    `json:"suspended_by,omitzero"`
	CertFingerprint  string    `json:"cert_fingerprint,omitzero" jsonschema:"SHA-256 of the certificate in use."`
	CertExpires      time.Time `json:"cert_expires_at,omitzero"`
	EnrollBy         time.Time `json:"enroll_by,omitzero" jsonschema:"When the enrolment URL expires."`
	Created          time.Time `json:"created_at"`
	Activated        time.Time `json:"activated_at,omitzero"`
	Revoked          time.Time `json:"revoked_at,omitzero"`
	LastSuccess      time.Time `json:"last_success_at,omitzero"`
	LastFailure      time.Time `json:"last_failure_at,omitzero"`
}

// AuditTarget is what the audit trail records of a result.
func (g Grant) AuditTarget() string { return g.ID + " " + g.Subject }

// AuditDetail adds the guarded resources that the grant shares, and with whom.
func (g Grant) AuditDetail() logged.Text {
	guarded := logged.Name(strings.Join(g.Scope.Guarded(), ","))
	return logged.Join(logged.Pair("shares", guarded), logged.Pair("peer", logged.Name(g.Peer)))
}

// At most one certificate of a grant has been used and has no end.
var selectGrant = `SELECT g.id, g.subject_user_id, COALESCE(u.username, ''), g.requesting_server, g.status, g.scope, g.personal_withheld,
	g.rate_limit_rpm, g.notes, g.created_by, g.suspended_by, COALESCE(c.fingerprint, ''), c.expires_at, g.token_expires_at,
	g.created_at, g.activated_at, g.revoked_at, g.last_used_at, g.last_failure_at, ` + delegation.MakerOf("g.id") + `, ` + delegation.ExpiryOf("g.id") + `
	FROM federation_grants g LEFT JOIN users u ON u.id = g.subject_user_id
	LEFT JOIN federation_certificates c ON c.grant_id = g.id AND c.used AND c.ends_at IS NULL `

func scanGrant(s store.Scanner) (g Grant, err error) {
	err = s.Scan(&g.ID, &g.Subject, &g.Username, &g.Peer, &g.Status, store.JSON(&g.Scope), &g.PersonalWithheld,
		&g.RateLimit, &g.Notes, &g.CreatedBy, &g.SuspendedBy, &g.CertFingerprint, &g.CertExpires, &g.EnrollBy,
		&g.Created, &g.Activated, &g.Revoked, &g.LastSuccess, &g.LastFailure, &g.MadeWith, &g.Expires)
	return g, err
}

var errNoGrant = fault.Missing("grant").WithHint("colophon federation grant list shows the grants.")

func grantByID(ctx context.Context, q store.Querier, grantID string) (Grant, error) {
	if _, err := uuid.Parse(grantID); err != nil {
		return Grant{}, errNoGrant
	}
	grant, err := scanGrant(q.Row(ctx, selectGrant+`WHERE g.id = ?`, strings.ToLower(grantID)))
	return grant, store.OrMissing(err, errNoGrant)
}

// lockGrant reads a grant that no one else changes until the transaction ends.
func lockGrant(ctx context.Context, tx *store.Tx, grantID string) (Grant, error) {
	grant, err := grantByID(ctx, tx, grantID)
	if err != nil {
		return grant, err
	}
	// A lock on the row, as deleting a user revokes grants without knowing their ids.
	if err := tx.Do(ctx, `UPDATE federation_grants SET status = status WHERE id = ?`, grant.ID); err != nil {
		return grant, err
	}
	return grantByID(ctx, tx, grantID)
}

func manages(id *iam.Identity, grant Grant) bool {
	return grant.Subject == id.UserID || id.Can(iam.KeysAdmin)
}

// GrantRef names a grant.
type GrantRef struct {
	ID string `json:"grant_id"`
}

// AuditTarget is what the audit trail records of the input.
func (r GrantRef) AuditTarget() string { return r.ID }

// GrantList is the result of list-federation-grants.
type GrantList struct {
	Grants []Grant `json:"grants"`
}

// List returns the caller's grants, or for an admin everyone's, newest first.
func (g *Grants) List(ctx context.Context, id *iam.Identity) (out GrantList, err error) {
	out.Grants, err = store.All(ctx, g.DB, scanGrant, selectGrant+`WHERE g.subject_user_id = ? OR ? ORDER BY g.created_at DESC, g.id`,
		id.UserID, id.Can(iam.KeysAdmin))
	return out, err
}

// NewGrant is the input of create-federation-grant.
type NewGrant struct {
	User      string `json:"user,omitzero" jsonschema:"The id or name of the user to act as. Default: the caller."`
	Peer      string `json:"peer" jsonschema:"The host of the server that will ask, such as home.example.com."`
	Scope     Scope  `json:"scope"`
	RateLimit int    `json:"rate_limit_rpm,omitzero" jsonschema:"Requests a minute. Default 60; more takes an admin."`
	Notes     string `json:"notes,omitzero"`
}

var hostPattern = regexp.MustCompile(`^[a-z0-9_:.\[\]-]{1,253}$`)

func (in *NewGrant) settle() (err error) {
	if u, err := url.Parse(strings.TrimSpace(in.Peer)); err == nil && u.Host != "" {
		in.Peer = u.Host
	}
	if in.Peer = strings.ToLower(strings.TrimSpace(in.Peer)); !hostPattern.MatchString(in.Peer) {
		return fault.Invalid("peer is %s, which is not a host name such as home.example.com", fault.Quote(in.Peer))
	}
	if in.RateLimit = cmp.Or(in.RateLimit, defaultRate); in.RateLimit < 1 || in.RateLimit > maxRate {
		return fault.Invalid("the rate limit must be between 1 and %d requests a minute", maxRate)
	}
	if in.Scope, err = in.Scope.settle(); err != nil {
		return err
	}
	return label.Optional("notes", &in.Notes)
}

// mayInvite refuses a user who may not hand a scope to another server, by a new grant or by reissuing one.
func (g *Grants) mayInvite(id *iam.Identity, scope Scope) error {
	switch shared := scope.Guarded(); {
	case id.Can(iam.KeysAdmin):
	case g.adminsOnly:
		return fault.Denied("role_insufficient", "on this server, only an admin may make or reissue a grant")
	case len(shared) > 0:
		return fault.Denied("role_insufficient", "only an admin may share %s", strings.Join(shared, " or "))
	}
	return nil
}

// Create makes a pending grant, and the URL at which its peer enrols.
func (g *Grants) Create(ctx context.Context, id *iam.Identity, in NewGrant) (Invitation, error) {
	if err := in.settle(); err != nil {
		return Invitation{}, err
	}
	if err := g.mayInvite(id, in.Scope); err != nil {
		return Invitation{}, err
	}
	if in.RateLimit > defaultRate && !id.Can(iam.KeysAdmin) {
		return Invitation{}, fault.Denied("role_insufficient", "only an admin may allow more than %d requests a minute", defaultRate)
	}
	subject, reach, err := g.IAM.GrantSubject(ctx, id, in.User)
	if err != nil {
		return Invitation{}, err
	}
	unreached, err := in.Scope.resolveTeams(reach)
	if err != nil {
		return Invitation{}, err
	}
	out, err := g.invite(ctx, id, func(tx *store.Tx) (Grant, error) {
		if err := tx.Lock(ctx, "federation grants of "+subject.ID); err != nil {
			return Grant{}, err
		}
		live, err := store.Value[int](tx.Row(ctx, `SELECT COUNT(*) FROM federation_grants WHERE subject_user_id = ? AND status <> 'revoked'`, subject.ID))
		if err != nil {
			return Grant{}, err
		}
		if live >= maxLiveGrants {
			return Grant{}, fault.New(fault.Conflict, "the user has reached the limit of %d grants", maxLiveGrants).WithHint("Revoke one.")
		}
		grant := Grant{ID: uuid.New().String(), Subject: subject.ID}
		return grant, tx.Do(ctx, `INSERT INTO federation_grants (id, subject_user_id, requesting_server, scope, personal_withheld, rate_limit_rpm,
			status, notes, created_by, suspended_by, created_at) VALUES (?, ?, ?, ?, TRUE, ?, 'pending', ?, ?, '', ?)`,
			grant.ID, subject.ID, in.Peer, store.JSON(&in.Scope), in.RateLimit, in.Notes, id.UserID, g.time())
	})
	out.Unreached = unreached
	return out, err
}

// change runs fn on a grant that the caller manages, and returns what it has become.
func (g *Grants) change(ctx context.Context, id *iam.Identity, ref GrantRef, fn func(*store.Tx, Grant) error) (grant Grant, err error) {
	err = g.DB.Write(ctx, func(tx *store.Tx) error {
		if grant, err = lockManaged(ctx, tx, id, ref); err != nil {
			return err
		}
		if err := fn(tx, grant); err != nil {
			return err
		}
		grant, err = grantByID(ctx, tx, grant.ID)
		return err
	})
	return grant, err
}

func lockManaged(ctx context.Context, tx *store.Tx, id *iam.Identity, ref GrantRef) (Grant, error) {
	grant, err := lockGrant(ctx, tx, ref.ID)
	if err == nil && !manages(id, grant) {
		return Grant{}, errNoGrant
	}
	return grant, err
}

var errRevokedForGood = fault.New(fault.Conflict, "the grant is revoked, which is for good").WithHint("Make a new grant.")

// Suspend refuses a grant's requests until it is resumed.
func (g *Grants) Suspend(ctx context.Context, id *iam.Identity, ref GrantRef) (Grant, error) {
	return g.change(ctx, id, ref, func(tx *store.Tx, grant Grant) error {
		switch {
		case grant.Status == Revoked:
			return errRevokedForGood
		case grant.Status == Suspended && !id.Can(iam.KeysAdmin):
			return nil // or the user could make an admin's suspension their own
		}
		return tx.Do(ctx, `UPDATE federation_grants SET status = 'suspended', suspended_by = ?, suspended_at = ? WHERE id = ?`, id.UserID, g.time(), grant.ID)
	})
}

// Resume ends a suspension. A user can end only their own.
func (g *Grants) Resume(ctx context.Context, id *iam.Identity, ref GrantRef) (Grant, error) {
	return g.change(ctx, id, ref, func(tx *store.Tx, grant Grant) error {
		switch {
		case grant.Status == Revoked:
			return errRevokedForGood
		case grant.Status != Suspended:
			return nil
		case grant.SuspendedBy != id.UserID && !id.Can(iam.KeysAdmin):
			return fault.Denied("role_insufficient", "an admin suspended this grant, so only an admin may resume it")
		}
		return tx.Do(ctx, `UPDATE federation_grants SET status = CASE WHEN token_hash IS NULL THEN 'active' ELSE 'pending' END,
			suspended_by = '', suspended_at = NULL WHERE id = ?`, grant.ID)
	})
}

// Revoke ends a grant for good, which also puts its certificates on the CRL.
func (g *Grants) Revoke(ctx context.Context, id *iam.Identity, ref GrantRef) (Grant, error) {
	return g.change(ctx, id, ref, func(tx *store.Tx, grant Grant) error {
		return tx.Do(ctx, `UPDATE federation_grants SET status = 'revoked', revoked_at = ?, token_hash = NULL, token_expires_at = NULL
			WHERE id = ? AND status <> 'revoked'`, g.time(), grant.ID)
	})
}
