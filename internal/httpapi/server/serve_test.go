package server

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"iter"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/client"
)

const quickStream = "POST /v1/top/stream?interval=100ms"

// events yields the name and data of each server-sent event.
func events(t *testing.T, response *http.Response) iter.Seq2[string, string] {
	require.Equal(t, http.StatusOK, response.StatusCode)
	require.Equal(t, "text/event-stream", response.Header.Get("Content-Type"))
	return func(yield func(string, string) bool) {
		name, lines := "", bufio.NewScanner(response.Body)
		for lines.Scan() {
			switch key, value, _ := strings.Cut(lines.Text(), ": "); {
			case key == "event":
				name = value
			case key == "data" && !yield(name, value):
				return
			}
		}
		require.NoError(t, lines.Err())
	}
}

func TestAStreamFollowsWritesAndEndsWithItsToken(t *testing.T) {
	f := newFixture(t, Config{LocalSecret: "local"})
	reader := f.token(api.ScopeRead)
	f.token(api.ScopeAdmin)
	address, _ := f.listen(nil)
	var seen []string
	for name, data := range events(t, f.over(address, quickStream, `{"kind":"post","by":"count(view)"}`, bearer(reader.Secret)...)) { //nolint:bodyclose // over closes it
		switch {
		case len(seen) == 0:
			assert.Contains(t, data, `"items":[]`)
			seen = append(seen, name)
			f.ok("POST /v1/events", oneEvent, bearer("local")...)
		case len(seen) == 1 && strings.Contains(data, `{"entity":"post:1","score":1,"rank":1}`):
			seen = append(seen, name)
			f.ok("DELETE /v1/tokens/"+reader.ID, "", bearer("local")...)
		case name == "error":
			assert.Contains(t, data, `"code":"unauthorized"`)
			seen = append(seen, name)
		}
	}
	assert.Equal(t, []string{"answer", "answer", "error"}, seen)
}

func TestStreamsAreBoundedAndEndOnStopping(t *testing.T) {
	f := newFixture(t, Config{})
	f.limits.streams, f.limits.drain = 1, time.Hour
	assert.Equal(t, "by", f.refused(400, quickStream, `{"kind":"post","by":"1 +"}`).Place)
	address, stop := f.listen(nil)
	stream := f.over(address, "POST /v1/top/stream?interval=1m", queryExample) //nolint:bodyclose // over closes it
	assert.Equal(t, "busy", f.refused(429, quickStream, queryExample).Code)

	require.NoError(t, stop())
	answers := 0
	for range events(t, stream) {
		answers++
	}
	assert.Equal(t, 1, answers)
}

// stalling holds each Send until it is released or its context ends.
type stalling struct {
	Database
	entered, release chan struct{}
}

func (db stalling) Send(ctx context.Context, events ...api.Event) (api.Receipt, error) {
	db.entered <- struct{}{}
	select {
	case <-db.release:
		return db.Database.Send(ctx, events...)
	case <-ctx.Done():
		return api.Receipt{}, ctx.Err()
	}
}

func dial(t *testing.T, address, sent string) net.Conn {
	conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", address)
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	_, err = io.WriteString(conn, sent)
	require.NoError(t, err)
	return conn
}

func readAll(t *testing.T, reader io.Reader) string {
	text, err := io.ReadAll(reader)
	require.NoError(t, err)
	return string(text)
}

var rawSend = fmt.Sprintf("POST /v1/events HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n%s", len(oneEvent), oneEvent)

// stalledSend starts a server with one write in progress, on the connection returned.
func stalledSend(t *testing.T, adjust func(*limits)) (f fixture, db stalling, conn net.Conn, stop func() error) {
	f = newFixture(t, Config{})
	db = stalling{f.db, make(chan struct{}), make(chan struct{})}
	f.db = db
	adjust(&f.limits)
	address, stop := f.listen(nil)
	conn = dial(t, address, rawSend)
	<-db.entered
	return f, db, conn, stop
}

func TestOverloadIsRefusedButHealthIsAnswered(t *testing.T) {
	for status, adjust := range map[int]func(*limits){
		429: func(l *limits) { l.requests = 1 },
		503: func(l *limits) { l.connections = 1 },
	} {
		f, db, conn, _ := stalledSend(t, adjust)
		address := conn.RemoteAddr().String()
		refusal := f.over(address, "GET /v1/stats", "") //nolint:bodyclose // over closes it
		assert.Equal(t, status, refusal.StatusCode)
		assert.Equal(t, "1", refusal.Header.Get("Retry-After"))
		assert.Equal(t, 200, f.over(address, "GET /healthz", "").StatusCode) //nolint:bodyclose // over closes it
		close(db.release)
	}
}

