package web

import (
	"fmt"
	"time"

	"github.com/colophon-mcp/colophon/internal/memory/writers"
)

// A share is the writes of one tier.
type share struct {
	Tier   string
	Writes int64
}

// shares are in the order in which they are stacked, from the bottom.
func shares(c writers.TierCounts) []share {
	return []share{
		{"hardware", c.Hardware}, {"software", c.Software}, {"unverified_client", c.UnverifiedClient}, {"anonymous", c.Anonymous}, {byHand.Name, c.ByUser},
	}
}

// A chart is a stacked bar for each day, on a grid of 100 by 100.
type chart struct {
	Scale    []int64
	Bars     []bar
	BarWidth float64
	Days     []string
}

type bar struct {
	Title string
	X     float64
	Parts []barPart
}

type barPart struct {
	Tier      string
	Y, Height float64
}

func drawChart(days []writers.DayStats) (c chart) {
	if len(days) == 0 {
		return c
	}
	var most int64
	for _, day := range days {
		most = max(most, day.Writes)
	}
	top, slot := roundUp(most), 100/float64(len(days))
	c.Scale, c.BarWidth = []int64{top, top / 2, 0}, slot*0.68
	for i, day := range days {
		date, _ := time.Parse(time.DateOnly, day.Date)
		b, y := bar{X: slot * (float64(i) + 0.16), Title: date.Format("2 Jan")}, 100.0
		if i == 0 || i == len(days)/2 || i == len(days)-1 {
			c.Days = append(c.Days, b.Title)
		}
		for _, s := range shares(day.TierCounts) {
			if height := 100 * float64(s.Writes) / float64(top); height > 0 {
				y -= height
				b.Parts = append(b.Parts, barPart{s.Tier, y, height})
				b.Title += fmt.Sprintf(" · %s %s", describeTier(s.Tier).Label, number(s.Writes))
			}
		}
		c.Bars = append(c.Bars, b)
	}
	return c
}

// roundUp gives the top of a scale: a round number whose half is whole.
func roundUp(n int64) int64 {
	for power := int64(1); ; power *= 10 {
		for _, step := range []int64{2, 4, 6, 8, 10} {
			if step*power >= n {
				return step * power
			}
		}
	}
}
