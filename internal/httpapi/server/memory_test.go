package server

import (
	"fmt"
	"io"
	"net"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Of 16 MiB, large requests share 12.
func tight() Config { return Config{Memory: NewMemory(16 << 20)} }

func (f fixture) eventuallyHolds(atLeast int64) {
	require.Eventually(f.t, func() bool { return f.memory.Stats().UsedBytes >= atLeast }, time.Minute, time.Millisecond)
}

func TestAHugeListIsRefusedBeforeItIsBuilt(t *testing.T) {
	f := newFixture(t, Config{Memory: NewMemory(8 << 30)})
	list := "[" + strings.Repeat("1,", 4_000_000) + "1]"
	for target, test := range map[string]struct{ body, place string }{
		"PATCH /v1/entities/post:a": {`{"fields":{"list":` + list + `}}`, "fields"},
		"POST /v1/entities":         {`[{"entity":"post:a"},{"entity":"post:b","fields":{"x":{"y":` + list + `}}}]`, "entities[1].fields"},
		"POST /v1/facts":            {`{"facts":[` + list + `]}`, "facts[0]"},
	} {
		body := gzipped(t, test.body)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		assert.Equal(t, test.place, f.refused(413, target, body, "Content-Encoding", "gzip").Place)
		runtime.ReadMemStats(&after)
		assert.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(5*len(test.body)), target)
	}
	f.ok("PATCH /v1/entities/post:a", `{"fields":{"list":[`+strings.Repeat("1,", 110_000)+`1]}}`)
}

// withPairs has a goal of 400 times 400 rows.
func withPairs(t *testing.T) (f fixture, ask func(limit int) string) {
	f = newFixture(t, tight())
	var edges strings.Builder
	for i := range 400 {
		fmt.Fprintf(&edges, `{"from":"user:%0200d","rel":"in","to":"group:g"}`+"\n", i)
	}
	f.ok("POST /v1/edges", edges.String())
	return f, func(limit int) string {
		return fmt.Sprintf(`{"goal":"in(A, \"group:g\"), in(B, \"group:g\")","limit":%d}`, limit)
	}
}

func TestARequestThatCannotFitIsRefusedByName(t *testing.T) {
	f, ask := withPairs(t)
	assert.Contains(t, f.refused(413, "POST /v1/events", oneEvent+strings.Repeat(" ", 5<<20)).Detail, "--memory")
	assert.Contains(t, f.refused(422, "POST /v1/ask", ask(1_000_000)).Detail, "--memory", "its rows")
	assert.Contains(t, f.refused(422, "POST /v1/ask", ask(40_000)).Detail, "--memory", "its answer")
	assert.Len(t, decoded[struct{ Rows [][]string }](t, f.ok("POST /v1/ask", ask(20_000))).Rows, 20_000)

	for start := 0; start < 30_000; start += 10_000 {
		var edges strings.Builder
		for i := range 10_000 {
			fmt.Fprintf(&edges, `{"from":"post:%d","rel":"for","to":"group:g"}`+"\n", start+i)
		}
		f.ok("POST /v1/edges", edges.String())
	}
	f.ok("PUT /v1/rules", `{"program":"sees(P, U) :- for(P, G), in(U, G)."}`)
	assert.Contains(t, f.refused(422, "POST /v1/ask", `{"goal":"sees(P, U)","limit":1}`).Detail, "--memory", "12 million derived tuples")
	assert.Zero(t, f.memory.Stats().UsedBytes)
}

func TestStalledUploadsLeaveRoomAndLoseTheirPlace(t *testing.T) {
	t.Parallel()
	f := newFixture(t, tight())
	address, _ := f.listen(nil)
	stalled := dial(t, address, fmt.Sprintf("POST /v1/events HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n%300000s", 12<<20-1, "["))
	f.eventuallyHolds(12 << 20)
	f.ok("POST /v1/events", strings.Repeat(oneEvent+"\n", 1000))
	assert.GreaterOrEqual(t, f.memory.Stats().UsedBytes, int64(12<<20), "a small request evicted a large one")

	f.ok("POST /v1/events", oneEvent+strings.Repeat(" ", 2<<20))
	assert.Contains(t, readAll(t, stalled), `"code":"slow_request"`)
}

func TestStalledRequestsLoseTheirPlaceToOthers(t *testing.T) {
	t.Parallel()
	f := newFixture(t, Config{})
	f.limits.requests = 1
	address, _ := f.listen(nil)
	stalled := dial(t, address, rawSend[:len(rawSend)-1])
	f.eventuallyHolds(1)
	require.Eventually(t, func() bool { return f.do("POST /v1/events", oneEvent).Code == 200 }, 30*time.Second, 100*time.Millisecond)
	assert.Contains(t, readAll(t, stalled), `"code":"slow_request"`)
}

func TestAnUnreadAnswerIsCountedAndLosesItsPlace(t *testing.T) {
	t.Parallel()
	f, ask := withPairs(t)
	address, _ := f.listen(nil)
	unread := dial(t, address, "")
	require.NoError(t, unread.(*net.TCPConn).SetReadBuffer(4096))
	_, err := fmt.Fprintf(unread, "POST /v1/ask HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n%s", len(ask(22_000)), ask(22_000))
	require.NoError(t, err)
	_, err = io.ReadFull(unread, make([]byte, 1))
	require.NoError(t, err)

	f.ok("POST /v1/ask", ask(22_000)) // 9 MiB each, of which a socket buffers 4 at most
	require.Eventually(t, func() bool { return f.requests.Load() == 0 }, 30*time.Second, time.Millisecond)
	assert.Zero(t, f.memory.Stats().UsedBytes)
}
