package main

import (
	"cmp"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/client/operator"
	"github.com/colophon-mcp/colophon/internal/client/terminal"
)

// newVerb returns a command that takes the arguments that use names, such as
// "put TYPE KEY [VALUE]". It refuses an empty argument or flag, which is what an
// unset shell variable gives: --user "" must not mean the admin.
func newVerb(use, short string, mayBeEmpty ...string) *cobra.Command {
	names := strings.Fields(use)[1:]
	least := len(names) - strings.Count(use, "[")
	return &cobra.Command{Use: use, Short: short, Args: func(cmd *cobra.Command, args []string) (err error) {
		refuse := func(format string, args ...any) {
			err = fault.Invalid(format, args...).WithHint("Usage: %s", cmd.UseLine())
		}
		switch empty := slices.Index(args, ""); {
		case len(args) < least:
			refuse("%s is missing", names[len(args)])
		case len(args) > len(names) && !strings.Contains(use, "..."):
			refuse("there are too many arguments; put quotes around one that holds spaces")
		case empty >= 0:
			refuse("%s is empty", strings.Trim(names[min(empty, len(names)-1)], "[.]"))
		}
		cmd.Flags().Visit(func(f *pflag.Flag) {
			values := []string{f.Value.String()}
			if list, ok := f.Value.(pflag.SliceValue); ok {
				values = list.GetSlice()
			}
			isEmpty := len(values) == 0 || slices.Contains(values, "")
			if isEmpty && !slices.Contains(mayBeEmpty, f.Name) {
				refuse("--%s is empty", f.Name)
			}
		})
		return err
	}}
}

// showCall runs an operation. Under --json it prints the output as it came.
func showCall[Out any](r adminRun, name string, input any, forPeople func(Out)) error {
	raw, err := operator.Call[jsontext.Value](r.ctx, r.op, name, input)
	if err != nil {
		return err
	}
	var out Out
	if err := json.Unmarshal(raw, &out); err != nil {
		return err
	}
	return r.show(raw, func() { forPeople(out) })
}

// next names the next step, as a command that works on the same data. Each %s in it is one word.
func (r adminRun) next(purpose, command string, words ...string) {
	line := commandLine(command, words...)
	for _, name := range []string{"data", "url", "as", "key-file-path", "mnemonic-file", "mnemonic-passphrase-file"} {
		if f := r.cmd.Flags().Lookup(name); f.Changed {
			line += " --" + name + " " + terminal.ShellWord(f.Value.String())
		}
	}
	r.note("%s: %s", purpose, line)
}

// commandLine writes a command that is safe to paste, whatever the words hold.
func commandLine(command string, words ...string) string {
	quoted := make([]any, len(words))
	for i, word := range words {
		quoted[i] = terminal.ShellWord(word)
	}
	return "colophon " + fmt.Sprintf(command, quoted...)
}

// showRows prints a table with a row for each item. heading holds the columns' names, between commas.
func showRows[T any](c *cli, heading string, items []T, row func(T) []string) {
	rows := [][]string{strings.Split(heading, ",")}
	for _, item := range items {
		cells := row(item)
		for i := range cells {
			cells[i] = cmp.Or(cells[i], "-")
		}
		rows = append(rows, cells)
	}
	c.table(rows)
}

// ifChanged returns a flag's value, or nil if the flag was not given.
func ifChanged[T any](cmd *cobra.Command, name string, value *T) *T {
	if cmd.Flags().Changed(name) {
		return value
	}
	return nil
}

func anyGiven(cmd *cobra.Command, flags ...string) bool {
	return slices.ContainsFunc(flags, cmd.Flags().Changed)
}

// needsAFlag refuses an update that names nothing to change.
func needsAFlag(cmd *cobra.Command, names ...string) error {
	if anyGiven(cmd, names...) {
		return nil
	}
	return fault.Invalid("there is nothing to change").WithHint("Give --%s.", strings.Join(names, " or --"))
}

// workspaceOption gives a command --workspace, which COLOPHON_WORKSPACE stands in for.
func (c *cli) workspaceOption(cmd *cobra.Command, usage string) func() string {
	id := cmd.Flags().StringP("workspace", "w", "", usage+" (COLOPHON_WORKSPACE)")
	return func() string { return cmp.Or(*id, c.env.Get("workspace")) }
}

func pickWord(condition bool, yes, no string) string {
	if condition {
		return yes
	}
	return no
}
