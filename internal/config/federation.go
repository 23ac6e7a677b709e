package config

// Federation is the listener for other servers' queries.
type Federation struct{}

func (*Federation) declare(*Flags) {}

func (*Federation) check() error { return nil }
