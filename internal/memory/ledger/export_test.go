package ledger

// Sealed is the row's body_content.
func (r Row) Sealed() []byte { return r.sealed }
