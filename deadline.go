package tidal

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/errclass"
)

// limited runs a query within the time limit.
func limited[T any](ctx context.Context, db *DB, run func(context.Context) (T, error)) (T, error) {
	bounded := &deadline{Context: ctx, at: time.Now().Add(db.queryTimeout)}
	defer bounded.release()
	result, err := run(bounded)
	if errors.Is(err, context.DeadlineExceeded) && ctx.Err() == nil && bounded.Err() != nil {
		err = api.Errorf(api.ErrQueryLimit, "", "the query ran past the time limit of %s (--query-timeout)", db.queryTimeout)
	}
	return result, errclass.Classify(err)
}

// deadline is context.WithDeadline that sets its timer only when someone waits on Done.
// A warm ranking never waits, and setting a timer can take as long as the ranking.
type deadline struct {
	context.Context
	at time.Time

	mu     sync.Mutex
	timed  context.Context
	cancel context.CancelFunc
}

func (d *deadline) Deadline() (time.Time, bool) {
	if earlier, ok := d.Context.Deadline(); ok && earlier.Before(d.at) {
		return earlier, true
	}
	return d.at, true
}

func (d *deadline) Done() <-chan struct{} {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.timed == nil {
		d.timed, d.cancel = context.WithDeadline(d.Context, d.at)
	}
	return d.timed.Done()
}

func (d *deadline) Err() error {
	if err := d.Context.Err(); err != nil {
		return err
	}
	if time.Until(d.at) <= 0 {
		return context.DeadlineExceeded
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.timed == nil {
		return nil
	}
	return d.timed.Err()
}

func (d *deadline) release() {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.cancel != nil {
		d.cancel()
	}
}
