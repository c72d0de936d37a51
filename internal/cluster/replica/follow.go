package replica

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/cluster/stream"
)

const (
	// These bound the messages that wait to be applied. Those beyond them are fetched later.
	arrivedMessages = 256
	arrivedBytes    = 4 << 20
	// pollInterval is how far a replica that nobody waits for may fall behind.
	pollInterval = 500 * time.Millisecond
	// askInterval is how long a waiter trusts that what it needs is on its way.
	askInterval = 20 * time.Millisecond
)

// position is how far a replica has read. Every message up to seen has been read in order, and every
// closed group among them applied. Only a rewind moves it back, and then never index.
type position struct {
	// seen is the sequence of the last message, and tip that of the last frame.
	seen, tip uint64
	// last is that frame, without its data, and since is when it was read.
	last  stream.Frame
	since time.Time
	// index and checksum are those of the last entry applied.
	index    uint64
	checksum uint32
	// chained is the last entry of the groups read. It is behind index while a restarted replica finds its place.
	chained uint64
	// landed is the Serial of this replica's last frame, and landedAt its sequence.
	landed, landedAt uint64
}

// follower is the reading side of a Replica.
//
// Invariants:
//   - Only the goroutine in follow applies entries and moves the position, also for this
//     replica's own writes. Everybody else waits for a position, with await.
//   - An entry is applied before the position shows it, so whoever sees a position can read its state.
//   - arrived is a short cut. A message in it is taken only if no frame can lie between it and
//     the position, and any may be dropped, since a fetch finds it again.
type follower struct {
	arrived chan stream.Message
	// waitingBytes is the size of the messages in arrived.
	waitingBytes atomic.Int64
	wanted       chan struct{}

	mu    sync.Mutex
	at    position
	moved chan struct{} // closed and replaced when at changes

	// The rest belongs to the goroutine that follows.
	group []byte
	// brokenAt is the frame at which the chain last broke.
	brokenAt uint64
}

// position also returns a channel that is closed by the next move, so that a waiter misses none.
func (r *Replica) position() (position, <-chan struct{}) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.at, r.moved
}

func (r *Replica) moveTo(at position) {
	r.mu.Lock()
	defer r.mu.Unlock()
	close(r.moved)
	r.at, r.moved = at, make(chan struct{})
}

// rewind makes the replica read on after the frame at base.
func (r *Replica) rewind(base uint64) {
	at, _ := r.position()
	applied := r.Applied()
	r.group = nil
	r.moveTo(position{seen: base, tip: base, index: applied.Index, checksum: applied.Checksum, last: stream.Frame{Epoch: at.last.Epoch}, landed: at.landed, landedAt: at.landedAt})
}

func (r *Replica) offer(message stream.Message) {
	size := int64(len(message.Data))
	if r.waitingBytes.Add(size) <= arrivedBytes {
		select {
		case r.arrived <- message:
			return
		default:
		}
	}
	r.waitingBytes.Add(-size)
	r.askForMore()
}

func (r *Replica) askForMore() {
	select {
	case r.wanted <- struct{}{}:
	default:
	}
}

// await returns the first position that is enough. It fails once the replica has not moved for a while.
func (r *Replica) await(ctx context.Context, patience time.Duration, enough func(*position) bool) (position, error) {
	at, moved := r.position()
	if enough(&at) {
		return at, nil
	}
	ask := time.NewTicker(askInterval)
	defer ask.Stop()
	for lastMove := time.Now(); !enough(&at); {
		select {
		case <-moved:
			at, moved = r.position()
			lastMove = time.Now()
		case <-ask.C:
			if time.Since(lastMove) > patience {
				return at, api.Errorf(api.ErrUnavailable, "", "this node is not catching up with the stream %s; retry shortly, or ask another node", r.Stream.Name)
			}
			r.askForMore()
		case <-r.life.Done():
			return at, r.Err()
		case <-ctx.Done():
			return at, ctx.Err()
		}
	}
	return at, nil
}

// Await returns once the entry with an index, which is known to be stored, has been applied.
func (r *Replica) Await(ctx context.Context, index uint64) error {
	_, err := r.await(ctx, Patience, func(at *position) bool { return at.index >= index })
	return err
}

func (r *Replica) follow() {
	poll := time.NewTicker(pollInterval)
	defer poll.Stop()
	for err := r.fetch(); r.life.Err() == nil; {
		if isFatal(err) || r.Machine.Err() != nil {
			err = errors.Join(err, r.Machine.Err())
			r.logger.Error("cannot follow the stream any further", zap.Error(err))
			r.stop(err)
			return
		} else if err != nil {
			r.logger.Debug("cannot read the stream for now", zap.Error(err))
		}
		select {
		case message := <-r.arrived:
			r.waitingBytes.Add(-int64(len(message.Data)))
			err = r.takeArrived(message)
		case <-r.wanted:
			err = r.fetch()
		case <-poll.C:
			err = r.fetch()
		case <-r.life.Done():
		}
	}
}

