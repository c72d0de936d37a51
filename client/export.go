package client

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"iter"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

// Definitions returns the kinds, roles, rules and saved rankings.
func (c *Client) Definitions(ctx context.Context) (api.Definitions, error) {
	return fetch[api.Definitions](ctx, c, get("/v1/export/definitions", nil))
}

// AllEntities streams every entity with its fields from one snapshot. It ends at its first error.
func (c *Client) AllEntities(ctx context.Context) iter.Seq2[api.EntityFields, error] {
	return export[api.EntityFields](ctx, c, "entities")
}

// AllEvents streams every event from one snapshot. It ends at its first error.
func (c *Client) AllEvents(ctx context.Context) iter.Seq2[api.Event, error] {
	return export[api.Event](ctx, c, "events")
}

// AllEdges streams every edge from one snapshot. It ends at its first error.
func (c *Client) AllEdges(ctx context.Context) iter.Seq2[api.Edge, error] {
	return export[api.Edge](ctx, c, "edges")
}

// AllGrants streams every grant from one snapshot. It ends at its first error.
func (c *Client) AllGrants(ctx context.Context) iter.Seq2[api.Grant, error] {
	return export[api.Grant](ctx, c, "grants")
}

// AllFacts streams every fact from one snapshot. It ends at its first error.
func (c *Client) AllFacts(ctx context.Context) iter.Seq2[api.Fact, error] {
	return export[api.Fact](ctx, c, "facts")
}

func export[Row any](ctx context.Context, c *Client, what string) iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		var none Row
		body, err := c.open(ctx, get("/v1/export/"+what, nil))
		if err != nil {
			yield(none, err)
			return
		}
		defer body.Close() //nolint:errcheck // it was only read
		const bufferBytes = 64 << 10
		for lines := bufio.NewReaderSize(body, bufferBytes); ; {
			line, err := lines.ReadBytes('\n')
			if errors.Is(err, io.EOF) && len(line) == 0 {
				return
			}
			if err != nil {
				yield(none, c.brokenOff(ctx, err))
				return
			}
			if row, err := decodeRow[Row](c, line); !yield(row, err) || err != nil {
				return
			}
		}
	}
}

func decodeRow[Row any](c *Client, line []byte) (Row, error) {
	var none, row Row
	if bytes.HasPrefix(line, []byte(`{"error":`)) {
		var failure wire.StreamFailure
		if wire.DecodeAnswer(line, &failure) != nil {
			return none, c.notTidal(line)
		}
		return none, failure.Error.Err()
	}
	if wire.DecodeAnswer(line, &row) != nil {
		return none, c.notTidal(line)
	}
	return row, nil
}

// Backup writes a consistent backup to w. After an error, what was written is of no use.
func (c *Client) Backup(ctx context.Context, w io.Writer) error {
	return c.download(ctx, "/v1/backup", w)
}

// DumpLog writes a line for each entry of the log. The lines are for people, and may change.
func (c *Client) DumpLog(ctx context.Context, w io.Writer) error {
	return c.download(ctx, "/v1/log", w)
}

func (c *Client) download(ctx context.Context, path string, w io.Writer) error {
	body, err := c.open(ctx, get(path, nil))
	if err != nil {
		return err
	}
	defer body.Close() //nolint:errcheck // it was only read
	source := &watchedReader{reader: body}
	if _, err = io.Copy(w, source); source.failure != nil {
		return c.brokenOff(ctx, source.failure)
	}
	return err
}

// watchedReader tells the daemon's failures from those of the caller's writer.
type watchedReader struct {
	reader  io.Reader
	failure error
}

func (r *watchedReader) Read(buffer []byte) (int, error) {
	n, err := r.reader.Read(buffer)
	if !errors.Is(err, io.EOF) {
		r.failure = err
	}
	return n, err
}
