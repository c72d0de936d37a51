package server

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

// Decoding and storing a body takes about so many copies of its text, and so many bytes for each value.
const textCopies, valueBytes = 2, 96

// readBody returns the body, decompressed, if it has at most limit bytes both
// as sent and after that. It also takes the memory that acting on it will need.
func (c *call) readBody(limit int64) ([]byte, error) {
	if c.public != nil {
		limit = min(limit, api.MaxPublicBodyBytes)
	}
	if c.request.ContentLength > limit {
		return nil, bodyTooLarge(limit)
	}
	encoding := strings.ToLower(c.request.Header.Get("Content-Encoding"))
	compressed := encoding == "gzip" || encoding == "x-gzip"
	if !compressed && encoding != "" && encoding != "identity" {
		return nil, api.Errorf(api.ErrInvalid, "", "the Content-Encoding %.40q is not supported; send gzip or plain JSON", encoding)
	}
	body, err := c.receive(limit)
	if err == nil && compressed {
		body, err = c.inflate(body, limit)
	}
	if err == nil {
		err = c.lease.Take(c.ctx, int64(textCopies*len(body)+valueBytes*bytes.Count(body, []byte(","))))
	}
	if errors.Is(err, api.ErrQueryLimit) {
		return nil, api.Errorf(api.ErrTooLarge, "", "%v", err)
	}
	return wire.TrimBOM(body), err
}

func (c *call) receive(limit int64) (body []byte, err error) {
	err = c.awaitBody(func(sent io.Reader) error {
		body, err = c.collect(sent, c.request.ContentLength, limit, c.lease.Reserve)
		return err
	})
	return body, err
}

// awaitBody has read take in the body, and cuts off a client that is slow while others need its place.
func (c *call) awaitBody(read func(io.Reader) error) error {
	c.lease.BeginTransfer(func() { _ = http.NewResponseController(c.response).SetReadDeadline(time.Now()) })
	err := read(upload{c})
	if c.lease.EndTransfer() {
		c.response.Header().Set("Connection", "close")
		return api.Errorf(wire.ErrSlowRequest, "", "the body was arriving too slowly while others needed its place; send it again, or in parts")
	}
	return err
}

// upload reads a call's body, and credits the client with what arrives.
type upload struct{ call *call }

func (u upload) Read(buffer []byte) (int, error) {
	n, err := u.call.request.Body.Read(buffer)
	u.call.lease.Moved(n)
	return n, err
}

func (c *call) inflate(compressed []byte, limit int64) ([]byte, error) {
	reader, err := gzip.NewReader(bytes.NewReader(compressed))
	if err != nil {
		return nil, c.readFailure(err)
	}
	return c.collect(reader, -1, limit, c.lease.Take)
}

// collect reads to the end, which is expected after so many bytes unless that is
// negative. Memory is taken as bytes arrive, so an announcement alone holds little of it.
func (c *call) collect(reader io.Reader, expected, limit int64, take func(context.Context, int64) error) (body []byte, _ error) {
	const firstBytes, growth, trustedBytes = 16 << 10, 4, 256 << 10
	for {
		if held := int64(len(body)); len(body) == cap(body) {
			// The byte past the expected end is where the end, or an excess, shows.
			size := min(max(firstBytes, growth*held), limit+1)
			if expected >= held && (size >= expected || held >= trustedBytes) {
				size = expected + 1
			}
			if err := take(c.ctx, size-held); err != nil {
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
			return body, nil
		case err != nil:
			return nil, c.readFailure(err)
		}
	}
}

func (c *call) readFailure(err error) error {
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return api.Errorf(wire.ErrSlowRequest, "", "the request did not arrive within the limit of %s; send smaller ones", c.server.limits.readRequest)
	}
	return api.Errorf(api.ErrInvalid, "", "the body cannot be read: %v", err)
}

func bodyTooLarge(limit int64) error {
	size := fmt.Sprintf("%d MiB", limit>>20)
	if limit < 1<<20 {
		size = fmt.Sprintf("%d KiB", limit>>10)
	}
	return api.Errorf(api.ErrTooLarge, "", "the body is larger than the limit of %s, counted after decompression; send it in parts", size)
}
