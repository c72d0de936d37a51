package peer

import (
	"context"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/tidaldb/tidal/internal/cluster/workers"
)

const (
	maxCalls        = 8192
	maxRequestBytes = 1 << 30
	// idlePatience is how long a call is kept for a caller that asks for nothing, such as a stalled export.
	idlePatience = 5 * time.Minute
)

// Handler answers a request by calling write, which fails once the caller has gone.
type Handler func(ctx context.Context, request []byte, write func([]byte) error)

// Server answers the calls to one address.
type Server struct {
	network     *Network
	address     string
	handler     Handler
	unsubscribe func()
	running     sync.WaitGroup

	mu     sync.Mutex
	calls  map[uint64]*served
	closed bool
}

// served is a call at its callee. Server.mu guards step and request.
type served struct {
	step    uint64
	request []byte
	ctx     context.Context
	cancel  context.CancelFunc
	idle    *time.Timer
	// pieces has the answer. The last piece is marked, so that a short answer takes one packet.
	pieces chan packet
}

// Serve answers the calls to an address until the server is closed.
func (n *Network) Serve(address string, handler Handler) (s *Server, err error) {
	s = &Server{network: n, address: address, handler: handler, calls: map[uint64]*served{}}
	s.unsubscribe, err = n.Link.Subscribe(n.subject(address), s.receive)
	return s, err
}

// Close cancels the running handlers, and waits for them.
func (s *Server) Close() {
	s.unsubscribe()
	s.mu.Lock()
	s.closed = true
	for _, c := range s.calls {
		c.cancel()
		c.idle.Stop()
	}
	s.mu.Unlock()
	s.running.Wait()
}

func (s *Server) receive(message *nats.Msg) {
	question, authentic := openPacket(s.network.Key, s.address, message.Data)
	if !authentic || question.verb > verbCancel {
		return
	}
	if question.verb == verbCancel {
		s.forget(question.call)
		return
	}
	reply := func(answer packet) {
		answer.call, answer.step = question.call, question.step
		_ = message.Respond(answer.seal(s.network.Key, s.address)) // the caller notices the silence
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	c, refusal := s.admit(&question)
	if c == nil {
		reply(packet{verb: verbRefused, data: []byte(refusal)})
		return
	}
	c.request = append(c.request, question.data...)
	switch request := c.request; question.verb {
	case verbPiece:
		reply(packet{verb: verbMore})
		return
	case verbStart:
		c.request = nil
		workers.Go(&s.running, func() { s.run(c, request) })
	default:
	}
	workers.Go(&s.running, func() { reply(s.nextPiece(question.call, c)) })
}

// admit finds or opens the call that a question belongs to. It is called under mu.
func (s *Server) admit(question *packet) (c *served, refusal string) {
	switch c = s.calls[question.call]; {
	case s.closed:
		return nil, "the node is stopping"
	case c == nil && question.step == 1 && len(s.calls) >= maxCalls:
		return nil, "the node has too many calls running"
	case c == nil && question.step == 1:
		id := question.call
		c = &served{pieces: make(chan packet, 1), idle: time.AfterFunc(idlePatience, func() { s.forget(id) })}
		c.ctx, c.cancel = context.WithCancel(context.Background())
		s.calls[id] = c
	case c == nil || question.step != c.step+1:
		return nil, "the node has given the call up"
	case len(c.request) > maxRequestBytes:
		return nil, "the request is over 1 GiB"
	}
	c.step = question.step
	c.idle.Reset(idlePatience)
	return c, ""
}

func (s *Server) forget(id uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if c := s.calls[id]; c != nil {
		c.cancel()
		c.idle.Stop()
		delete(s.calls, id)
	}
}

func (s *Server) run(c *served, request []byte) {
	send := func(piece packet) error {
		select {
		case c.pieces <- piece:
			return nil
		case <-c.ctx.Done():
			return c.ctx.Err()
		}
	}
	var unsent []byte
	s.handler(c.ctx, request, func(data []byte) error {
		unsent = append(unsent, data...)
		for size := s.network.pieceBytes(); len(unsent) > size; unsent = unsent[size:] {
			if err := send(packet{verb: verbMore, data: unsent[:size]}); err != nil {
				return err
			}
		}
		return c.ctx.Err()
	})
	if c.ctx.Err() == nil {
		_ = send(packet{verb: verbDone, data: unsent})
	}
}

func (s *Server) nextPiece(id uint64, c *served) packet {
	select {
	case piece := <-c.pieces:
		if piece.verb == verbDone {
			s.forget(id)
		}
		return piece
	case <-time.After(workingInterval):
		return packet{verb: verbMore}
	case <-c.ctx.Done():
		return packet{verb: verbRefused, data: []byte("the node has given the call up")}
	}
}
