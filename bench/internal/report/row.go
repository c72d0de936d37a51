// Package report writes measurements: as text that judges them against their targets, and
// without the targets as the tables of docs/performance.md, its chart and the README's table.
package report

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Unit says what a figure counts. More is better only for EventsPerSecond.
type Unit string

// The units.
const (
	EventsPerSecond Unit = "events/s"
	Seconds         Unit = "s"
	Bytes           Unit = "B"
)

// Figure is one system's result.
type Figure struct {
	Name  string  `json:"name"`
	Value float64 `json:"value"`
	// Target is the least lead over this figure that will do, or 0 for none. 1/3 means within three times.
	Target float64 `json:"-"`
}

// Aim returns the figure with a target.
func (f Figure) Aim(target float64) Figure {
	f.Target = target
	return f
}

// Row is one measurement of Tidal, and what it is compared with.
type Row struct {
	Measure string   `json:"measure"`
	Unit    Unit     `json:"unit"`
	Tidal   float64  `json:"tidal"`
	Peers   []Figure `json:"peers,omitempty"`
	// Baselines are yardsticks and not rivals: Tidal's own figure for easier work, or a floor.
	Baselines []Figure `json:"baselines,omitempty"`
	// Target is the least lead over the best peer that will do, or 0 for none.
	Target float64 `json:"-"`
	// Chart is the row's label in the chart. Without one it is left out.
	Chart string `json:"chart,omitempty"`
	// Headline puts the row into the README, under the same label.
	Headline bool `json:"headline,omitempty"`
}

func (r Row) leadOver(other Figure) float64 {
	if r.Unit == EventsPerSecond {
		return r.Tidal / other.Value
	}
	return other.Value / r.Tidal
}

// Lead returns how many times better Tidal is than the best peer, and that peer. The row must have peers.
func (r Row) Lead() (float64, Figure) {
	best := slices.MinFunc(r.Peers, func(a, b Figure) int { return cmp.Compare(r.leadOver(a), r.leadOver(b)) })
	return r.leadOver(best), best
}

// goals returns the figures that have a target.
func (r Row) goals() []Figure {
	goals := slices.Concat(r.Peers, r.Baselines)
	if len(r.Peers) > 0 {
		_, best := r.Lead()
		goals = append(goals, best.Aim(r.Target))
	}
	return slices.DeleteFunc(goals, func(f Figure) bool { return f.Target == 0 })
}

// Missed reports whether the row falls short of any target.
func (r Row) Missed() bool {
	return slices.ContainsFunc(r.goals(), func(goal Figure) bool { return r.leadOver(goal) < goal.Target })
}

// cells returns the row's measure, Tidal's figure, the others', and the lead.
func (r Row) cells() []string {
	var others []string
	for _, peer := range r.Peers {
		others = append(others, peer.Name+" "+r.Unit.format(peer.Value))
	}
	for _, baseline := range r.Baselines {
		others = append(others, "("+baseline.Name+" "+r.Unit.format(baseline.Value)+")")
	}
	var lead string
	if len(r.Peers) > 0 {
		ratio, _ := r.Lead()
		lead = digits(ratio) + "×"
	}
	return []string{r.Measure, r.Unit.format(r.Tidal), strings.Join(others, "; "), lead}
}

func (r Row) String() string {
	cells := r.cells()
	text := cells[0] + "\n    Tidal " + strings.Join(slices.DeleteFunc(cells[1:], func(cell string) bool { return cell == "" }), " | ")
	for _, goal := range r.goals() {
		verdict := "met"
		if r.leadOver(goal) < goal.Target {
			verdict = "missed"
		}
		text += fmt.Sprintf("\n    lead over %s %s×, target %s×: %s", goal.Name, digits(r.leadOver(goal)), digits(goal.Target), verdict)
	}
	return text
}

func (u Unit) format(value float64) string {
	if u == EventsPerSecond {
		return digits(value) + "/s"
	}
	names, step := []string{"B", "KiB", "MiB", "GiB"}, 1024.0
	if u == Seconds {
		names, step, value = []string{"ns", "µs", "ms", "s"}, 1000, value*1e9
	}
	for value >= step && len(names) > 1 {
		value, names = value/step, names[1:]
	}
	return digits(value) + " " + names[0]
}

// digits rounds to three significant digits.
func digits(value float64) string {
	rounded, _ := strconv.ParseFloat(fmt.Sprintf("%.3g", value), 64)
	if rounded >= 1000 {
		return Count(int(rounded))
	}
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}

// Count writes a number that is not negative with commas between the thousands.
func Count(n int) string {
	if n < 1000 {
		return strconv.Itoa(n)
	}
	return fmt.Sprintf("%s,%03d", Count(n/1000), n%1000)
}
