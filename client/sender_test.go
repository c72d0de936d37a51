package client_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/client"
)

// daemon is a model of POST /v1/events that ignores ids it has seen.
type daemon struct {
	mutex    sync.Mutex
	stored   []api.Event
	ids      map[string]bool
	requests int
	largest  int
	// fault, unless nil, decides about each request: whether to store it, and what to answer in place of the receipt.
	fault func(request int) (store bool, status int)
}

const hangUp = -1

func (d *daemon) serve(r *http.Request) (*http.Response, error) {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	var events []api.Event
	if err := json.NewDecoder(r.Body).Decode(&events); err != nil {
		return nil, err
	}
	d.requests++
	d.largest = max(d.largest, len(events))
	for i, event := range events {
		if event.Entity == "bad" {
			return answer(400, fmt.Sprintf(`{"code":"invalid","place":"events[%d].entity","detail":"no colon"}`, i)), nil
		}
	}
	store, status := true, 200
	if d.fault != nil {
		store, status = d.fault(d.requests)
	}
	for _, event := range events {
		if store && !d.ids[event.ID] {
			d.ids[event.ID] = true
			d.stored = append(d.stored, event)
		}
	}
	if status == hangUp {
		return nil, errors.New("connection reset")
	}
	return answer(status, fmt.Sprintf(`{"accepted":%d}`, len(events))), nil
}

func (d *daemon) sender(t *testing.T, options client.SenderOptions) *client.Sender {
	d.ids = map[string]bool{}
	return connect(t, d.serve).NewSender(options)
}

func numbered(count int) []api.Event {
	events := make([]api.Event, count)
	for i := range events {
		events[i] = api.Event{Signal: "view", Entity: "post:" + strconv.Itoa(i)}
	}
	return events
}

func entitiesOf(events []api.Event) (entities []string) {
	for _, event := range events {
		entities = append(entities, event.Entity)
	}
	return entities
}

func TestRetriesNeitherLoseNorDoubleNorDelay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := &daemon{fault: func(request int) (bool, int) {
			return request%4 != 2, []int{200, hangUp, 503, 429}[request%4]
		}}
		sender, start, events := d.sender(t, client.SenderOptions{BatchEvents: 10}), time.Now(), numbered(95)
		events[7].ID = "mine"
		require.NoError(t, sender.Send(t.Context(), events...))
		require.NoError(t, sender.Close(t.Context()))

		assert.Equal(t, entitiesOf(events), entitiesOf(d.stored))
		assert.Equal(t, 10, d.largest)
		assert.Equal(t, "mine", d.stored[7].ID)
		assert.True(t, start.Equal(d.stored[94].Time) && time.Since(start) > time.Minute)
		assert.Empty(t, events[0].ID, "the caller's events were changed")
		require.ErrorIs(t, sender.Send(t.Context(), view), api.ErrClosed)
	})
}

func TestEqualEventsFromManyGoroutinesAllCount(t *testing.T) {
	d := &daemon{}
	senders := []*client.Sender{d.sender(t, client.SenderOptions{QueueEvents: 7}), d.sender(t, client.SenderOptions{})}
	var group sync.WaitGroup
	for i := range 8 {
		group.Go(func() {
			for range 50 {
				assert.NoError(t, senders[i%2].Send(t.Context(), view))
			}
		})
	}
	group.Wait()
	for _, sender := range senders {
		require.NoError(t, sender.Close(t.Context()))
	}
	assert.Len(t, d.stored, 400)
}

func TestARefusedEventIsDroppedAloneAndReportedOnce(t *testing.T) {
	d, events := &daemon{}, numbered(20)
	events[5].Entity, events[19].Entity = "bad", "bad"
	var dropped []api.Event
	sender := d.sender(t, client.SenderOptions{OnDrop: func(events []api.Event, _ error) { dropped = append(dropped, events...) }})
	require.NoError(t, sender.Send(t.Context(), events...))
	err := sender.Flush(t.Context())
	require.ErrorIs(t, err, api.ErrInvalid)
	require.ErrorContains(t, err, "dropped: 2")
	assert.Equal(t, []string{"bad", "bad"}, entitiesOf(dropped))
	assert.Len(t, d.stored, 18)
	require.NoError(t, sender.Close(t.Context()))
}

func TestAWrongTokenIsNotRetried(t *testing.T) {
	d := &daemon{fault: func(int) (bool, int) { return false, 401 }}
	sender := d.sender(t, client.SenderOptions{})
	require.NoError(t, sender.Send(t.Context(), numbered(20)...))
	require.ErrorIs(t, sender.Close(t.Context()), api.ErrUnauthorized)
	assert.Equal(t, 1, d.requests)
}

func TestAnOutageFillsTheQueueAndIsGivenUpOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := &daemon{fault: func(int) (bool, int) { return false, hangUp }}
		sender := d.sender(t, client.SenderOptions{QueueEvents: 5, RetryFor: time.Hour})
		require.ErrorIs(t, sender.Send(t.Context(), numbered(6)...), api.ErrTooLarge)
		require.NoError(t, sender.Send(t.Context(), numbered(5)...))

		brief, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		require.ErrorIs(t, sender.Send(brief, view), context.DeadlineExceeded)
		require.ErrorIs(t, sender.Flush(brief), context.DeadlineExceeded)
		require.ErrorIs(t, sender.Flush(t.Context()), api.ErrUnavailable)

		require.NoError(t, sender.Send(t.Context(), numbered(3)...))
		require.ErrorContains(t, sender.Close(brief), "dropped: 3")
	})
}

func TestRetryAfterIsHonoured(t *testing.T) {
	for header, want := range map[string]time.Duration{
		"40": 40 * time.Second, "Sat, 01 Jan 2000 00:02:00 GMT": 2 * time.Minute, "0": time.Second, "soon": time.Second, "301": 0,
	} {
		synctest.Test(t, func(t *testing.T) {
			start, waited := time.Now(), time.Duration(0)
			sender := connect(t, func(*http.Request) (*http.Response, error) {
				if waited = time.Since(start); waited > 0 {
					return answer(200, `{"accepted":0,"skipped":1}`), nil
				}
				refusal := answer(429, `{"code":"busy"}`)
				refusal.Header.Set("Retry-After", header)
				return refusal, nil
			}).NewSender(client.SenderOptions{})
			require.NoError(t, sender.Send(t.Context(), view))
			assert.Equal(t, want > 0, sender.Close(t.Context()) == nil, header)
			assert.WithinRange(t, start.Add(waited), start.Add(want), start.Add(want+time.Second/2), header)
		})
	}
}

func TestABatchBeyondATokensBurstIsHalved(t *testing.T) {
	var sizes []int
	sender := connect(t, func(r *http.Request) (*http.Response, error) {
		var events []api.Event
		if err := json.NewDecoder(r.Body).Decode(&events); err != nil || len(events) > 9 {
			return answer(429, `{"code":"busy","place":"events"}`), err
		}
		sizes = append(sizes, len(events))
		return answer(200, fmt.Sprintf(`{"accepted":%d}`, len(events))), nil
	}).NewSender(client.SenderOptions{})
	require.NoError(t, sender.Send(t.Context(), numbered(20)...))
	require.NoError(t, sender.Close(t.Context()))
	assert.Equal(t, []int{5, 5, 5, 5}, sizes)
}
