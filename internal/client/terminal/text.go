package terminal

import (
	"fmt"
	"io"
	"regexp"
	"strings"
	"text/tabwriter"
	"unicode"

	"github.com/colophon-mcp/colophon/internal/base/escape"
)

// Printable keeps users' text from steering the terminal.
func Printable(s string) string {
	return strings.Map(func(r rune) rune {
		if escape.Unsafe(r) {
			return unicode.ReplacementChar
		}
		return r
	}, s)
}

// Table writes rows in columns. Each row stays on one line, whatever its cells hold.
func Table(to io.Writer, rows [][]string) {
	const gap = 2
	w := tabwriter.NewWriter(to, 0, 0, gap, ' ', 0)
	oneLine := strings.NewReplacer("\n", " ", "\t", " ")
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = Printable(oneLine.Replace(cell))
		}
		_, _ = fmt.Fprintln(w, strings.Join(cells, "\t"))
	}
	_ = w.Flush()
}

var plainShellWord = regexp.MustCompile(`^[\pL\pN_./:@+-]+$`)

// ShellWord quotes s, if a shell would not take it as one plain word.
func ShellWord(s string) string {
	if plainShellWord.MatchString(s) {
		return s
	}
	return "'" + strings.ReplaceAll(s, "'", `'\''`) + "'"
}