func TestStoppingLetsAWriteFinish(t *testing.T) {
	f, db, conn, stop := stalledSend(t, func(l *limits) { l.drain = time.Hour })
	go func() {
		<-f.stopping
		close(db.release)
	}()
	require.NoError(t, stop())
	assert.Contains(t, readAll(t, conn), `{"accepted":1,"duplicates":0}`)
}

func TestStoppingCutsOffWhatWillNotFinish(t *testing.T) {
	_, _, conn, stop := stalledSend(t, func(l *limits) { l.drain = time.Millisecond })
	require.NoError(t, stop())
	assert.NotContains(t, readAll(t, conn), "200 OK")
}

func TestSlowSendersAreDropped(t *testing.T) {
	f := newFixture(t, Config{})
	f.limits.readHeader, f.limits.readRequest = 500*time.Millisecond, 500*time.Millisecond
	address, _ := f.listen(nil)
	slowHeader, slowBody := dial(t, address, "POST /v1/events HTTP/1.1\r\n"), dial(t, address, rawSend[:len(rawSend)-1])
	assert.NotContains(t, readAll(t, slowHeader), "200 OK")
	assert.Contains(t, readAll(t, slowBody), `"code":"slow_request"`)
	f.refused(404, "GET /v1/entities/post:1", "")
}

// breaking gives rows of an export, or bytes of a backup, and then finds damage.
type breaking struct {
	Database
	good  int
	ended chan error
}

var errBroken = api.Errorf(api.ErrDamaged, "", "a chunk fails its checksum")

func (db breaking) AllEvents(context.Context) iter.Seq2[api.Event, error] {
	return func(yield func(api.Event, error) bool) {
		for range db.good {
			if !yield(api.Event{Signal: "view", Entity: "post:1"}, nil) {
				return
			}
		}
		yield(api.Event{}, errBroken)
	}
}

func (db breaking) Backup(_ context.Context, w io.Writer) error {
	for range db.good {
		if _, err := w.Write(make([]byte, 1024)); err != nil {
			db.ended <- err
			return err
		}
	}
	return errBroken
}

func TestAStreamThatFailsNeverLooksWhole(t *testing.T) {
	for _, good := range []int{0, 3, 5000} {
		f := newFixture(t, Config{})
		f.db = breaking{Database: f.db, good: good}
		address, _ := f.listen(nil)
		for _, target := range []string{"GET /v1/export/events", "GET /v1/backup"} {
			response := f.over(address, target, "") //nolint:bodyclose // over closes it
			_, err := io.ReadAll(response.Body)
			assert.True(t, response.StatusCode == http.StatusInternalServerError || err != nil, "%s after %d", target, good)
		}

		db, err := client.New("http://"+address, client.Options{})
		require.NoError(t, err)
		var last error
		for _, last = range db.AllEvents(t.Context()) { // only the last error matters
		}
		assert.Equal(t, errBroken, last)
		require.Error(t, db.Backup(t.Context(), io.Discard))
		require.NoError(t, db.Close())
	}
}

func TestAReaderThatStallsIsDropped(t *testing.T) {
	f := newFixture(t, Config{})
	db := breaking{f.db, 1 << 20, make(chan error, 1)} // a gigabyte, which no socket buffers
	f.db, f.limits.writeStall = db, 100*time.Millisecond
	address, _ := f.listen(nil)
	dial(t, address, "GET /v1/backup HTTP/1.1\r\nHost: localhost\r\n\r\n")
	require.ErrorContains(t, <-db.ended, "timeout")
	assert.Contains(t, readAll(t, dial(t, address, "GET /v1/backup HTTP/1.0\r\n\r\n")), "use HTTP/1.1")
}

func TestTLSIsServed(t *testing.T) {
	// It lends its certificate for 127.0.0.1, and a client that trusts it.
	lender := httptest.NewUnstartedServer(http.NotFoundHandler())
	lender.EnableHTTP2 = true
	lender.StartTLS()
	defer lender.Close()
	address, _ := newFixture(t, Config{}).listen(lender.TLS)
	db, err := client.New("https://"+address, client.Options{HTTPClient: lender.Client()})
	require.NoError(t, err)
	receipt, err := db.Send(t.Context(), api.Event{Signal: "view", Entity: "post:1"})
	require.NoError(t, err)
	assert.Equal(t, api.Receipt{Accepted: 1}, receipt)
}
