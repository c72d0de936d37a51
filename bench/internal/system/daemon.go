package system

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/bench/internal/workload"
	"github.com/tidaldb/tidal/client"
)

// Daemon is tidald with its default flags, on the real clock.
type Daemon struct {
	workload *workload.Workload
	server   process
	address  string
	client   *client.Client
	writer   *Connection
}

// StartDaemon starts the program on a directory, and saves the job's features.
func StartDaemon(ctx context.Context, program, dir string, w *workload.Workload) (*Daemon, error) {
	d := &Daemon{workload: w}
	var err error
	command := exec.CommandContext(ctx, program, "serve", "--data", dir, "--listen", "127.0.0.1:0")
	if d.server, d.address, err = startProcess(command, "listening on http://"); err != nil {
		return nil, err
	}
	if d.client, err = client.New("http://"+d.address, client.Options{}); err == nil {
		err = saveJob(d.client, w)
	}
	if err == nil {
		d.writer, err = d.Dial()
	}
	if err != nil {
		return nil, errors.Join(err, d.server.Close())
	}
	return d, nil
}

// Client returns a client of the daemon.
func (d *Daemon) Client() *client.Client { return d.client }

// Name implements System.
func (d *Daemon) Name() string { return "Tidal" }

// Bucketed implements System.
func (d *Daemon) Bucketed() bool { return false }

// Dial implements Server.
func (d *Daemon) Dial() (*Connection, error) { return dial(d.address, readHTTPReply) }

// Encode implements Server, as a POST of a JSON array.
func (d *Daemon) Encode(events []workload.Event) []byte {
	body := []byte{'['}
	for _, e := range events {
		body = fmt.Appendf(body, `{"signal":"%s","entity":"item:%d","actor":"user:%d","value":%g,"time":%d`,
			e.Signal, e.Item, e.User, e.Value, e.Time)
		if d.workload.IDs {
			body = fmt.Appendf(body, `,"id":"%s"`, e.ID())
		}
		body = append(body, "},"...)
	}
	body[len(body)-1] = ']'
	return fmt.Appendf(nil, "POST /v1/events HTTP/1.1\r\nHost: %s\r\nContent-Length: %d\r\n\r\n%s", d.address, len(body), body)
}

// Write implements System.
func (d *Daemon) Write(events []workload.Event) func() error {
	request := d.Encode(events)
	return func() error { return d.writer.Exchange(request) }
}

// Top implements System.
func (d *Daemon) Top(q workload.Question) Query {
	query := TidalQuery(d.workload, q)
	query.At = api.At(time.UnixMicro(q.At))
	return func() ([]workload.Ranked, error) { return Lines(d.client.Top(context.Background(), query)) }
}

// Settle implements System.
func (d *Daemon) Settle() error { return settleJob(d.client) }

// Events implements System.
func (d *Daemon) Events() (int, error) {
	stats, err := d.client.Stats(context.Background())
	return int(stats.Events), err
}

// Close implements System.
func (d *Daemon) Close() error { return errors.Join(d.writer.Close(), d.server.Close()) }
