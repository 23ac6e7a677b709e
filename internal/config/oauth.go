package config

// OAuth is the authorization server and upstream sign-in.
type OAuth struct{}

func (*OAuth) declare(*Flags) {}

func (*OAuth) check() error { return nil }
