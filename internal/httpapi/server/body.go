package server

import (
	"compress/gzip"
	"errors"
	"io"
	"net/http"
	"os"
	"strings"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

// readBody returns the body, decompressed, if it has at most limit bytes both
// as sent and after that. Memory is taken as bytes arrive, not as the client
// announces them, so a slow client holds little of it.
func (c *call) readBody(limit int64) ([]byte, error) {
	const firstBytes, growth = 16 << 10, 8
	expected := c.request.ContentLength
	if expected > limit {
		return nil, bodyTooLarge(limit)
	}
	var reader io.Reader = c.request.Body
	switch encoding := strings.ToLower(c.request.Header.Get("Content-Encoding")); encoding {
	case "", "identity":
	case "gzip", "x-gzip":
		var err error
		if reader, err = gzip.NewReader(http.MaxBytesReader(c.response, c.request.Body, limit)); err != nil {
			return nil, c.readFailure(err, limit)
		}
		expected = -1
	default:
		return nil, api.Errorf(api.ErrInvalid, "", "the Content-Encoding %.40q is not supported; send gzip or plain JSON", encoding)
	}
	if expected < 0 {
		expected = limit
	}
	var body []byte
	for {
		if len(body) == cap(body) {
			// The byte past the expected end is where the end, or an excess, shows.
			size := min(max(firstBytes, growth*int64(len(body))), max(expected, int64(len(body)))+1)
			if err := c.hold(size - int64(cap(body))); err != nil {
				return nil, err
			}
			body = append(make([]byte, 0, size), body...)
		}
		n, err := reader.Read(body[len(body):cap(body)])
		body = body[:len(body)+n]
		switch {
		case int64(len(body)) > limit:
			return nil, bodyTooLarge(limit)
		case errors.Is(err, io.EOF):
			return wire.TrimBOM(body), nil
		case err != nil:
			return nil, c.readFailure(err, limit)
		}
	}
}

// hold counts bytes against the memory that all bodies share, until the call ends.
func (c *call) hold(bytes int64) error {
	c.heldBytes += bytes
	if limit := c.server.limits.bodyBytes; c.server.bodyBytes.Add(bytes) > limit {
		// Giving everything back at once lets the other requests finish.
		c.server.bodyBytes.Add(-c.heldBytes)
		c.heldBytes = 0
		return api.Errorf(api.ErrUnavailable, "", "the requests in progress fill the limit of %d MiB for bodies; try again shortly", limit>>20)
	}
	return nil
}

func (c *call) readFailure(err error, limit int64) error {
	if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return bodyTooLarge(limit)
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return api.Errorf(wire.ErrSlowRequest, "", "the request did not arrive within the limit of %s; send smaller ones", c.server.limits.readRequest)
	}
	return api.Errorf(api.ErrInvalid, "", "the body cannot be read: %v", err)
}

func bodyTooLarge(limit int64) error {
	return api.Errorf(api.ErrTooLarge, "", "the body is larger than the limit of %d MiB, counted after decompression; send it in parts", limit>>20)
}
