// Package terminal reads what a person gives a command, in a file, a pipe or at
// a prompt, and makes text safe to show to them or to paste into a shell.
//
// Wherever a path is taken, "-" means stdin. Start with [Input.ReadText] and [Printable].
package terminal

import (
	"context"
	"errors"
	"io"
	"os"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/text"
)

// maxInputBytes is far above any setting, password or list of teams.
const maxInputBytes = 8 << 20

// Input is where a command reads from.
type Input struct {
	Stdin *os.File
	// Prompts is where questions are shown.
	Prompts io.Writer
}

// Name is what a message calls the input at path.
func Name(path string) string {
	if path == "-" {
		return "stdin"
	}
	return path
}

// InFile puts the name of an input before the message of a refusal. Other errors stay as they are.
func InFile(name string, err error) error {
	refusal, ok := errors.AsType[*fault.Error](err)
	if !ok {
		return err
	}
	placed := *refusal
	placed.Message = name + ": " + refusal.Message
	return &placed
}

// Open opens a file of any size. Closing it leaves stdin open.
func (in Input) Open(path string) (io.ReadCloser, error) {
	if path == "-" {
		return io.NopCloser(in.Stdin), nil
	}
	return os.Open(path)
}

// ReadText returns the text of a small file, however it was saved.
func (in Input) ReadText(ctx context.Context, path string) (string, error) {
	file, err := in.Open(path)
	if err != nil {
		return "", fault.Invalid("%s", err)
	}
	defer func() { _ = file.Close() }()
	raw, err := interruptible(ctx, func() ([]byte, error) { return io.ReadAll(io.LimitReader(file, maxInputBytes+1)) })
	if err != nil {
		return "", fault.Invalid("%s", err)
	}
	if len(raw) > maxInputBytes {
		return "", fault.New(fault.TooLarge, "%s is above the limit of %d MiB", Name(path), maxInputBytes>>20)
	}
	content, err := text.Decode(raw, "")
	if bad, ok := errors.AsType[*text.EncodingError](err); ok {
		return "", fault.Invalid("%s: line %d is not in an encoding that can be recognised", Name(path), bad.Line).WithHint("Save it as UTF-8.")
	}
	return content, err
}

// ReadSecretLine is [Input.ReadText] for a password or token. what names it in an error.
func (in Input) ReadSecretLine(ctx context.Context, what, path string) (string, error) {
	content, err := in.ReadText(ctx, path)
	if err != nil {
		return "", err
	}
	secret := strings.TrimSpace(content)
	if secret == "" || strings.Contains(secret, "\n") {
		return "", fault.Invalid("%s must hold the %s, on one line", Name(path), what)
	}
	return secret, nil
}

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
