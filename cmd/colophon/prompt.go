package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/text"
)

// maxInputBytes is far above any setting, password or list of teams.
const maxInputBytes = 8 << 20

func (c *cli) onTerminal() bool { return term.IsTerminal(int(c.stdin.Fd())) }

// interruptible waits for a read of stdin, which a signal does not end.
func interruptible[T any](ctx context.Context, read func() (T, error)) (value T, err error) {
	type result struct {
		value T
		err   error
	}
	done := make(chan result, 1)
	go func() {
		value, err := read()
		done <- result{value, err}
	}()
	select {
	case r := <-done:
		return r.value, r.err
	case <-ctx.Done():
		return value, errors.New("interrupted")
	}
}

// readInput returns the text of a small file, or with "-" of stdin, however it was saved.
func (c *cli) readInput(ctx context.Context, path string) (string, error) {
	in, name := c.stdin, "stdin"
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return "", fault.Invalid("%s", err)
		}
		defer func() { _ = file.Close() }()
		in, name = file, path
	}
	raw, err := interruptible(ctx, func() ([]byte, error) { return io.ReadAll(io.LimitReader(in, maxInputBytes+1)) })
	if err != nil {
		return "", fault.Invalid("%s", err)
	}
	if len(raw) > maxInputBytes {
		return "", fault.New(fault.TooLarge, "%s is above the limit of %d MiB", name, maxInputBytes>>20)
	}
	content, err := text.Decode(raw, "")
	if bad, ok := errors.AsType[*text.EncodingError](err); ok {
		return "", fault.Invalid("%s: line %d is not in an encoding that can be recognised", name, bad.Line).WithHint("Save it as UTF-8.")
	}
	return content, err
}

// readSecretLine is readInput for a password or token.
func (c *cli) readSecretLine(ctx context.Context, what, path string) (string, error) {
	content, err := c.readInput(ctx, path)
	if path == "-" {
		path = "stdin"
	}
	if content = strings.TrimSpace(content); err == nil && (content == "" || strings.Contains(content, "\n")) {
		return "", fault.Invalid("%s must hold the %s, on one line", path, what)
	}
	return content, err
}

// askSecret reads a line from the terminal without showing it.
func (c *cli) askSecret(ctx context.Context, prompt string) (string, error) {
	fd := int(c.stdin.Fd())
	before, err := term.GetState(fd)
	if err != nil {
		return "", err
	}
	// Or an interrupt would leave the terminal without echo.
	defer func() { _ = term.Restore(fd, before) }()
	defer c.note("")
	_, _ = fmt.Fprint(c.stderr, prompt+": ")
	typed, err := interruptible(ctx, func() ([]byte, error) { return term.ReadPassword(fd) })
	return string(typed), err
}

// newPassword gives a command --password-file, and returns the way to get the password.
func (c *cli) newPassword(cmd *cobra.Command) func(context.Context) (string, error) {
	file := cmd.Flags().String("password-file", "", "`file` with the new password (default: COLOPHON_PASSWORD, or else a prompt or stdin)")
	return func(ctx context.Context) (string, error) {
		switch fromEnv := c.env.Get("password"); {
		case *file != "":
			return c.readSecretLine(ctx, "password", *file)
		case fromEnv != "":
			return fromEnv, nil
		case !c.onTerminal():
			password, err := c.readSecretLine(ctx, "password", "-")
			if err != nil {
				return "", fault.From(err).WithHint("For other ways to give one, see %s --help.", cmd.CommandPath())
			}
			return password, nil
		}
		password, err := c.askSecret(ctx, "New password")
		if err != nil {
			return "", err
		}
		again, err := c.askSecret(ctx, "Once more")
		if err == nil && (password == "" || again != password) {
			err = fault.Invalid("the two passwords differ, or are empty")
		}
		return password, err
	}
}

// confirm gives a command --yes, and returns the way to ask before a step that cannot be undone.
func (c *cli) confirm(cmd *cobra.Command) func(format string, args ...any) error {
	yes := cmd.Flags().BoolP("yes", "y", false, "do not ask first")
	return func(format string, args ...any) error {
		what := printable(fmt.Sprintf(format, args...))
		switch {
		case *yes:
			return nil
		case !c.onTerminal():
			return fault.Invalid("this would %s", what).WithHint("It cannot be undone. Add --yes to go ahead.")
		}
		_, _ = fmt.Fprintf(c.stderr, "This will %s. It cannot be undone. Go ahead? [y/N] ", what)
		answer, _ := interruptible(cmd.Context(), func() (string, error) { return bufio.NewReader(c.stdin).ReadString('\n') })
		if answer = strings.ToLower(strings.TrimSpace(answer)); answer != "y" && answer != "yes" {
			return fault.Invalid("nothing was changed")
		}
		return nil
	}
}
