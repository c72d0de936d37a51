package server

import (
	"bufio"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
)

// BenchmarkIngest sends events over loopback to a database on disk. The clients
// share the processors with the server, so they write prepared requests.
func BenchmarkIngest(b *testing.B) {
	for _, load := range []struct{ clients, batch int }{{4, 1000}, {64, 1}} {
		b.Run(fmt.Sprintf("clients=%d/batch=%d", load.clients, load.batch), func(b *testing.B) {
			db, err := tidal.Open(b.TempDir(), tidal.Options{})
			require.NoError(b, err)
			b.Cleanup(func() { assert.NoError(b, db.Close()) })
			address, _ := fixture{New(db, Config{}), b}.listen(nil)
			requests := ingestRequests(min(b.N, 1000), load.batch)
			var sent atomic.Int64
			var clients sync.WaitGroup
			b.ResetTimer()
			for range load.clients {
				conn, err := new(net.Dialer).DialContext(b.Context(), "tcp", address)
				require.NoError(b, err)
				clients.Go(func() {
					defer conn.Close() //nolint:errcheck // every answer has been read
					answers := bufio.NewReader(conn)
					for i := sent.Add(1); i <= int64(b.N); i = sent.Add(1) {
						if err := exchange(conn, answers, requests[int(i)%len(requests)]); err != nil {
							b.Error(err)
							return
						}
					}
				})
			}
			clients.Wait()
			require.NoError(b, db.Checkpoint(b.Context()))
			b.ReportMetric(float64(b.N*load.batch)/b.Elapsed().Seconds(), "events/s")
		})
	}
}

func ingestRequests(count, batch int) [][]byte {
	random := rand.New(rand.NewPCG(1, 2))
	items := rand.NewZipf(random, 1.05, 1, 215_000)
	requests := make([][]byte, count)
	for i := range requests {
		rows := make([]string, batch)
		for j := range rows {
			rows[j] = fmt.Sprintf(`{"signal":"view","entity":"item:%d","time":%d}`, items.Uint64(), 1700000000000+int64(i*batch+j)*600)
		}
		body := "[" + strings.Join(rows, ",") + "]"
		requests[i] = fmt.Appendf(nil, "POST /v1/events HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n%s", len(body), body)
	}
	return requests
}

func exchange(conn net.Conn, answers *bufio.Reader, request []byte) error {
	if _, err := conn.Write(request); err != nil {
		return err
	}
	response, err := http.ReadResponse(answers, nil)
	if err != nil {
		return err
	}
	defer response.Body.Close() //nolint:errcheck // it is only read
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("the server answered %s", response.Status)
	}
	_, err = io.Copy(io.Discard, response.Body)
	return err
}
