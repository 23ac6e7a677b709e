// Package version says which build of Colophon this is. Read [Version].
package version

import (
	"runtime/debug"
	"strings"
)

// Version is this build's version, without a leading "v". The Makefile sets it
// through the linker. Otherwise it is the version that go install or go build
// recorded, or "dev".
var Version string

func init() {
	if Version != "" {
		return
	}
	Version = "dev"
	if info, ok := debug.ReadBuildInfo(); ok && strings.HasPrefix(info.Main.Version, "v") {
		Version = info.Main.Version[1:]
	}
}
