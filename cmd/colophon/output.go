package main

import (
	"encoding/json/jsontext"
	"encoding/json/v2"
	"fmt"
	"time"

	"github.com/colophon-mcp/colophon/internal/client/terminal"
)

// show prints a command's result: as JSON under --json, and otherwise through forPeople.
func (c *cli) show(result any, forPeople func()) error {
	if !c.json {
		forPeople()
		return nil
	}
	raw, err := json.Marshal(result, json.Deterministic(true), jsontext.WithIndent("  "))
	if err == nil {
		_, err = fmt.Fprintf(c.stdout, "%s\n", raw)
	}
	return err
}

// say prints a line of the result.
func (c *cli) say(format string, args ...any) {
	_, _ = fmt.Fprintln(c.stdout, terminal.Printable(fmt.Sprintf(format, args...)))
}

// note prints a line for the person that is no part of the result, such as the next step.
func (c *cli) note(format string, args ...any) {
	_, _ = fmt.Fprintln(c.stderr, terminal.Printable(fmt.Sprintf(format, args...)))
}

// table prints rows in columns. The first row is the heading.
func (c *cli) table(rows [][]string) { terminal.Table(c.stdout, rows) }

// when is a time for a table.
func when(t time.Time) string {
	if t.IsZero() {
		return "-"
	}
	return t.Local().Format("2006-01-02 15:04")
}
