package federation

import (
	"cmp"
	"context"
	"crypto/x509"
	"slices"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/base/throttle"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

// Access is what one request of another server may read. It is a tools.Grant.
type Access struct {
	Grant Grant
	// User is the grant's subject, read-only and with no library but those that are shared.
	User *iam.Identity
	// Narrowing is what the request leaves out of its own accord.
	Narrowing Narrowing
	// Resource is the one that the request is about, in the scope's words, for the audit.
	Resource string

	libraries   []iam.Library
	fingerprint string
	expires     time.Time
}

// Admit checks a certificate that TLS has verified against the database. After
// a refusal, the Access still names the grant if the certificate has one.
func (g *Grants) Admit(ctx context.Context, cert *x509.Certificate) (*Access, error) {
	a, now := &Access{fingerprint: Fingerprint(cert), expires: cert.NotAfter}, g.Now()
	var used bool
	var ends time.Time
	// One snapshot, or a certificate from before a reissue might meet the grant from after it.
	err := g.DB.View(ctx, func(q store.Querier) error {
		var grantID string
		err := q.Row(ctx, `SELECT grant_id, used, ends_at FROM federation_certificates WHERE fingerprint = ?`, a.fingerprint).Scan(&grantID, &used, &ends)
		if err == nil {
			a.Grant, err = grantByID(ctx, q, grantID)
		}
		return err
	})
	errReplaced := fault.Denied(reasonReplaced, "the certificate has been revoked").WithHint("Enrol again with a new URL.")
	switch {
	case err != nil:
		return a, store.OrMissing(err, errReplaced)
	case a.Grant.Status == Revoked:
		return a, fault.Denied(reasonRevoked, "the grant has been revoked")
	case a.Grant.Status == Suspended:
		return a, fault.Denied(reasonSuspended, "the grant is suspended")
	case a.Grant.Status != Active || !ends.IsZero() && !now.Before(ends):
		return a, errReplaced
	case now.After(cert.NotAfter):
		return a, fault.New(fault.AuthExpired, "the certificate has expired").Because("certificate_expired")
	case !used && ends.IsZero():
		if err := g.takeOver(ctx, a.Grant.ID, a.fingerprint); err != nil {
			return a, err
		}
	}
	return a, g.actAsSubject(ctx, a)
}

func (g *Grants) actAsSubject(ctx context.Context, a *Access) error {
	user, err := g.IAM.AsFederated(ctx, a.Grant.Subject, a.Grant.ID, a.Grant.MadeWith)
	var reach iam.Scope
	if err == nil {
		reach, err = g.IAM.Authorize(ctx, user, iam.Need{Capability: iam.MemoryRead}, iam.Target{})
	}
	if err != nil && fault.From(err).Code != fault.Internal {
		return fault.Denied(reasonSuspended, "the grant's user cannot act at present")
	} else if err != nil {
		return err
	}
	if !user.MayLendPersonal(a.Grant.Subject) {
		a.Grant.PersonalWithheld = true
	}
	shared := a.Narrow(reach)
	a.User, a.libraries = user.Within(shared), shared.Libraries()
	return nil
}

// Permits refuses all but the reads.
func (a *Access) Permits(operation string, _, _ bool) error {
	if Reads[operation] == "" {
		return fault.Denied("not_federated", "another server may not call %s", operation)
	}
	return nil
}

// Narrow returns the part of the subject's reach that the grant shares.
func (a *Access) Narrow(reach iam.Scope) iam.Scope {
	return reach.Narrow(func(lib iam.Library) (iam.Types, bool) {
		types, shared := a.Grant.Scope.typesIn(lib)
		return types, shared && (!lib.Personal || !a.Grant.PersonalWithheld)
	}).Narrow(func(iam.Library) (iam.Types, bool) { return iam.Types(a.Narrowing), true })
}

// ReachTag changes when the grant gains or loses a library.
func (a *Access) ReachTag() string {
	uids := []string{a.Grant.ID}
	for _, lib := range a.libraries {
		uids = append(uids, lib.UID)
	}
	slices.Sort(uids)
	return keys.HashToken(strings.Join(uids, " "))[:32]
}

// CheckType refuses a request that names a type outside the scope.
func (a *Access) CheckType(entityType string) error {
	if entityType = snapshot.NormalType(entityType); entityType == "" {
		a.Resource = cmp.Or(a.Resource, everything)
		return nil
	}
	var shared bool
	if a.Resource, shared = a.Grant.Scope.resourceOf(entityType); !shared {
		return fault.Denied(reasonNotShared, "the grant does not share %s", fault.Quote(entityType)).WithHint("capabilities shows what it shares.")
	}
	return nil
}

// TypeOf returns the entity type that a resource means, which for memory is "".
func TypeOf(resource string) string {
	if resource = snapshot.NormalType(resource); resource == everything {
		return ""
	}
	return singular(resource)
}

// Confine holds a read's input to the grant: to this server, the shared types, and the most rows.
func (a *Access) Confine(q Query) error {
	if source := q.Read.Source; source != "" && source != Local || q.Read.Workspace != "" {
		return fault.Invalid("a request from another server takes neither source nor workspace")
	}
	if q.Limit != nil {
		*q.Limit = min(cmp.Or(*q.Limit, neighborhoodRows), a.Grant.Scope.MaxRows)
	}
	return a.CheckType(q.EntityType)
}

// checksPerRequest is how many times more often than its limit a grant may ask whether its cache is still good.
const checksPerRequest = 10

func (a *Access) limit() throttle.Limit {
	return throttle.Limit{Name: "requests of this grant", Most: a.Grant.RateLimit, Window: time.Minute}
}

// Spend counts a request against the grant's limit, which all instances share.
func (g *Grants) Spend(ctx context.Context, a *Access, cacheCheck bool) error {
	limit := a.limit()
	if cacheCheck {
		limit.Name, limit.Most = "cache checks of this grant", checksPerRequest*limit.Most
	}
	return g.throttle.Take(ctx, limit, a.Grant.ID)
}

// Capabilities says what a grant may do right now.
func (g *Grants) Capabilities(ctx context.Context, a *Access) (Capabilities, error) {
	grant := a.Grant
	out := Capabilities{GrantID: grant.ID, Subject: grant.Subject, Scope: grant.Scope, PersonalWithheld: grant.PersonalWithheld, CertExpires: a.expires}
	for _, lib := range a.libraries {
		out.Libraries = append(out.Libraries, SharedLibrary{lib.UID, lib.Name, lib.Personal})
	}
	usage, err := g.throttle.Usage(ctx, a.limit(), grant.ID)
	out.RateLimit.PerMinute, out.RateLimit.Remaining, out.RateLimit.Resets = grant.RateLimit, max(grant.RateLimit-usage.Attempts, 0), usage.Resets
	return out, err
}
