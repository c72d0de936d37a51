package client

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/tidaldb/tidal/api"
)

// SenderOptions adjusts a Sender. Zero stands for the default.
type SenderOptions struct {
	// BatchEvents is the most events in one request. The default is 1,000.
	BatchEvents int
	// QueueEvents is the most events that may wait or be on their way. The default is 100,000.
	QueueEvents int
	// RetryFor is how long a batch is tried while the daemon is unavailable. The
	// default is 5 minutes, and the most 12 hours, well within the time that ids are remembered.
	// No try comes sooner than Retry-After asks, so a batch is given up if that lies beyond this time.
	RetryFor time.Duration
	// OnDrop, unless nil, is told of events that were given up, and why. It runs
	// on the sender's goroutine, so it must not wait for the sender.
	OnDrop func(events []api.Event, cause error)
}

// Sender queues events and stores them in the background, in order. It sends
// whatever has gathered as soon as the request before is answered.
//
// Each event gets an id and a time unless it has them, so a retry neither
// doubles nor delays it. An event that the daemon refuses is dropped alone. The
// queue is in memory: only Flush and Close say that events are on disk.
// A Sender is safe for concurrent use.
type Sender struct {
	client   *Client
	options  SenderOptions
	idPrefix string
	abandon  context.CancelFunc
	stopped  chan struct{}

	mutex sync.Mutex
	// changed is closed and replaced whenever anything below changes.
	changed chan struct{}
	waiting []api.Event
	// queued counts the events ever taken, and settled those of them that are stored or dropped.
	queued, settled uint64
	// dropped and firstCause describe the drops that Flush and Close have yet to report.
	dropped    int
	firstCause error
	closed     bool
}

// NewSender starts a sender. Close it before the client.
func (c *Client) NewSender(options SenderOptions) *Sender {
	options.BatchEvents = min(cmp.Or(max(options.BatchEvents, 0), 1000), api.MaxItems)
	options.QueueEvents = cmp.Or(max(options.QueueEvents, 0), 100_000)
	options.RetryFor = min(cmp.Or(options.RetryFor, 5*time.Minute), 12*time.Hour)
	const idPrefixLength = 16 // 80 random bits
	ctx, abandon := context.WithCancel(context.Background())
	s := &Sender{
		client:   c,
		options:  options,
		idPrefix: rand.Text()[:idPrefixLength],
		abandon:  abandon,
		stopped:  make(chan struct{}),
		changed:  make(chan struct{}),
	}
	go s.run(ctx)
	return s
}

// Send queues events, all or none. It waits while the queue has no room for them, until ctx ends.
func (s *Sender) Send(ctx context.Context, events ...api.Event) error {
	if len(events) > s.options.QueueEvents {
		return api.Errorf(api.ErrTooLarge, "events", "%d events do not fit a queue of %d; send fewer at once", len(events), s.options.QueueEvents)
	}
	now := time.Now()
	s.mutex.Lock()
	defer s.mutex.Unlock()
	hasRoom := func() bool { return s.closed || int(s.queued-s.settled)+len(events) <= s.options.QueueEvents }
	if err := s.await(ctx, hasRoom); err != nil {
		return err
	}
	if s.closed {
		return api.Errorf(api.ErrClosed, "", "the sender is closed")
	}
	for _, event := range events {
		if event.ID == "" {
			event.ID = s.idPrefix + strconv.FormatUint(s.queued, 36)
		}
		if event.Time.IsZero() {
			event.Time = now
		}
		if event.Value != nil {
			event.Value = new(*event.Value) // the caller may reuse its variable
		}
		s.waiting = append(s.waiting, event)
		s.queued++
	}
	s.announce()
	return nil
}

// Flush waits until the events queued so far are stored or dropped. If any have
// been dropped since it last said so, its error counts them and wraps the first cause.
func (s *Sender) Flush(ctx context.Context) error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	target := s.queued
	if err := s.await(ctx, func() bool { return s.settled >= target }); err != nil {
		return err
	}
	if s.dropped == 0 {
		return nil
	}
	err := fmt.Errorf("events dropped: %d; the first because: %w", s.dropped, s.firstCause)
	s.dropped, s.firstCause = 0, nil
	return err
}

// Close refuses further events and flushes. When ctx ends first, it drops what is left.
func (s *Sender) Close(ctx context.Context) error {
	s.mutex.Lock()
	s.closed = true
	s.announce()
	s.mutex.Unlock()
	select {
	case <-s.stopped:
	case <-ctx.Done():
	}
	s.abandon()
	<-s.stopped
	return s.Flush(ctx)
}

// await returns once ready holds or ctx has ended. It gives up the mutex while it waits.
func (s *Sender) await(ctx context.Context, ready func() bool) error {
	for !ready() {
		if err := ctx.Err(); err != nil {
			return err
		}
		changed := s.changed
		s.mutex.Unlock()
		select {
		case <-changed:
		case <-ctx.Done():
		}
		s.mutex.Lock()
	}
	return nil
}

func (s *Sender) announce() {
	close(s.changed)
	s.changed = make(chan struct{})
}

func (s *Sender) run(ctx context.Context) {
	defer close(s.stopped)
	for batch := s.nextBatch(ctx); len(batch) > 0; batch = s.nextBatch(ctx) {
		s.deliver(ctx, batch)
		s.mutex.Lock()
		s.settled += uint64(len(batch))
		s.announce()
		s.mutex.Unlock()
	}
}

// nextBatch returns nothing only when the sender is closed and empty.
func (s *Sender) nextBatch(ctx context.Context) []api.Event {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	_ = s.await(ctx, func() bool { return s.closed || len(s.waiting) > 0 }) // ctx ends only after closed is set
	size := min(len(s.waiting), s.options.BatchEvents)
	batch := s.waiting[:size:size]
	s.waiting = s.waiting[size:]
	return batch
}

// deliver halves a refused batch until the events at fault stand alone.
func (s *Sender) deliver(ctx context.Context, batch []api.Event) {
	err := s.sendWithRetries(ctx, batch)
	if err == nil {
		return
	}
	if len(batch) > 1 && blamesEvents(err) {
		half := len(batch) / 2
		s.deliver(ctx, batch[:half:half])
		s.deliver(ctx, batch[half:])
		return
	}
	s.mutex.Lock()
	s.dropped += len(batch)
	if s.firstCause == nil {
		s.firstCause = err
	}
	s.mutex.Unlock()
	if s.options.OnDrop != nil {
		s.options.OnDrop(batch, err)
	}
}

// blamesEvents reports whether fewer of the events could succeed where these never will.
func blamesEvents(err error) bool {
	refusal, ok := errors.AsType[*api.Error](err)
	return ok && (errors.Is(err, api.ErrTooLarge) || refusal.Place == "events" || !errors.Is(err, api.ErrUnavailable) && strings.HasPrefix(refusal.Place, "events["))
}
