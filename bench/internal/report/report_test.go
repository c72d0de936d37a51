package report

import (
	"encoding/xml"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var (
	rate    = Row{Measure: "rate", Unit: EventsPerSecond, Tidal: 600_000, Peers: []Figure{{"A", 20_000}, {"B", 50_000}}, Target: 15, Chart: "a < b"}
	latency = Row{Measure: "latency", Unit: Seconds, Tidal: 5e-6, Peers: []Figure{{"A", 0.01}, {"B", 2}}, Target: 1000, Chart: "quick"}
)

func TestARowIsJudgedAgainstItsBestPeer(t *testing.T) {
	assert.Equal(t, []string{"rate", "600,000/s", "A 20,000/s; B 50,000/s", "12×", "15×", "missed"}, rate.cells())
	assert.Equal(t, []string{"latency", "5 µs", "A 10 ms; B 2 s", "2,000×", "1,000×", "met"}, latency.cells())
	assert.Equal(t, []string{"size", "1.5 MiB", "", "", "", ""}, Row{Measure: "size", Unit: Bytes, Tidal: 3 << 19}.cells())
}

func TestWritingOneSectionKeepsTheOthers(t *testing.T) {
	dir, page := t.TempDir(), ""
	for _, name := range []string{"chart", "runs", "one", "two"} {
		page += "About " + name + ".\n" + blockStart(name) + "\n" + blockEnd + "\n"
	}
	require.NoError(t, os.WriteFile(filepath.Join(dir, pageFile), []byte(page), 0o600))
	stale := latency
	stale.Measure = "stale"
	require.NoError(t, Write(dir, Section{Name: "one", Command: "first", Rows: []Row{rate}}))
	require.NoError(t, Write(dir, Section{Name: "two", Command: "second", Rows: []Row{stale}}))
	require.NoError(t, Write(dir, Section{Name: "two", Command: "third", Rows: []Row{latency}}))
	assert.ErrorContains(t, Write(dir, Section{Name: "three"}), "no place")

	written, err := os.ReadFile(filepath.Join(dir, pageFile))
	require.NoError(t, err)
	assert.Regexp(t, "(?s)one \\| `first`.*two \\| `third`.*About one.*\\| rate \\|.*About two.*\\| latency \\|", string(written))
	assert.NotRegexp(t, "stale|second", string(written))

	drawn, err := os.ReadFile(filepath.Join(dir, chartFile))
	require.NoError(t, err)
	var svg struct {
		Texts []string `xml:"text"`
	}
	require.NoError(t, xml.Unmarshal(drawn, &svg))
	assert.Subset(t, svg.Texts, []string{"a < b", "12×", "quick", "2,000×"})
}
