package config

// Agents is how agents' signatures are verified and who may write.
type Agents struct{}

func (*Agents) declare(*Flags) {}

func (*Agents) check() error { return nil }
