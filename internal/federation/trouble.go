package federation

import (
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/memory/core"
)

// The ways in which a request to a peer fails. These words are all that is stored or logged of it.
const (
	troubleUnreachable = "unreachable"
	troubleTimeout     = "timeout"
	troubleIdentity    = "wrong_certificate"
	troubleAddress     = "private_address"
	troubleNonsense    = "invalid_reply"
	troubleOverloaded  = "overloaded"

	troubleRateLimited = "rate_limited"
	troubleSuspended   = "suspended"
	troubleRevoked     = "revoked"
	troubleExpired     = "expired"
	troubleRefused     = "refused"
)

// offline words the troubles that mark a peer as degraded.
var offline = map[string]string{
	troubleUnreachable: "it cannot be reached",
	troubleTimeout:     "it did not answer in time",
	troubleIdentity:    "its certificate is not the one that was pinned",
	troubleAddress:     "its address is not public",
	troubleNonsense:    "its reply was not valid",
	troubleOverloaded:  "it is overloaded",
}

// trouble is a request to a peer that gave no answer.
type trouble struct {
	reason string
	wait   time.Duration
	// refusal is the peer's own words, which are for the caller alone.
	refusal Refusal
}

var errNonsense = &trouble{reason: troubleNonsense}

func (t *trouble) Error() string { return "federation: " + t.reason }

func (t *trouble) isOffline() bool { return offline[t.reason] != "" }

func refused(status int, refusal Refusal, wait time.Duration) *trouble {
	ordinary := []fault.Code{fault.Forbidden, fault.NotFound, fault.InvalidArgument, fault.TooLarge, fault.Conflict}
	switch {
	case status == http.StatusTooManyRequests:
		return &trouble{reason: troubleRateLimited, wait: wait}
	case status == http.StatusServiceUnavailable:
		return &trouble{reason: troubleOverloaded, wait: wait}
	case status == http.StatusForbidden && (refusal.Reason == reasonRevoked || refusal.Reason == reasonReplaced):
		return &trouble{reason: troubleRevoked}
	case status == http.StatusForbidden && refusal.Reason == reasonSuspended:
		return &trouble{reason: troubleSuspended}
	case status/100 == 4 && slices.Contains(ordinary, refusal.Code):
		return &trouble{reason: troubleRefused, refusal: refusal}
	}
	return &trouble{reason: troubleNonsense, refusal: Refusal{Code: refusal.Code}}
}

// known returns the trouble that a peer is known to be in, so that it is not asked.
func (p Peer) known(now time.Time) *trouble {
	switch {
	case p.Status == Revoked:
		return &trouble{reason: troubleRevoked}
	case p.Status == Expired:
		return &trouble{reason: troubleExpired}
	case p.Status == Degraded:
		return &trouble{reason: p.FailureReason}
	case p.HoldUntil.After(now):
		return &trouble{reason: troubleRateLimited, wait: p.HoldUntil.Sub(now)}
	}
	return nil
}

// fault is the trouble as the error of a call that named the peer.
func (t *trouble) fault(peer Peer) *fault.Error {
	const again = "Get a new enrolment URL from that server, and give it to colophon federation peer add."
	var err *fault.Error
	switch t.reason {
	case troubleRevoked:
		err = fault.New(fault.Forbidden, "%s has revoked the grant", peer.Host).WithHint(again)
	case troubleExpired:
		err = fault.New(fault.Forbidden, "the certificate for %s expired before it could be renewed", peer.Host).WithHint(again)
	case troubleSuspended:
		err = fault.New(fault.Forbidden, "%s has suspended the grant", peer.Host).WithHint("Ask an admin of that server to resume it.")
	case troubleRateLimited:
		err = fault.New(fault.RateLimited, "%s has had too many requests", peer.Host).WithHint("Try again in %s.", (t.wait + time.Second - 1).Truncate(time.Second))
		err.RetryAfter = t.wait
	case troubleRefused:
		err = fault.New(t.refusal.Code, "%s says: %.200q", peer.Host, t.refusal.Message)
	default:
		err = fault.Unavailable(nil).WithHint("It is tried again by itself.")
		err.Message, err.RetryAfter = fmt.Sprintf("federation offline for %s: %s", peer.Host, offline[t.reason]), firstProbe
	}
	return err.Because("peer_" + t.reason)
}

// notice is the trouble as a part of an answer from the other sources.
func (t *trouble) notice(peer Peer) core.Notice {
	code, failure := "federation_"+t.reason, t.fault(peer)
	if t.isOffline() {
		code = "federation_offline"
	}
	message := failure.Message + ". Its rows are left out."
	if failure.Hint != "" {
		message += " " + failure.Hint
	}
	return core.Notice{Source: peer.source(), Code: code, Message: message}
}
