package replica

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/cluster/stream"
	"github.com/tidaldb/tidal/internal/engine/fold"
	"github.com/tidaldb/tidal/internal/errclass"
)

const (
	// openPatience is how long another writer's open group is respected after its latest frame.
	openPatience = 2 * time.Second
	// applyPatience is how long a stored write may wait for a checkpoint to make room.
	applyPatience = 30 * time.Second
	// After this many groups in a row have lost to other nodes', the replica reserves the next turn.
	lossesBeforeReserving = 2
)

var (
	// ErrFenced says that a later epoch has begun. Nothing was written.
	ErrFenced = errors.New("another node has taken the partition over")
	// ErrUnsure says that a write was sent and not acknowledged. It may yet be stored.
	ErrUnsure = errors.New("the outcome of the write is unknown")

	errOvertaken = api.Errorf(api.ErrUnavailable, "", "other nodes' writes keep coming first; retry shortly")
)

// appender is the writing side of a Replica.
//
// Invariants:
//   - At most one frame of this replica is awaited at a time, so position.landed says whether it was stored.
//   - A frame names the last frame that this replica has applied, and JetStream stores it only right after
//     that one. So a stored group was prepared on all that precedes it, and a frame that was given
//     up can be stored late only if no other has been since.
//   - Epochs never fall along the stream: no frame is sent after one of a later epoch has been read,
//     and one sent before that names a predecessor which is no longer the last.
type appender struct {
	// epoch is that of the last lease claimed here. It stays 0 for the catalog, which every node writes.
	epoch atomic.Uint64

	appending sync.Mutex // guards the rest
	serial    uint64
	losses    int
}

// Write is fold.Writer.Write. It prepares again whenever another node's write came first.
// A write that changes nothing is only as fresh as the replica.
func (r *Replica) Write(ctx context.Context, prepare func(*fold.Tx) error) error {
	for deadline := time.Now().Add(applyPatience); time.Now().Before(deadline); {
		if err := r.writer.Write(ctx, prepare); !errors.Is(err, errOvertaken) {
			r.release()
			return err
		}
	}
	return errOvertaken
}

// Claim begins an epoch. Once it returns, the replica has every entry of earlier
// epochs, and no more of those can be stored. The replica must have been synced.
func (r *Replica) Claim(epoch uint64) error {
	if r.epoch.Load() == epoch {
		return nil
	}
	r.appending.Lock()
	defer r.appending.Unlock()
	if r.epoch.Load() == epoch {
		return nil
	}
	err := r.mark(epoch, false)
	if err == nil {
		r.epoch.Store(epoch)
	}
	return err
}

// Mark stores a group without entries, so that the stream can be trimmed of all that came before.
// It returns the group's sequence.
func (r *Replica) Mark() (uint64, error) {
	r.appending.Lock()
	defer r.appending.Unlock()
	err := r.mark(r.epoch.Load(), false)
	at, _ := r.position()
	return at.landedAt, err
}

func (r *Replica) mark(epoch uint64, open bool) error {
	return r.store(epoch, func(at *position) (bool, error) {
		frame := r.frameAfter(at, epoch)
		frame.Open = open
		return r.publish(&frame)
	})
}

// release gives up a reserved turn that no write has used.
func (r *Replica) release() {
	reserved := func() bool {
		at, _ := r.position()
		return at.last.Open && at.last.Writer == r.id
	}
	if reserved() && r.appending.TryLock() {
		defer r.appending.Unlock()
		if reserved() {
			_ = r.mark(r.epoch.Load(), false) // else the others stop waiting by themselves
		}
	}
}

// log is the Replica as its fold.Writer sees it.
type log Replica