// isFatal reports whether reading the same messages again would fail the same way.
func isFatal(err error) bool {
	return errors.Is(err, api.ErrDamaged) || errors.Is(err, api.ErrConflict) || errors.Is(err, stream.ErrTrimmed)
}

func (r *Replica) takeArrived(message stream.Message) error {
	if at, _ := r.position(); message.Sequence > at.seen+1 {
		if frame, err := stream.DecodeFrame(message.Data); err == nil && frame.Previous == at.tip {
			return r.take(message) // only barriers lie between
		}
		if err := r.fetch(); err != nil {
			return err
		}
	}
	if at, _ := r.position(); message.Sequence == at.seen+1 {
		return r.take(message)
	}
	return nil
}

// fetch reads and applies one batch, and asks for another unless that was empty.
func (r *Replica) fetch() error {
	at, _ := r.position()
	messages, err := r.Stream.Fetch(r.life, at.seen)
	for i := 0; err == nil && i < len(messages); i++ {
		err = r.take(messages[i])
	}
	if len(messages) > 1 {
		r.askForMore()
	}
	return err
}

var errRewound = errors.New("the replica has looked for its place again")

// take applies the message that follows the position.
func (r *Replica) take(message stream.Message) error {
	at, _ := r.position()
	if at.seen = message.Sequence; message.IsBarrier() {
		r.moveTo(at)
		return nil
	}
	frame, err := r.Stream.Decode(message)
	if err != nil {
		return err
	}
	if frame.Previous != at.tip {
		return r.mend(message.Sequence, frame.Previous, at.index)
	}
	group := frame.Data
	if frame.Base != frame.Previous {
		group = append(r.group, frame.Data...)
	}
	if at.chained = frame.First - 1; frame.Open {
		r.group = group
	} else {
		if err := r.apply(&frame, group, &at); err != nil {
			return err
		}
		r.group = nil
	}
	if frame.Writer == r.id {
		at.landed, at.landedAt = frame.Serial, message.Sequence
	}
	frame.Data = nil
	at.tip, at.last, at.since = message.Sequence, frame, time.Now()
	r.moveTo(at)
	return nil
}

// mend deals with a frame whose predecessor was not read. That is harmless if it
// was trimmed and held no entry that the state lacks.
func (r *Replica) mend(sequence, missing, index uint64) error {
	base, err := r.Stream.Seek(r.life, index)
	if err != nil {
		return err
	}
	if r.brokenAt == sequence && base < missing {
		if err := r.Stream.CheckTrimmed(r.life, missing); err != nil {
			return err
		}
	}
	r.brokenAt = sequence
	r.rewind(base)
	r.askForMore()
	return errRewound
}

// apply folds in a closed group. A restarted replica reads its last group again: the entries that it has
// change nothing, and are compared instead. The catalog comes first, so that no event names an unknown entity.
func (r *Replica) apply(frame *stream.Frame, group []byte, at *position) error {
	entries, err := stream.SplitEntries(group)
	if err != nil {
		return fmt.Errorf("entry %d of the stream %s: %w", frame.First, r.Stream.Name, err)
	}
	applied := r.Applied()
	if frame.First > applied.Index+1 {
		return stream.ErrTrimmed
	}
	if frame.First == applied.Index+1 && frame.Follows != applied.Checksum {
		return r.diverged(applied.Index)
	}
	if catalog := r.config.Catalog; catalog != nil && len(entries) > 0 {
		if err := catalog.Await(r.life, frame.Catalog); err != nil {
			return err
		}
	}
	for i, entry := range entries {
		if at.chained++; at.chained == applied.Index && !applied.Matches(entry) {
			return r.diverged(applied.Index)
		}
		if err := r.Apply(r.life, frame.First+uint64(i), entry); err != nil {
			return err
		}
	}
	applied = r.Applied()
	at.index, at.checksum = applied.Index, applied.Checksum
	if r.config.Changed != nil && len(entries) > 0 {
		r.config.Changed()
	}
	return nil
}

func (r *Replica) diverged(index uint64) error {
	return api.Errorf(api.ErrDamaged, "", "%s holds an entry %d that the stream %s does not, so JetStream has lost writes that it acknowledged; "+
		"set sync_interval to always there, and delete that directory to go on without them", r.config.Dir, index, r.Stream.Name)
}
