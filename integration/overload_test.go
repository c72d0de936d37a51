package integration_test

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/client"
)

const (
	overloadBudgetMiB = 1024
	overloadLimit     = 70 * time.Second
	// A thousand members of one group give a million pairs.
	overloadMembers = 1000
	overloadGoal    = `{"goal":"in(A, \"group:g\"), in(B, \"group:g\")","limit":1000000}`
)

// TestOverloadStaysWithinTheBudget makes every kind of large request at once, beside ordinary traffic.
func TestOverloadStaysWithinTheBudget(t *testing.T) {
	if os.Getenv("TIDAL_OVERLOAD") == "" {
		t.Skip("set TIDAL_OVERLOAD=1, as make soak does, on an idle Linux machine")
	}
	binary, dir := os.Getenv("TIDALD"), filepath.Join(t.TempDir(), "data")
	if binary == "" {
		binary = buildDaemon(t)
	}
	d := startOverloaded(t, binary, dir)
	members := make([]api.Edge, overloadMembers)
	for i := range members {
		members[i] = api.Edge{From: fmt.Sprintf("user:member-%06d", i), Rel: "in", To: "group:g"}
	}
	require.NoError(t, d.db.SetEdges(t.Context(), members...))
	hugeList, entities := hugeListBody(t), entitiesBody()

	ctx, cancel := context.WithTimeout(t.Context(), overloadLimit)
	defer cancel()
	idleWrites, idleReads := d.ordinaryTraffic(func() { time.Sleep(5 * time.Second) })
	start := time.Now()
	writes, reads := d.ordinaryTraffic(func() {
		var large sync.WaitGroup
		large.Go(func() { d.insist(ctx, "PATCH", "/v1/entities/post:huge", hugeList, http.StatusRequestEntityTooLarge) })
		large.Go(func() { d.insist(ctx, "POST", "/v1/entities", entities, http.StatusOK) })
		for range 8 {
			large.Go(func() { d.insist(ctx, "POST", "/v1/ask", []byte(overloadGoal), http.StatusOK) })
			large.Go(func() { d.abandon(ctx, "/v1/events", api.MaxBodyBytes-1, bytes.Repeat([]byte(" "), 9<<20)) })
		}
		for range 20 {
			large.Go(func() { d.abandon(ctx, "/v1/ask", len(overloadGoal), []byte(overloadGoal)) })
		}
		large.Wait()
		assert.NoError(t, d.db.Checkpoint(ctx))
	})
	t.Logf("the large requests took %s", time.Since(start).Round(time.Second))

	peak := d.peakMiB()
	t.Logf("peak memory: %d MiB, %.2f of the budget", peak, float64(peak)/overloadBudgetMiB)
	assert.LessOrEqual(t, peak, overloadBudgetMiB*5/4)
	for name, runs := range map[string][2][]time.Duration{"writes": {idleWrites, writes}, "rankings": {idleReads, reads}} {
		idle, loaded := runs[0][len(runs[0])*99/100], runs[1][len(runs[1])*99/100]
		t.Logf("%d small %s: 99th percentile %s, %.1f times the idle %s; longest %s",
			len(runs[1]), name, loaded, float64(loaded)/float64(idle), idle, slices.Max(runs[1]))
		assert.LessOrEqual(t, loaded, 20*idle, name)
	}

	require.NoError(t, d.process.Process.Kill())
	require.ErrorContains(t, d.process.Wait(), "killed")
	restarted, sent := startOverloaded(t, binary, dir), len(idleWrites)+len(writes)
	post, err := restarted.db.Entity(t.Context(), "post:small")
	require.NoError(t, err)
	assert.EqualValues(t, sent, post.Signals["view"].Count)
	items, err := restarted.db.Kind(t.Context(), "item")
	require.NoError(t, err)
	assert.EqualValues(t, api.MaxItems, items.Entities)
}

type overloaded struct {
	t       *testing.T
	address string
	db      *client.Client
	process *exec.Cmd
}

func startOverloaded(t *testing.T, binary, dir string) overloaded {
	process := exec.CommandContext(t.Context(), binary, "serve", "--data", dir, "--listen", "127.0.0.1:0", "--memory", fmt.Sprint(overloadBudgetMiB, "MiB"))
	stdout, err := process.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, process.Start())
	t.Cleanup(func() { _ = process.Wait() }) // the end of the test's context has killed it
	line, err := bufio.NewReader(stdout).ReadString('\n')
	require.NoError(t, err)
	address := strings.TrimSpace(strings.TrimPrefix(line, "listening on http://"))
	db, err := client.New("http://"+address, client.Options{})
	require.NoError(t, err)
	t.Cleanup(func() { _ = db.Close() })
	return overloaded{t, address, db, process}
}

