package ledger

import (
	"crypto/sha256"
	"encoding/json/v2"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/colophon-mcp/colophon/attribution"
)

// SignedRequest is an HTTP request that an agent signed.
type SignedRequest struct {
	Path string
	Body []byte
	// ContentType and Query are empty unless the signature covers them.
	ContentType, Query string
}

// A Matcher checks that a request asks for an action and, if it can tell, for these very
// rows. It returns false, and no error, for an action whose rows the server works out.
type Matcher func(request SignedRequest, action string, rows []OpenRow) (exact bool, err error)

// signatureLife is how far from its signature's time a write may be stamped. It is
// wide: a signature is good for a minute, and a server under load may take more.
const signatureLife = 15 * time.Minute

// checkStamp checks an entry's stamp against itself, and against the evidence of a signed write.
func (w *walk) checkStamp(write Write) error {
	e := write.Entry
	var stamp attribution.Attribution
	if json.Unmarshal([]byte(e.Attribution), &stamp) != nil || e.Writer != writerID(e.UserID, e.Attribution) || e.Rank != int64(stamp.Rank()) {
		return errors.New("its writer or tier is not that of its stamp")
	}
	rows := slices.DeleteFunc(slices.Clone(write.Rows), func(r OpenRow) bool { return r.Table == EvidenceTable })
	signatures := len(write.Rows) - len(rows)
	switch {
	case signatures == 0 && stamp.AgentThumbprint == "" && stamp.Tier.Rank() < attribution.Software.Rank():
		return nil
	case signatures == 0 && stamp.AgentThumbprint != "" && e.Action == CarriedAction:
		w.Signed++
		w.Carried++
		return nil
	case signatures != 1 || stamp.AgentThumbprint == "":
		return errors.New("its stamp and its evidence disagree on whether it was signed")
	}
	w.Signed++
	proof := write.Rows[slices.IndexFunc(write.Rows, func(r OpenRow) bool { return r.Table == EvidenceTable })]
	if proof.Content == nil {
		w.EvidenceErased++
		return nil
	}
	evidence, body, err := ParseEvidence(proof.Body())
	if err != nil {
		return errors.New("its evidence cannot be read")
	}
	if evidence.Withheld {
		w.EvidenceWithheld++
		return nil
	}
	thumbprint, err := evidence.Verify(body)
	_, created := evidence.Request()
	switch {
	case err != nil:
		return fmt.Errorf("its agent's signature does not hold: %w", err)
	case thumbprint != stamp.AgentThumbprint || evidence.Algorithm != stamp.AgentAlgorithm:
		return errors.New("it was signed with another key than its stamp names")
	case e.At.Sub(created).Abs() > signatureLife:
		return errors.New("its agent's signature is from another time")
	case !w.signatures.add(e.At, thumbprint+evidence.Base):
		return errors.New("its agent's signature was used for an earlier entry")
	case slices.ContainsFunc(rows, func(r OpenRow) bool { return r.Content == nil }):
		return errors.New("the content of one of its rows was removed, and its evidence was not")
	}
	exact, err := w.match(RequestIn(evidence, body), e.Action, rows)
	switch {
	case err != nil:
		return fmt.Errorf("its agent did not sign what is stored: %w", err)
	case exact:
		w.Proved++
	default:
		w.RequestOnly++
	}
	return nil
}

// recentSignatures remembers signatures for as long as one could be used again, and not much longer.
type recentSignatures struct {
	newer, older map[[sha256.Size]byte]bool
	since        time.Time
}

// add reports whether the signature is new.
func (r *recentSignatures) add(at time.Time, signature string) bool {
	if r.newer == nil || at.Sub(r.since) > 2*signatureLife {
		r.older, r.newer, r.since = r.newer, map[[sha256.Size]byte]bool{}, at
	}
	sum := sha256.Sum256([]byte(signature))
	seen := r.newer[sum] || r.older[sum]
	r.newer[sum] = true
	return !seen
}
