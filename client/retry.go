package client

import (
	"context"
	"errors"
	"math/rand/v2"
	"net/http"
	"strconv"
	"time"

	"github.com/tidaldb/tidal/api"
)

const (
	firstPause     = time.Second
	longestPause   = 16 * time.Second
	attemptTimeout = time.Minute
)

func (s *Sender) sendWithRetries(ctx context.Context, batch []api.Event) error {
	giveUp := time.Now().Add(s.options.RetryFor)
	for backoff := firstPause; ; backoff = min(2*backoff, longestPause) {
		var asked time.Duration
		r := post("/v1/events", batch).listing("events")
		r.retryAfter = &asked
		attemptCtx, cancel := context.WithTimeout(ctx, attemptTimeout)
		_, err := s.client.store(attemptCtx, r, len(batch))
		cancel()
		if !s.mayPass(err) || blamesEvents(err) || !time.Now().Add(asked).Before(giveUp) {
			return err
		}
		// Senders that failed together should not all come back together.
		select {
		case <-time.After(max(backoff, asked) + rand.N(backoff/2)): // jitter needs no secrecy
		case <-ctx.Done():
			return err
		}
	}
}

// pauseAskedBy reads Retry-After, which holds seconds or a date. It is 0 if there is none.
func pauseAskedBy(header http.Header) time.Duration {
	text := header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(text, 10, 32); err == nil {
		return time.Duration(seconds) * time.Second
	}
	date, err := http.ParseTime(text)
	if err != nil {
		return 0
	}
	if sent, err := http.ParseTime(header.Get("Date")); err == nil { // the clocks may differ
		return max(date.Sub(sent), 0)
	}
	return max(time.Until(date), 0)
}

// mayPass reports whether trying again could succeed. A closed database is a daemon that is restarting.
func (s *Sender) mayPass(err error) bool {
	return errors.Is(err, api.ErrUnavailable) || errors.Is(err, context.DeadlineExceeded) ||
		errors.Is(err, api.ErrClosed) && !s.client.closed.Load()
}