// Append implements fold.Log. The entries are applied by the time that it returns.
func (l *log) Append(first uint64, entries [][]byte) error {
	r := (*Replica)(l)
	r.appending.Lock()
	defer r.appending.Unlock()
	epoch, group := r.epoch.Load(), stream.JoinEntries(entries)
	err := r.store(epoch, func(at *position) (bool, error) {
		if at.index >= first {
			return false, errOvertaken
		}
		return r.publishGroup(r.frameAfter(at, epoch), first, group)
	})
	if r.losses++; !errors.Is(err, errOvertaken) {
		r.losses = 0
	} else if r.losses >= lossesBeforeReserving {
		// A write that is slow to prepare would lose to quick ones for ever. An open group makes them wait.
		_ = r.mark(epoch, true)
	}
	if err != nil {
		return &fold.DeclinedError{Cause: err}
	}
	return nil
}

// store calls attempt at the end of the stream until its frames have landed.
func (r *Replica) store(epoch uint64, attempt func(*position) (landed bool, err error)) error {
	for deadline := time.Now().Add(applyPatience); time.Now().Before(deadline); {
		at, err := r.await(r.life, Patience, func(at *position) bool {
			// The machine shows an entry a moment before the position does.
			return at.index == r.Applied().Index &&
				(!at.last.Open || at.last.Writer == r.id || at.last.Epoch < epoch || time.Since(at.since) > openPatience)
		})
		if err != nil {
			return err
		}
		if r.life.Err() != nil {
			return r.Err()
		}
		if at.last.Epoch > epoch {
			return ErrFenced
		}
		if landed, err := attempt(&at); landed || err != nil {
			return err
		}
	}
	return errOvertaken
}

func (r *Replica) frameAfter(at *position, epoch uint64) stream.Frame {
	frame := stream.Frame{Previous: at.tip, Base: at.tip, First: at.index + 1, Follows: at.checksum, Epoch: epoch, Writer: r.id}
	if catalog := r.config.Catalog; catalog != nil {
		frame.Catalog = catalog.Applied().Index
	}
	return frame
}

func (r *Replica) publishGroup(frame stream.Frame, first uint64, group []byte) (landed bool, err error) {
	if frame.First != first {
		return false, fmt.Errorf("entry %d was prepared for a stream that is at entry %d", first, frame.First)
	}
	for {
		length := min(len(group), r.Stream.MaxData())
		frame.Data, frame.Open, group = group[:length], length < len(group), group[length:]
		if landed, err = r.publish(&frame); !landed || !frame.Open {
			return landed, err
		}
		at, _ := r.position()
		if at.last.Writer != r.id {
			return false, nil
		}
		frame.Previous = at.tip
	}
}

// publish reports whether the frame, rather than another, is the one that follows its predecessor.
// At most one can, so sending it again is harmless, and reading on always tells.
func (r *Replica) publish(frame *stream.Frame) (landed bool, err error) {
	r.serial++
	frame.Serial = r.serial
	followed := func(at *position) bool { return at.tip > frame.Previous }
	unsure := false
	for deadline := time.Now().Add(Patience); ; {
		attempt, cancel := context.WithTimeout(r.life, attemptPatience)
		message, cause := r.Stream.Publish(attempt, frame)
		cancel()
		if errors.Is(cause, stream.ErrFull) && !unsure {
			return false, cause
		}
		unsure = unsure || !errors.Is(cause, stream.ErrNotLast)
		patience := retryPause
		if cause == nil {
			patience = applyPatience
			r.offer(message)
		} else if r.unwatch == nil {
			r.askForMore()
		}
		at, err := r.await(r.life, patience, followed)
		switch {
		case err == nil:
			return at.landed == frame.Serial, nil
		case r.life.Err() == nil && cause != nil && time.Now().Before(deadline):
		case unsure:
			return false, errclass.Caused(api.ErrUnavailable, ErrUnsure,
				"the stream %s did not confirm the write (%v), which may or may not be stored; retry shortly", r.Stream.Name, cmp.Or(r.Stream.Disconnected(), cause, err))
		default:
			return false, err
		}
	}
}
