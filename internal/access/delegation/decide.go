package delegation

import (
	"slices"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/fault"
)

// Actor is the credential that a call carries.
type Actor struct {
	UserID string
	// ID is that of a token, team or connection.
	ID string
	Terms
	// Delegate is true for a token or a connection, and false for the person and for the operator.
	Delegate bool
	// Line is the credential's id in stamps, and then those of the makers above it. It is empty for the user in person.
	Line []string
	// Signed is true if an agent signed this call. AgentHeld is true if one has ever signed with a credential of the Line.
	Signed, AgentHeld bool
}

// Name is the credential's id in stamps, or "" for the user in person.
func (a Actor) Name() string {
	if len(a.Line) == 0 {
		return ""
	}
	return a.Line[0]
}

// Extent is how far an act reaches.
type Extent int

// The extents. The zero value is the one that the fewest credentials may use.
const (
	// WholeAccount is anything that the user owns or administers, whatever the credential lists.
	WholeAccount Extent = iota
	// OneCredential is the act's Target.
	OneCredential
	// NewAndEmpty makes a library or a workspace, in which there is nothing yet.
	NewAndEmpty
	// Confined goes no further than the credential does: it works in the call's scope, or makes what inherits its terms.
	Confined
)

// Act is what a call would do.
type Act struct {
	Extent Extent
	// Target goes with OneCredential. It is nil if there is no such credential, which the operation then reports.
	Target *Target
	// Gives is the terms that the act puts on a credential.
	Gives *Terms
	// HandsOverAccount is true if the act gives a password or an admin's role, which no expiry or revocation takes back.
	// OwnAccount adds that the account is the caller's.
	HandsOverAccount, OwnAccount bool

	// Trust is true for a decision about an agent or its writes.
	Trust bool
	// Raises is true if the decision lifts a limit, pins an agent or shows hidden writes. RaisesOwn adds that those are the actor's.
	Raises, RaisesOwn bool
	// TakesBack is true if it only undoes what this credential decided, so that its holder gains nothing that they lacked before.
	TakesBack bool
}

const inPerson = "Do this in the console, or with a command on the data folder."

var (
	errRestricted = fault.Denied("credential_restricted", "a restricted credential may not change what lies beyond its limits").
			WithHint("Use a token without restrictions, or sign in with a password.")
	errReadOnly = fault.Denied("credential_read_only", "a read-only credential may change only itself and what it made").
			WithHint("Use a credential that may write, or sign in with a password.")
	// ErrWider refuses to give a credential more than its maker has.
	ErrWider = fault.Denied("wider_than_credential", "a credential cannot hand out libraries, tools or peers that it does not have itself")
)

// Decide refuses an act that would reach further, or last longer, than the actor does.
func (a Actor) Decide(act Act) error {
	for _, check := range []func(Act) error{a.checkTrust, a.checkExtent, a.checkGift, a.checkAccount} {
		if err := check(act); err != nil {
			return err
		}
	}
	return nil
}

func (a Actor) checkExtent(act Act) error {
	if !a.restricted() {
		return nil
	}
	switch target := act.Target; {
	case act.Extent == Confined:
	case act.Extent == NewAndEmpty:
		if a.ReadOnly {
			return errReadOnly
		}
	case act.Extent != OneCredential:
		return errRestricted
	case target == nil:
	case target.UserID != a.UserID || !a.covers(target.Terms):
		return errRestricted
	case a.ReadOnly && !target.Own:
		return errReadOnly
	}
	return nil
}

func (a Actor) checkGift(act Act) error {
	gift := act.Gives
	if gift == nil {
		return nil
	}
	if !a.covers(*gift) || slices.ContainsFunc(gift.Peers, func(host string) bool { return !a.AllowsPeer(host) }) {
		return ErrWider
	}
	if !Earlier(gift.Expires, a.Expires).Equal(gift.Expires) {
		return fault.Invalid("expires may be no later than that of the token in use, %s", a.Expires.Format(time.RFC3339))
	}
	return nil
}

func (a Actor) checkAccount(act Act) error {
	switch {
	case !act.HandsOverAccount:
	case act.OwnAccount && (a.Delegate || a.Signed || a.AgentHeld):
		return fault.Denied("outlives_credential", "a token may not reset the password of its own user").WithHint(inPerson)
	case !a.Expires.IsZero():
		return fault.Denied("outlives_credential", "a token that expires may not reset a password or make an admin, as those would outlive it").
			WithHint(inPerson)
	case a.Delegate && (a.Signed || a.AgentHeld):
		return fault.Denied("credential_held_by_agent", "an agent has signed with this token, so it may not reset a password or make an admin").
			WithHint(inPerson)
	}
	return nil
}

func (a Actor) checkTrust(act Act) error {
	switch {
	case act.Trust && a.BoundAgent != "":
		return fault.Denied("credential_restricted", "a credential that is bound to an agent makes no decision about trust").WithHint(inPerson)
	case !act.Raises || act.TakesBack:
	case act.RaisesOwn:
		return fault.Denied("raises_own_standing", "a request may not undo the quarantine of its own key or credential").WithHint(inPerson)
	case a.Signed || a.AgentHeld:
		return fault.Denied("credential_held_by_agent",
			"an agent has signed with this credential, or with one that made it, so it may not raise an agent's standing").WithHint(inPerson)
	}
	return nil
}
