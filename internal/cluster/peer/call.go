// Package peer lets nodes call each other through NATS.
//
// A request and its answer may be of any size: both travel in pieces, and the
// caller pulls the answer's, so a slow reader slows the writer down. A callee
// that is still at work says so every second, which is how a long call is told
// from one to a node that has died. Every packet carries a code made with the
// cluster's key, and one without it is ignored.
package peer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"time"

	"github.com/tidaldb/tidal/internal/cluster/link"
)

const (
	maxPieceBytes = 256 << 10
	// workingInterval is the longest that a callee holds a question back.
	workingInterval = time.Second
	// silencePatience is how long a caller waits for any packet.
	silencePatience = 3 * workingInterval
)

// ErrSilent says that the callee did not see a call through. It may have carried it out.
var ErrSilent = errors.New("no answer")

// Network is a cluster's nodes as one of them reaches them.
type Network struct {
	Link *link.Link
	Key  Key
	// Prefix starts every subject.
	Prefix string
}

func (n *Network) subject(address string) string { return n.Prefix + ".call." + address }

func (n *Network) pieceBytes() int {
	return max(1<<10, min(maxPieceBytes, int(n.Link.Conn().MaxPayload())-1<<10))
}

// Call sends a request to the node at an address, and has read take the answer.
func (n *Network) Call(ctx context.Context, address string, request []byte, read func(io.Reader) error) error {
	c := &call{Network: n, ctx: ctx, address: address, id: rand.Uint64()} //nolint:gosec // it need only be unique
	defer c.cancel()
	for size := n.pieceBytes(); len(request) > size; request = request[size:] {
		if err := c.exchange(verbPiece, request[:size]); err != nil {
			return err
		}
	}
	if err := c.exchange(verbStart, request); err != nil {
		return err
	}
	return read(c)
}

type call struct {
	*Network
	ctx      context.Context
	address  string
	id, step uint64
	unread   []byte
	done     bool
}

func (c *call) exchange(v verb, data []byte) error {
	c.step++
	ctx, cancel := context.WithTimeout(c.ctx, silencePatience)
	defer cancel()
	reply, err := c.Link.Conn().RequestWithContext(ctx, c.subject(c.address), packet{verb: v, call: c.id, step: c.step, data: data}.seal(c.Key, c.address))
	if c.ctx.Err() != nil {
		return c.ctx.Err()
	} else if err != nil {
		return fmt.Errorf("%w: %v", ErrSilent, err) //nolint:errorlint // this timeout is not the caller's
	}
	answer, authentic := openPacket(c.Key, c.address, reply.Data)
	switch {
	case !authentic || answer.call != c.id || answer.step != c.step || answer.verb < verbMore:
		return fmt.Errorf("%w: the reply is not from a node of this cluster", ErrSilent)
	case answer.verb == verbRefused:
		return fmt.Errorf("%w: %s", ErrSilent, answer.data)
	}
	c.unread, c.done = answer.data, answer.verb == verbDone
	return nil
}

func (c *call) Read(into []byte) (int, error) {
	for len(c.unread) == 0 {
		if c.done {
			return 0, io.EOF
		}
		if err := c.exchange(verbNext, nil); err != nil {
			return 0, err
		}
	}
	n := copy(into, c.unread)
	c.unread = c.unread[n:]
	return n, nil
}

func (c *call) cancel() {
	if !c.done { // if this is lost, the callee gives up by itself
		_ = c.Link.Conn().Publish(c.subject(c.address), packet{verb: verbCancel, call: c.id}.seal(c.Key, c.address))
	}
}