// ordinaryTraffic sends one event, and asks one ranking, 2 ms after the last was answered. It returns the times, sorted.
func (d overloaded) ordinaryTraffic(during func()) (writes, reads []time.Duration) {
	ctx, stop := context.WithCancel(d.t.Context())
	repeat := func(request func() error) (times []time.Duration) {
		for ; ctx.Err() == nil; time.Sleep(2 * time.Millisecond) {
			start := time.Now()
			if !assert.NoError(d.t, request()) {
				break
			}
			times = append(times, time.Since(start))
		}
		slices.Sort(times)
		return times
	}
	var clients sync.WaitGroup
	clients.Go(func() {
		writes = repeat(func() error {
			_, err := d.db.Send(d.t.Context(), api.Event{Signal: "view", Entity: "post:small"})
			return err
		})
	})
	clients.Go(func() {
		reads = repeat(func() error {
			_, err := d.db.Top(d.t.Context(), api.Query{Kind: "post", By: "count(view, 1h)"})
			return err
		})
	})
	during()
	stop()
	clients.Wait()
	return writes, reads
}

// insist repeats a request for as long as it is told to come back.
func (d overloaded) insist(ctx context.Context, method, path string, body []byte, want int) {
	for ctx.Err() == nil {
		request, err := http.NewRequestWithContext(ctx, method, "http://"+d.address+path, bytes.NewReader(body))
		if !assert.NoError(d.t, err) {
			return
		}
		if body[0] == 0x1f {
			request.Header.Set("Content-Encoding", "gzip")
		}
		// A refusal may also break off the upload.
		if response, err := http.DefaultClient.Do(request); err == nil {
			_, err = io.Copy(io.Discard, response.Body)
			if _ = response.Body.Close(); response.StatusCode != http.StatusServiceUnavailable {
				assert.NoError(d.t, err, path)
				assert.Equal(d.t, want, response.StatusCode, path)
				return
			}
			assert.Equal(d.t, "1", response.Header.Get("Retry-After"))
		}
		time.Sleep(time.Second)
	}
	assert.Fail(d.t, "a large request was never served", path)
}

// abandon sends a request, or the start of one, and leaves the connection open and unread until the test ends.
func (d overloaded) abandon(ctx context.Context, path string, announced int, body []byte) {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", d.address)
	if !assert.NoError(d.t, err) {
		return
	}
	d.t.Cleanup(func() { _ = conn.Close() })
	assert.NoError(d.t, conn.SetWriteDeadline(time.Now().Add(overloadLimit)))
	_, _ = fmt.Fprintf(conn, "POST %s HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n%s", path, announced, body) // it may be refused
}

func (d overloaded) peakMiB() int {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", d.process.Process.Pid))
	require.NoError(d.t, err)
	kib, err := strconv.Atoi(string(regexp.MustCompile(`VmHWM:\s*(\d+) kB`).FindSubmatch(status)[1]))
	require.NoError(d.t, err)
	return kib >> 10
}

// hugeListBody is about 30 KB, and holds 15 million numbers.
func hugeListBody(t *testing.T) []byte {
	var body bytes.Buffer
	writer := gzip.NewWriter(&body)
	_, err := io.WriteString(writer, `{"fields":{"list":[`+strings.Repeat("1,", 15_000_000)+`1]}}`)
	require.NoError(t, err)
	require.NoError(t, writer.Close())
	return body.Bytes()
}

// entitiesBody is 29 MiB.
func entitiesBody() (body []byte) {
	for i := range api.MaxItems {
		body = fmt.Appendf(body, `{"entity":"item:%06d","fields":{"title":"Item number %06d","price":%d.5,"stock":%d,"new":%t,"brand":"brand-%04d",`+
			`"tags":["tag-%03d","tag-%03d","tag-%03d"],"added":"2024-03-14T09:%02d:00Z","text":"%0100d"}}`+"\n",
			i, i, 1000+i%9000, 100+i%900, i%2 == 0, i%5000, i%100, i%307, i%997, i%60, i)
	}
	return body
}
