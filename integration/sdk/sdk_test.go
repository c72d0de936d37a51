// Package sdk_test drives the real daemon from other people's clients: Segment's SDKs for Node,
// browsers and Go, RudderStack's for Node, and TypeScript generated from /openapi.json.
// Run `npm ci` in this directory first.
package sdk_test

import (
	"bufio"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/client"
)

func skipWithout(t *testing.T, remedy string) {
	require.NotEqual(t, "1", os.Getenv("TIDAL_NO_SKIP"), remedy)
	t.Skip(remedy)
}

func TestClients(t *testing.T) {
	binary := filepath.Join(t.TempDir(), "tidald")
	run(t, "go", "build", "-o", binary, "../../cmd/tidald")
	t.Run("go", func(t *testing.T) { testTheGoSDK(t, binary) })
	t.Run("typescript", func(t *testing.T) { testTypeScriptClients(t, binary) })
}

func needPackages(t *testing.T) {
	if _, err := os.Stat("node_modules"); err != nil {
		skipWithout(t, "run `npm ci` in integration/sdk")
	}
}

// The example needs no npm packages itself, so it borrows the compiler here.
func TestTheTypesOfTheLinksExample(t *testing.T) {
	needPackages(t)
	run(t, "node_modules/.bin/tsc", "--project", "../../examples/links")
}

func testTypeScriptClients(t *testing.T, binary string) {
	needPackages(t)
	d := start(t, binary)
	document := filepath.Join(t.TempDir(), "openapi.json")
	require.NoError(t, os.WriteFile(document, []byte(d.get(t, "/openapi.json")), 0o600))
	run(t, "node_modules/.bin/openapi-typescript", document, "--output", ".generated/tidal.ts")
	run(t, "node_modules/.bin/tsc")

	t.Run("browser", func(t *testing.T) { testTheBrowserSDK(t, binary) })
	t.Run("generated", func(t *testing.T) {
		run(t, "node", ".generated/js/generated.js", d.url, d.admin)
		song, err := d.db.Entity(t.Context(), "song:AC/DC 100%")
		require.NoError(t, err)
		assert.EqualValues(t, 1, song.Signals["play"].Count)
	})
	for _, sdk := range []string{"segment", "rudderstack"} {
		t.Run(sdk, func(t *testing.T) {
			d := start(t, binary)
			writeKey, err := d.db.CreateToken(t.Context(), api.ScopeIngest, sdk)
			require.NoError(t, err)
			before := time.Now().Truncate(time.Millisecond)
			run(t, "node", ".generated/js/"+sdk+".js", d.url, writeKey.Secret)
			d.requireTheShop(t, before)
		})
	}
}

// requireTheShop checks what the calls of shop.ts became.
func (d daemon) requireTheShop(t *testing.T, before time.Time) {
	var stored []string
	for event, err := range d.db.AllEvents(t.Context()) {
		require.NoError(t, err)
		stored = append(stored, event.Actor+" "+event.Signal+" "+event.Entity)
		if event.Signal == "Order Completed" {
			assert.Equal(t, time.Date(2024, 3, 14, 9, 30, 0, 0, time.UTC), event.Time)
		} else {
			assert.WithinRange(t, event.Time, before, time.Now())
		}
	}
	assert.ElementsMatch(t, []string{
		"user:ann Order Completed product:p1", "user:ann Order Completed product:2", "user:visitor Product Viewed product:p1",
	}, stored)
	ann, err := d.db.Entity(t.Context(), "user:ann")
	require.NoError(t, err)
	assert.Equal(t, api.Fields{"plan": api.Text("pro"), "seats": api.Int(3)}, ann.Fields)
	assert.Subset(t, strings.Split(d.get(t, "/metrics"), "\n"), []string{
		"tidal_events_duplicate_total 1", `tidal_segment_skipped_total{reason="invalid"} 1`, `tidal_segment_skipped_total{reason="unmapped"} 2`,
	})
}

// eventsSince spells each event as "actor signal entity", and checks that it happened between a time and now.
func (d daemon) eventsSince(t *testing.T, before time.Time) (stored []string) {
	for event, err := range d.db.AllEvents(t.Context()) {
		assert.NoError(t, err)
		assert.WithinRange(t, event.Time, before.Truncate(time.Millisecond), time.Now())
		stored = append(stored, event.Actor+" "+event.Signal+" "+event.Entity)
	}
	return stored
}

func run(t *testing.T, program string, arguments ...string) string {
	t.Helper()
	command := exec.CommandContext(t.Context(), program, arguments...)
	var stdout, stderr strings.Builder
	command.Stdout, command.Stderr = &stdout, &stderr
	require.NoError(t, command.Run(), "%s: %s%s", program, &stdout, &stderr)
	return stdout.String()
}

type daemon struct {
	url, admin string
	db         *client.Client
}

// start serves an empty database on loopback, with tokens in force.
func start(t *testing.T, binary string, flags ...string) daemon {
	dir := filepath.Join(t.TempDir(), "data")
	admin := strings.TrimSpace(run(t, binary, "token", "create", "--scope", "admin", "--data", dir))
	process := exec.CommandContext(t.Context(), binary, append([]string{"serve", "--data", dir, "--listen", "127.0.0.1:0"}, flags...)...)
	stdout, err := process.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, process.Start())
	t.Cleanup(func() { _ = process.Wait() }) // the end of the test's context has killed it
	line, err := bufio.NewReader(stdout).ReadString('\n')
	require.NoError(t, err)
	url := strings.TrimSpace(strings.TrimPrefix(line, "listening on "))
	db, err := client.New(url, client.Options{Token: admin})
	require.NoError(t, err)
	return daemon{url, admin, db}
}

func (d daemon) get(t *testing.T, path string) string {
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, d.url+path, nil)
	require.NoError(t, err)
	request.Header.Set("Authorization", "Bearer "+d.admin)
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	defer func() { assert.NoError(t, response.Body.Close()) }()
	body, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	require.Equal(t, http.StatusOK, response.StatusCode, string(body))
	return string(body)
}
