package chunk

import (
	"strconv"
	"strings"

	"golang.org/x/net/html/atom"
)

// widestSpan bounds how many columns a cell may span, and how many are watched for cells that span rows.
const widestSpan = 64

// A table is written a row to a line, with a bar before each cell but the first. An empty cell keeps
// its bar, so that each value stays under its heading.
type table struct {
	// column is that of the open cell, and next is where the following one starts.
	column, next int
	// written is the last column whose bar is on the line.
	written int
	// taken has, for each column, the rows that a cell above still covers.
	taken []int
	// headed is true once it has a header cell, which a table that only lays a page out has not.
	headed bool
	// filled is true if the open cell has text, and broken if a line or paragraph of it has ended since.
	filled, broken bool
}

func (p *page) table() *table {
	if len(p.tables) == 0 {
		return nil
	}
	return &p.tables[len(p.tables)-1]
}

func (p *page) startRow() {
	if p.table() == nil {
		p.tables = append(p.tables, table{}) // rows that were cut out of their table
	}
	t := p.table()
	*t = table{taken: t.taken, headed: t.headed}
	for i := range t.taken {
		t.taken[i]--
	}
}

func (p *page) startCell(tag atom.Atom, attrs map[string][]byte) {
	if p.table() == nil {
		p.startRow()
	}
	t := p.table()
	for t.next < len(t.taken) && t.taken[t.next] > 0 && p.padding > 0 {
		t.next++
		p.padding--
	}
	width := 1 + max(min(number(attrs["colspan"], 1), widestSpan, p.padding)-1, 0)
	p.padding -= width - 1
	t.column, t.next = t.next, t.next+width
	t.headed, t.filled, t.broken = t.headed || tag == atom.Th, false, false

	rows := number(attrs["rowspan"], 1)
	for column := t.column; rows > 1 && column < min(t.next, widestSpan); column++ {
		t.taken = append(t.taken, make([]int, max(column+1-len(t.taken), 0))...)
		t.taken[column] = rows
	}
}

// breakInCell reports whether the end of a line or paragraph is kept from ending a table's row.
// Only a table without headings, which may hold a whole page, has lines of their own within a cell.
func (p *page) breakInCell() bool {
	t := p.table()
	if t == nil || t.next == 0 || p.inHeading {
		return false
	}
	t.broken = t.filled
	return true
}

// writeCellBorders writes what the open table has between the last text and the next.
func (p *page) writeCellBorders() {
	t := p.table()
	if t == nil {
		return
	}
	switch {
	case t.broken && p.gap <= wordGap && t.headed:
		p.out = append(p.out, "/ "...)
	case t.broken && p.gap == wordGap:
		p.out[len(p.out)-1] = '\n'
	case p.level == 0:
		p.out = append(p.out, strings.Repeat("| ", t.column-t.written)...)
	}
	t.written, t.filled, t.broken = t.column, true, false
}

// number reads an attribute that is a whole number.
func number(value []byte, otherwise int) int {
	n, err := strconv.ParseInt(strings.TrimSpace(string(value)), 10, 32)
	if err != nil {
		return otherwise
	}
	return int(n)
}
