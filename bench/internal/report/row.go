// Package report judges measurements against their targets, and writes them
// as text, as the tables of docs/performance.md and as a chart.
package report

import (
	"fmt"
	"math"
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
}

// Row is one measurement of Tidal, and what it is compared with.
type Row struct {
	Measure string   `json:"measure"`
	Unit    Unit     `json:"unit"`
	Tidal   float64  `json:"tidal"`
	Peers   []Figure `json:"peers,omitempty"`
	// Target is the least lead that will do, or 0 for none.
	Target float64 `json:"target,omitempty"`
	// Chart is the row's label in the chart. Without one it is left out.
	Chart string `json:"chart,omitempty"`
}

// Lead returns how many times better Tidal is than the best peer, and that peer. The row must have peers.
func (r Row) Lead() (float64, Figure) {
	lead, best := math.Inf(1), Figure{}
	for _, peer := range r.Peers {
		ratio := peer.Value / r.Tidal
		if r.Unit == EventsPerSecond {
			ratio = r.Tidal / peer.Value
		}
		if ratio < lead {
			lead, best = ratio, peer
		}
	}
	return lead, best
}

// Missed reports whether the row falls short of a target.
func (r Row) Missed() bool {
	lead, _ := r.Lead()
	return lead < r.Target
}

// cells returns the row's measure, Tidal's figure, the peers', the lead, the target and the verdict.
func (r Row) cells() []string {
	var peers []string
	for _, peer := range r.Peers {
		peers = append(peers, peer.Name+" "+r.Unit.format(peer.Value))
	}
	var lead, target, verdict string
	if len(r.Peers) > 0 {
		ratio, _ := r.Lead()
		lead = digits(ratio) + "×"
	}
	if r.Target > 0 {
		target, verdict = digits(r.Target)+"×", "met"
		if r.Missed() {
			verdict = "missed"
		}
	}
	return []string{r.Measure, r.Unit.format(r.Tidal), strings.Join(peers, "; "), lead, target, verdict}
}

func (r Row) String() string {
	cells := r.cells()
	text := cells[0] + "\n    Tidal " + cells[1]
	if len(r.Peers) > 0 {
		text += " | " + cells[2] + " | lead " + cells[3]
	}
	if r.Target > 0 {
		text += " | target " + cells[4] + " " + cells[5]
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
