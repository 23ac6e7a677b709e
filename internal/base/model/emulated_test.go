//go:build linux && amd64

package model

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/internal/testenv"
)

// TestKernelsOnOtherProcessors runs package kernel's tests under an emulator, and checks that each processor gets its set.
func TestKernelsOnOtherProcessors(t *testing.T) {
	for _, c := range []struct{ arch, emulator, processor, set string }{
		{"arm64", "qemu-aarch64", "neoverse-n1", "NEON_with_dot_products"},
		{"arm64", "qemu-aarch64", "cortex-a72", "NEON"},
		{"amd64", "qemu-x86_64", "Nehalem", "portable"},
	} {
		t.Run(c.processor, func(t *testing.T) {
			emulator := testenv.Tool(t, c.emulator) + " -cpu " + c.processor
			cmd := exec.CommandContext(t.Context(), "go", "test", "-count=1", "-vet=off", "-v", "-exec", emulator, "./kernel")
			cmd.Env = append(os.Environ(), "GOARCH="+c.arch, "CGO_ENABLED=0")
			out, err := cmd.CombinedOutput()
			if first := "=== RUN   TestLinear\n=== RUN   TestLinear/" + c.set + "\n"; err != nil || !strings.Contains(string(out), first) {
				t.Fatalf("want a pass, with %s first: %v\n%s", c.set, err, out)
			}
		})
	}
}
