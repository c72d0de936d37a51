package fold

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/entry"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/errclass"
)

const (
	// maxWaiting bounds the queue of writes; more are refused.
	maxWaiting = 4096
	// A group stops growing at this size, so that its first write is not held up for long.
	groupBytes = 4 << 20
	// maxStall is how long a write waits for a checkpoint before it is refused.
	maxStall = 30 * time.Second
)

// Log is where entries become durable.
type Log interface {
	// Append stores entries, the first of them with the given index. It keeps none of the slices.
	Append(first uint64, entries [][]byte) error
}

// DeclinedError is how a Log that others write too turns entries down. It does not fail
// the machine: whoever follows the log will apply them, should they be stored after all.
type DeclinedError struct{ Cause error }

func (e *DeclinedError) Error() string { return e.Cause.Error() }

// Writer commits writes in groups: those that arrive during one sync share the next.
// It has no goroutine. Whichever writer gets the turn commits for all who wait.
//
// Invariants:
//   - A write is in waiting, or in the hands of the one holder of turn, or done. Only a
//     waiting write can be withdrawn, so a cancelled write is committed whole or not at all.
//   - A group is prepared against the state after the group before, and applied before the
//     turn passes. So preparing never has to consider entries that are logged but not applied.
//   - done is closed only after the entry is durable and a snapshot with it is published.
//   - The ledger's lock is not held while the log syncs, so checkpoints go on meanwhile.
type Writer struct {
	machine *Machine
	log     Log

	mu      sync.Mutex
	waiting []*write

	// turn guards the next block.
	turn   chan struct{}
	closed bool
	shared bool // the last group had several writes
	buffer []byte

	syncs, syncNanos atomic.Int64
}

type write struct {
	prepare func(*Tx) error
	err     error
	done    chan struct{}
}

// NewWriter returns a writer for a machine that has applied all of the log.
func NewWriter(machine *Machine, log Log) *Writer {
	return &Writer{machine: machine, log: log, turn: make(chan struct{}, 1)}
}

// Write returns once what prepare did is durable and visible. Prepare may run on another
// goroutine, and more than once; only its last run counts. If ctx ends first, nothing is written.
func (w *Writer) Write(ctx context.Context, prepare func(*Tx) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	mine := &write{prepare: prepare, done: make(chan struct{})}
	if !w.enqueue(mine) {
		return api.Errorf(api.ErrUnavailable, "", "%d writes are waiting, which is the limit; retry shortly", maxWaiting)
	}
	for cancelled := ctx.Done(); ; {
		select {
		case <-mine.done:
			return mine.err
		case w.turn <- struct{}{}:
			w.lead(ctx, mine)
		case <-cancelled:
			if w.withdraw(mine) {
				return ctx.Err()
			}
			cancelled = nil // too late: it is being committed
		}
	}
}

func (w *Writer) enqueue(mine *write) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.waiting) >= maxWaiting {
		return false
	}
	w.waiting = append(w.waiting, mine)
	return true
}

func (w *Writer) withdraw(mine *write) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	before := len(w.waiting)
	w.waiting = slices.DeleteFunc(w.waiting, func(other *write) bool { return other == mine })
	return len(w.waiting) < before
}

// lead commits one group, and gives the turn back. The group need not include mine, whose caller then tries again.
func (w *Writer) lead(ctx context.Context, mine *write) {
	defer func() { <-w.turn }()
	select {
	case <-mine.done:
		return
	default:
	}
	if w.shared { // writers that are ready to run can then join this group, and spare a sync
		runtime.Gosched()
	}
	err := w.machine.waitForRoom(ctx, maxStall)
	if ctx.Err() != nil && w.withdraw(mine) {
		mine.err = ctx.Err()
		close(mine.done)
		return
	}
	if w.closed {
		err = errclass.ErrClosed
	}
	w.mu.Lock()
	writes := w.waiting
	w.waiting, w.shared = nil, len(writes) > 1
	w.mu.Unlock()

	if err == nil {
		writes, err = w.commit(writes)
	}
	for _, finished := range writes {
		if err != nil { // a refusal, too, may rest on an earlier write of the group
			finished.err = err
		}
		close(finished.done)
	}
}

// commit returns the writes that it took. The rest go back to the head of the queue.
func (w *Writer) commit(writes []*write) ([]*write, error) {
	g := w.prepare(writes)
	if g.taken < len(writes) {
		w.mu.Lock()
		w.waiting = slices.Concat(writes[g.taken:], w.waiting)
		w.mu.Unlock()
	}
	if len(g.entries) == 0 {
		return writes[:g.taken], nil
	}
	start := time.Now()
	w.machine.offer(&g)
	err := w.log.Append(g.first, g.encoded)
	w.machine.offer(nil)
	if err != nil {
		if declined, ok := errors.AsType[*DeclinedError](err); ok {
			return writes[:g.taken], declined.Cause
		}
		return writes[:g.taken], w.machine.Fail(fmt.Errorf("writing the log: %w", err))
	}
	w.syncs.Add(1)
	w.syncNanos.Add(int64(time.Since(start)))
	return writes[:g.taken], w.machine.applyGroup(g.first, g.entries, g.encoded)
}

type group struct {
	taken   int
	first   uint64
	entries []entry.Entry
	encoded [][]byte
}

func (w *Writer) prepare(writes []*write) group {
	head := w.machine.inner.Lock()
	defer w.machine.inner.Unlock()
	g := group{first: head.Last.Index + 1}
	tx := &Tx{Catalog: head.Catalog.Begin(), Arrival: w.machine.Now(head.Last), After: head.Last.Index, history: head.History.Begin()}
	buffer := w.buffer[:0]
	for ; g.taken < len(writes) && len(buffer) < groupBytes && !tx.Catalog.Closed(); g.taken++ {
		next := writes[g.taken]
		if next.err = next.prepare(tx); next.err != nil {
			tx.abort()
			if errors.Is(next.err, catalog.ErrWait) || errors.Is(next.err, history.ErrWait) {
				break
			}
		} else if e, changes := tx.finish(); changes {
			start := len(buffer)
			buffer = e.Append(buffer)
			g.entries, g.encoded = append(g.entries, e), append(g.encoded, buffer[start:])
		}
	}
	if cap(buffer) <= 2*groupBytes {
		w.buffer = buffer
	}
	return g
}

// Pause runs do while no write is under way.
func (w *Writer) Pause(ctx context.Context, do func() error) error {
	select {
	case w.turn <- struct{}{}:
		defer func() { <-w.turn }()
		return do()
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Close lets the group under way finish, and refuses all later writes.
func (w *Writer) Close() {
	w.turn <- struct{}{}
	w.closed = true
	<-w.turn
}

// Syncs returns the number of appends to the log, and the time that they took.
func (w *Writer) Syncs() (int64, time.Duration) {
	return w.syncs.Load(), time.Duration(w.syncNanos.Load())
}
