package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/zap"

	"github.com/tidaldb/tidal/api"
)

func FuzzPrintedJSONIsSafeAndUnchanged(f *testing.F) {
	for _, seed := range []string{"plain", "\x1b[2J", "\u009b31m", "a\u202eb", "\\\x7f", "潮\n\t"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if !utf8.ValidString(text) {
			return
		}
		var out strings.Builder
		require.NoError(t, (&app{stdout: &out}).printJSON(text))
		assert.NotRegexp(t, `[\x00-\x09\x0b-\x1f\x7f-\x9f\x{202e}]`, out.String())
		var read string
		require.NoError(t, json.Unmarshal([]byte(out.String()), &read))
		assert.Equal(t, text, read)
	})
}

func TestEscapingSurvivesSplitCharacters(t *testing.T) {
	var out strings.Builder
	w := &escapingWriter{w: &out}
	for _, b := range []byte("潮\u009b\r\n") {
		_, err := w.Write([]byte{b})
		require.NoError(t, err)
	}
	assert.Equal(t, `潮\u009b\u000d`+"\n", out.String())
}

func TestNumbersKeepTheirWholeDigits(t *testing.T) {
	for number, want := range map[float64]string{0: "0", 1.0 / 3: "0.333333", -2.5: "-2.5", 1234567: "1234567", 1e-9: "1e-09", 1e100: "1e+100"} {
		assert.Equal(t, want, formatNumber(number))
	}
}

func TestStatsShowAClusterAndAFailure(t *testing.T) {
	stats := api.Stats{Failure: "the disk is full", Cluster: &api.ClusterStats{
		Node: "n1", Replicas: 2, Nodes: []string{"n1", "n2"},
		Partitions: []api.PartitionStats{{Owner: "n2", Holders: []string{"n1", "n2"}, Events: 1200}, {Partition: 1}},
	}}
	var out strings.Builder
	require.NoError(t, (&app{stdout: &out}).printTables(statsTables(stats, api.Catalog{})...))
	assert.Regexp(t, `writes refused +the disk is full`, out.String())
	assert.Regexp(t, `nodes +n1, n2`, out.String())
	assert.Regexp(t, `0 +n2 +1,200 +n1, n2\n +1 +\(none\) +0\n`, out.String())
}

func TestTrendingShowsWhoMoved(t *testing.T) {
	answer := func(entities ...string) (answer api.Answer) {
		for _, entity := range entities {
			answer.Items = append(answer.Items, api.Item{Entity: entity})
		}
		return answer
	}
	table := trendingTable(answer("p:c", "p:b", "p:d", "p:a"), answer("p:a", "p:b", "p:c"))
	var moves []string
	for _, row := range table.rows[1:] {
		moves = append(moves, row[1])
	}
	assert.Equal(t, []string{"+2", "", "new", "-3"}, moves)
}

func TestANameCannotAddLinesToAnErrorAWarningOrALog(t *testing.T) {
	const name, shown = "a\n\x1b[2J\u009b\u2028", `a\u000a\u001b[2J\u009b\u2028`
	refusal := api.Errorf(api.ErrInvalid, "fields."+name, "declare %s", name)
	assert.Equal(t, "line 2: fields."+shown+": declare "+shown+"\nclosing", printableError(errors.Join(fmt.Errorf("line 2: %w", refusal), errors.New("closing"))))

	var out strings.Builder
	(&app{stderr: &out}).printWarnings([]string{name})
	assert.Equal(t, "warning: "+shown+"\n", out.String())
	for _, format := range []string{logText, logJSON} {
		out.Reset()
		newLogger(&out, zap.InfoLevel, format).Warn("failed", zap.Error(refusal))
		assert.Regexp(t, `^[ -~\t]+\n$`, out.String())
	}
}
