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
	rate = Row{
		Measure: "rate", Unit: EventsPerSecond, Tidal: 600_000, Target: 15, Chart: "a < b", Headline: true,
		Peers: []Figure{{Name: "Redis", Value: 20_000}, {Name: "DuckDB", Value: 50_000}},
	}
	latency = Row{
		Measure: "latency", Unit: Seconds, Tidal: 5e-6, Target: 1000, Chart: "quick",
		Peers: []Figure{{Name: "A", Value: 0.01}, {Name: "B", Value: 2}}, Baselines: []Figure{{Name: "plain", Value: 2e-6, Target: 1.0 / 3}},
	}
	size = Row{Measure: "size", Unit: Bytes, Tidal: 3 << 19, Peers: []Figure{{Name: "C", Value: 1 << 19}}}
)

func TestARowIsJudgedAgainstEachOfItsTargets(t *testing.T) {
	assert.Equal(t, "rate\n    Tidal 600,000/s | Redis 20,000/s; DuckDB 50,000/s | 12×\n    lead over DuckDB 12×, target 15×: missed", rate.String())
	assert.Equal(t, "latency\n    Tidal 5 µs | A 10 ms; B 2 s; (plain 2 µs) | 2,000×"+
		"\n    lead over plain 0.4×, target 0.333×: met\n    lead over A 2,000×, target 1,000×: met", latency.String())
	slower := latency
	slower.Tidal = 7e-6
	assert.Equal(t, []bool{true, false, true, false}, []bool{rate.Missed(), latency.Missed(), slower.Missed(), size.Missed()})
}

func TestWritingOneSectionKeepsTheOthers(t *testing.T) {
	root, page := t.TempDir(), ""
	dir := filepath.Join(root, "docs")
	for _, mark := range []string{"chart", "runs", "one", "two three"} {
		page += "About " + mark + ".\n<!-- bench " + mark + " -->\n<!-- end -->\n"
	}
	require.NoError(t, os.Mkdir(dir, 0o700))
	require.NoError(t, os.WriteFile(filepath.Join(dir, pageFile), []byte(page), 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(root, "README.md"), []byte("Speed.\n<!-- bench headline -->\nold\n<!-- end -->\nLimits.\n"), 0o600))
	stale := latency
	stale.Measure = "stale"
	require.NoError(t, Write(dir, Section{Name: "three", Command: "first", Rows: []Row{size}}))
	require.NoError(t, Write(dir, Section{Name: "one", Command: "first", Rows: []Row{rate}}))
	require.NoError(t, Write(dir, Section{Name: "two", Command: "second", Rows: []Row{stale}}))
	require.NoError(t, Write(dir, Section{Name: "two", Command: "third", Rows: []Row{latency}}))
	assert.ErrorContains(t, Write(dir, Section{Name: "four"}), "no place")

	read := func(path ...string) string {
		content, err := os.ReadFile(filepath.Join(path...))
		require.NoError(t, err)
		return string(content)
	}
	written := read(dir, pageFile)
	assert.Regexp(t, "(?s)one, three: `first`.*two: `third`.*About one.*\\| rate \\|.*About two.*\\| latency \\|[^\n]*\n\\| size \\|", written)
	assert.NotRegexp(t, "(?i)stale|second|target|missed", written+read(dir, chartFile)+read(dir, dataFile))
	assert.Equal(t, "Speed.\n<!-- bench headline -->\n\n|  | Tidal | Redis | SQLite | DuckDB |\n|---|--:|--:|--:|--:|\n"+
		"| a < b | 600,000/s | 20,000/s |  | 50,000/s |\n\n<!-- end -->\nLimits.\n", read(root, "README.md"))

	var svg struct {
		Texts []string `xml:"text"`
	}
	require.NoError(t, xml.Unmarshal([]byte(read(dir, chartFile)), &svg))
	assert.Subset(t, svg.Texts, []string{"a < b", "12×", "quick", "2,000×"})
}
