package server

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

const plays = "Plays, March\n\nsong;who;when\nUndertow;u1;14.03.2024 06:00\n\"Slack; Water\";u2;14.03.2024 18:00\n"

func fileRoute(as string, flags ...string) string {
	return "POST /v1/files?" + url.Values{"as": {as}, "name": {"plays.csv"}, "flag": flags}.Encode()
}

func importPlays(flags ...string) string {
	return fileRoute("events", append(flags, "--signal=play", "--entity=song:song", "--actor=user:who", "--time=when")...)
}

// lastLine sends a file, and returns the line that ends the answer.
func (f fixture) lastLine(target, file string) wire.FileLine {
	lines := slices.Collect(strings.Lines(f.ok(target, file)))
	return decoded[wire.FileLine](f.t, lines[len(lines)-1])
}

func TestASampleShowsTheColumnsThatFlagsCanName(t *testing.T) {
	f := newFixture(t, Config{})
	for file, want := range map[string]wire.FileSample{
		gzipped(t, plays): {
			Columns: []string{"song", "who", "when"},
			Rows:    [][]string{{"Undertow", "u1", "14.03.2024 06:00"}, {"Slack; Water", "u2", "14.03.2024 18:00"}},
		},
		`{"page":{"url":"/a"},"items":[{"sku":7}]}` + "\n" + `{"tags":["x"]}`: {
			Columns: []string{"page.url", "items[].sku", "tags"}, Rows: [][]string{{"/a", "7", ""}, {"", "", `["x"]`}},
		},
		"n\n" + strings.Repeat(strings.Repeat("é", 201)+"\n", 101): {
			Columns: []string{"n"}, Rows: slices.Repeat([][]string{{strings.Repeat("é", 200)}}, 100),
		},
		"": {Columns: []string{}, Rows: [][]string{}},
	} {
		assert.Equal(t, &want, f.lastLine("POST /v1/files", file).Sample)
	}
	assert.Equal(t, []string{"a", "b"}, f.lastLine(fileRoute("", "--columns=a,b"), "1,2\n").Sample.Columns)
	assert.Empty(t, f.ok("GET /v1/export/entities", ""))
}

func TestAFileIsCheckedImportedAndNotAddedTwice(t *testing.T) {
	f := newFixture(t, Config{})
	broken := plays + "Ebb;u3;soon\n"
	assert.Contains(t, f.lastLine(importPlays(), broken).Error.Detail, `plays.csv line 6, column "when"`)
	report := f.lastLine(importPlays("--dry-run", "--tz=+01:00"), plays).Report
	assert.JSONEq(t, `{"signal":"play","entity":"song:Undertow","actor":"user:u1","time":"2024-03-14T05:00:00Z"}`, report.Preview[0])
	assert.Empty(t, f.ok("GET /v1/export/events", ""))

	answer := f.ok(importPlays("--label=who"), plays)
	assert.Contains(t, answer, `{"progress":{"activity":"importing plays.csv"`)
	assert.Contains(t, answer, `{"note":"plays.csv: detected semicolons`)
	assert.Equal(t, &wire.FileReport{Repeated: 2, Bad: 1}, f.lastLine(importPlays("--label=who", "--skip-bad"), broken).Report)
	assert.Equal(t, 2, strings.Count(f.ok("GET /v1/export/events", ""), "\n"))
	assert.Equal(t, []string{"who"}, decoded[wire.Catalog](t, f.ok("GET /v1/catalog", "")).Labels)
	assert.Zero(t, f.memory.Stats().UsedBytes)
}

func TestWrongFlagsOfAFileAreRefused(t *testing.T) {
	f := newFixture(t, Config{})
	for flag, cause := range map[string]string{
		"--rejects=bad.csv": "unknown flag", "other.csv": "not a flag", "--tz": "needs an argument", "--tz=Atlantis": "write a zone", "--signal-from=who": "one of --signal",
	} {
		assert.Contains(t, f.refused(400, importPlays(flag), plays).Detail, cause)
	}
	assert.Contains(t, f.refused(400, fileRoute("events", "--signal=play", "--entity=song:title"), plays).Detail, `no column "title"`)
}

func TestAFileStaysWithinItsLimits(t *testing.T) {
	spools := t.TempDir()
	t.Setenv("TMPDIR", spools)
	f := newFixture(t, Config{Memory: NewMemory(64 << 20)})
	f.limits.fileBytes = 1 << 20
	large := strings.Repeat("a\n", 1<<19+1)
	assert.Contains(t, f.refused(413, "POST /v1/files", large).Detail, "1 MiB")
	unannounced := httptest.NewRecorder()
	f.ServeHTTP(unannounced, httptest.NewRequestWithContext(t.Context(), http.MethodPost, "http://127.0.0.1/v1/files", io.MultiReader(strings.NewReader(large))))
	assert.Equal(t, 413, unannounced.Code)
	f.refused(413, "POST /v1/files", gzipped(t, "PAR1"+large)) // Parquet is unpacked to the disk

	// Of the 48 MiB that one request may have, the rows take 32.
	for window, status := range map[int]int{8 << 20: 200, 32 << 20: 413} {
		var packed bytes.Buffer
		writer, err := zstd.NewWriter(&packed, zstd.WithWindowSize(window))
		require.NoError(t, err)
		_, err = io.WriteString(writer, large)
		require.NoError(t, err)
		require.NoError(t, writer.Close())
		assert.Equal(t, status, f.do("POST /v1/files", packed.String()).Code, window)
	}

	f.files.Store(f.limits.files)
	f.refused(429, "POST /v1/files", plays)
	left, err := os.ReadDir(spools)
	require.NoError(t, err)
	assert.Empty(t, left)
}
