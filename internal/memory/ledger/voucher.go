package ledger

import (
	"crypto/ed25519"
	"errors"
)

// voucherMessage is what the server signs of an entry. The hash covers the stamp, the rows and the place in the chain.
func (e Entry) voucherMessage() []byte {
	return frame(nil, "colophon-ledger-voucher-v1", string(e.Hash))
}

func (e *Entry) vouch(key ed25519.PrivateKey) { e.Voucher = ed25519.Sign(key, e.voucherMessage()) }

func (e Entry) vouchedBy(key PublicKey) bool { return key.signed(e.voucherMessage(), e.Voucher) }

// older reports whether the entry claims to be from before the server signed each one.
func (e Entry) older() bool { return len(e.Voucher) == 0 }

const unvouched = "the server's key did not make it"

// vouchers follows who vouches for the entries of one chain.
//
// A voucher by the current key stands by itself. An older entry has none, and a key that has been
// replaced may have been stolen since. Such entries count only under a checkpoint by the current
// key, which the server signs over them once: when it is upgraded, or when its key is replaced.
type vouchers struct {
	keys lineage
	// last made the last voucher, and so most likely the next.
	last PublicKey
	// required is true once the chain has shown that the server signs each entry.
	required bool
	// uncovered is the first entry that waits for a checkpoint by the current key, or 0.
	uncovered int64
}

func (v *vouchers) check(e Entry) error {
	if e.older() && (v.required || e.Action == CarriedAction) {
		return errors.New(unvouched + ": it has no voucher")
	}
	var signer PublicKey
	if !e.older() {
		if signer = v.signerOf(e); signer == "" {
			return errors.New(unvouched + ": its voucher does not hold")
		}
		v.last, v.required = signer, true
	}
	if !v.keys.later[signer] && v.uncovered == 0 {
		v.uncovered = e.Seq
	}
	return nil
}

// signerOf returns "" if none of the server's keys made the entry's voucher.
func (v *vouchers) signerOf(e Entry) PublicKey {
	if e.vouchedBy(v.last) {
		return v.last
	}
	for _, keys := range []map[PublicKey]bool{v.keys.later, v.keys.earlier} {
		for key := range keys {
			if e.vouchedBy(key) {
				return key
			}
		}
	}
	return ""
}

// cover takes note of a checkpoint that holds.
func (v *vouchers) cover(c Checkpoint) {
	if v.keys.later[c.PublicKey] {
		v.uncovered = 0
	}
	v.required = v.required || c.Vouching
}
