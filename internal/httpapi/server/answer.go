package server

import (
	"cmp"
	"net/http"
	"strconv"
	"time"

	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

// pieceBytes is the unit in which answers are encoded, counted and sent.
const pieceBytes = 64 << 10

// reply writes answer unless there is an error, which it passes on.
func (c *call) reply(answer any, err error) error {
	if err != nil {
		return err
	}
	body, err := c.encode(answer)
	if err != nil {
		return err
	}
	c.send(http.StatusOK, jsonType, body...)
	return nil
}

// encode returns an answer in pieces. The first is not counted against the
// memory, so that a write that has been stored is never refused for its receipt.
func (c *call) encode(answer any) ([][]byte, error) {
	w := pieceWriter{call: c, pieces: make([][]byte, 1)}
	if err := wire.WriteAnswer(&w, answer); err != nil {
		return nil, cmp.Or(w.refusal, err)
	}
	return w.pieces, nil
}

type pieceWriter struct {
	call    *call
	pieces  [][]byte
	refusal error
}

func (w *pieceWriter) Write(data []byte) (int, error) {
	for rest := data; len(rest) > 0; {
		if len(w.pieces[len(w.pieces)-1]) == pieceBytes {
			if w.refusal = w.call.lease.Take(w.call.ctx, pieceBytes); w.refusal != nil {
				return 0, w.refusal
			}
			w.pieces = append(w.pieces, make([]byte, 0, pieceBytes))
		}
		last := &w.pieces[len(w.pieces)-1]
		fitting := min(len(rest), pieceBytes-len(*last))
		*last, rest = append(*last, rest[:fitting]...), rest[fitting:]
	}
	return len(data), nil
}

func (c *call) send(status int, mediaType []string, body ...[]byte) {
	// Below this size net/http works out the length by itself.
	const buffered = 1024
	if length := lengthOf(body); length > buffered {
		c.response.Header().Set("Content-Length", strconv.FormatInt(length, 10))
	}
	c.begin(status, mediaType)
	_ = c.transmit(body) // it fails only when the client has gone
}

// transmit sends pieces. From now on the call holds only those that the client has yet to read.
func (c *call) transmit(pieces [][]byte) error {
	unsent := lengthOf(pieces)
	c.lease.Keep(unsent)
	c.lease.BeginTransfer(func() { c.setWriteDeadline(time.Now()) })
	defer c.lease.EndTransfer()
	for i, piece := range pieces {
		if _, err := c.Write(piece); err != nil {
			return err
		}
		pieces[i], unsent = nil, unsent-int64(len(piece))
		c.lease.Moved(len(piece))
		c.lease.Keep(unsent)
	}
	return nil
}

func lengthOf(pieces [][]byte) (length int64) {
	for _, piece := range pieces {
		length += int64(len(piece))
	}
	return length
}
