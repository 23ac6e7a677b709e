package terminal

import (
	"bufio"
	"context"
	"fmt"
	"strings"

	"golang.org/x/term"

	"github.com/colophon-mcp/colophon/internal/base/fault"
)

// Interactive reports whether there is a person to ask.
func (in Input) Interactive() bool { return term.IsTerminal(int(in.Stdin.Fd())) }

// AskSecret reads a line from the terminal without showing it.
func (in Input) AskSecret(ctx context.Context, prompt string) (string, error) {
	fd := int(in.Stdin.Fd())
	before, err := term.GetState(fd)
	if err != nil {
		return "", err
	}
	// Or an interrupt would leave the terminal without echo.
	defer func() { _ = term.Restore(fd, before) }()
	_, _ = fmt.Fprint(in.Prompts, prompt+": ")
	typed, err := interruptible(ctx, func() ([]byte, error) { return term.ReadPassword(fd) })
	_, _ = fmt.Fprintln(in.Prompts)
	return string(typed), err
}

// AskNewPassword asks twice, and refuses two answers that differ.
func (in Input) AskNewPassword(ctx context.Context) (string, error) {
	password, err := in.AskSecret(ctx, "New password")
	if err != nil {
		return "", err
	}
	again, err := in.AskSecret(ctx, "Once more")
	if err != nil {
		return "", err
	}
	if password == "" || again != password {
		return "", fault.Invalid("the two passwords differ, or are empty")
	}
	return password, nil
}

// Confirm asks before a step that cannot be undone, such as "delete ada". With nobody to ask, it refuses.
func (in Input) Confirm(ctx context.Context, step string) error {
	step = Printable(step)
	if !in.Interactive() {
		return fault.Invalid("this would %s", step).WithHint("It cannot be undone. Add --yes to go ahead.")
	}
	_, _ = fmt.Fprintf(in.Prompts, "This will %s. It cannot be undone. Go ahead? [y/N] ", step)
	line, _ := interruptible(ctx, func() (string, error) { return bufio.NewReader(in.Stdin).ReadString('\n') })
	answer := strings.ToLower(strings.TrimSpace(line))
	if answer != "y" && answer != "yes" {
		return fault.Invalid("nothing was changed")
	}
	return nil
}
