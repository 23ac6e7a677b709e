package terminal

import (
	"fmt"
	"io"
	"os"

	"github.com/dustin/go-humanize"
	"golang.org/x/term"
)

// Meter shows the progress of a download: on a terminal as one line that changes, and in a log as a line for each tenth.
type Meter struct {
	to       io.Writer
	label    string
	inPlace  bool
	lastStep int64
}

// NewMeter takes a writer that leads to standard error. It shows nothing until [Meter.Show] is called.
func NewMeter(stderr io.Writer, label string) *Meter {
	return &Meter{to: stderr, label: Printable(label), inPlace: term.IsTerminal(int(os.Stderr.Fd())), lastStep: -1}
}

// Show is told how many bytes have come.
func (m *Meter) Show(done, total int64) {
	percent := 100 * done / max(total, 1)
	step, format := percent/10, "%s: %d%% of %s\n"
	if m.inPlace {
		step, format = percent, "\r%s: %3d%% of %s"
	}
	if step != m.lastStep {
		m.lastStep = step
		_, _ = fmt.Fprintf(m.to, format, m.label, percent, humanize.Bytes(uint64(total)))
	}
}

// End finishes the line that was changing.
func (m *Meter) End() {
	if m.inPlace && m.lastStep >= 0 {
		_, _ = fmt.Fprintln(m.to)
	}
}
