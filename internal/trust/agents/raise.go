package agents

import (
	"reflect"

	"github.com/colophon-mcp/colophon/internal/access/delegation"
)

func (d Decisions) limited() bool { return d.State != Active || d.Grant != nil }

// review refuses a change by which an agent's holder would raise it, and notes who made any other.
// It runs in the change's transaction, so an agent cannot slip in between the user's decision and the check.
func review(by delegation.Actor, before Agent, after *Agent) error {
	pins := after.Pinned && !before.Pinned || after.Hardware && !before.Hardware
	regrants := !reflect.DeepEqual(before.Grant, after.Grant)
	lifts := before.State != Active && after.State == Active || before.Grant != nil && regrants
	ownLimits := by.Name() != "" && before.limitedBy == by.Name()

	err := by.Decide(delegation.Act{Trust: true, Raises: pins || lifts, TakesBack: !pins && ownLimits && !by.Signed})
	if err != nil {
		return err
	}
	switch {
	case !after.Pinned:
		after.PinnedWith = nil
	case pins:
		after.PinnedWith = by.Line
	case after.confirmed && by.Name() == "":
		// The user in person has made the pin their own.
		after.PinnedWith = nil
	}
	switch {
	case !after.limited():
		after.limitedBy = ""
	case !before.limited():
		after.limitedBy = by.Name()
	case after.restricted && !ownLimits:
		after.limitedBy = ""
	}
	return nil
}
