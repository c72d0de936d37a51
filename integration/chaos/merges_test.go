package chaos

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/tidaldb/tidal/api"
)

// merges gives one new page after another a visit, and merges it into the first, mostly from another partition.
// A reader meanwhile counts the visits of all pages, and must never find one missing or in two places.
type merges struct {
	*cluster
	// The visits are at least those acknowledged, and at most those sent.
	sent, visits atomic.Int64
}

func (m *merges) acknowledged() int64 { return m.visits.Load() }

func (m *merges) run(ctx context.Context) {
	var reading sync.WaitGroup
	defer reading.Wait()
	reading.Go(func() {
		for ; ctx.Err() == nil && !m.Failed(); time.Sleep(300 * time.Millisecond) {
			if _, err := m.count(ctx); err != nil {
				assert.True(m, passing(err), "%v", err)
			}
		}
	})
	for ; ctx.Err() == nil && !m.Failed(); time.Sleep(500 * time.Millisecond) {
		number := strconv.FormatInt(m.sent.Add(1), 10)
		_, err := m.retry(2*recovery, func(ctx context.Context) error {
			_, err := m.anyNode().Send(ctx, api.Event{Signal: "visit", Entity: "page:" + number, ID: number})
			return err
		})
		assert.NoError(m, err)
		m.visits.Add(1)
		failures, err := m.retry(2*recovery, func(ctx context.Context) error { return m.anyNode().Merge(ctx, "page:"+number, "page:1") })
		if failures == 0 || !errors.Is(err, api.ErrNotFound) { // an attempt that failed may have taken effect
			assert.NoError(m, err)
		}
		m.happened.add("merges beside a reader", 1)
	}
}

func (m *merges) count(ctx context.Context) (pages int, err error) {
	least := m.visits.Load()
	if least == 0 {
		return 0, nil
	}
	answer, err := m.anyNode().Top(ctx, api.Query{Kind: "page", By: "count(visit)"})
	var total int64
	for _, item := range answer.Items {
		total += int64(item.Score)
	}
	if most := m.sent.Load(); err == nil && (total < least || total > most) {
		err = fmt.Errorf("the pages have %d visits, and should have %d to %d: %v", total, least, most, answer.Items)
	}
	return len(answer.Items), err
}

func (m *merges) check() {
	m.persist(func(ctx context.Context) error {
		pages, err := m.count(ctx)
		if err == nil && pages != 1 {
			err = fmt.Errorf("%d pages are left", pages)
		}
		return err
	})
}
