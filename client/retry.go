package client

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/tidaldb/tidal/api"
)

const (
	// firstPause is what the daemon's Retry-After asks for.
	firstPause     = time.Second
	longestPause   = 16 * time.Second
	attemptTimeout = time.Minute
)

func (s *Sender) sendWithRetries(ctx context.Context, batch []api.Event) error {
	giveUp := time.Now().Add(s.options.RetryFor)
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		attemptCtx, cancel := context.WithTimeout(ctx, attemptTimeout)
		_, err := s.client.Send(attemptCtx, batch...)
		cancel()
		if !s.mayPass(err) || !time.Now().Before(giveUp) {
			return err
		}
		// Senders that failed together should not all come back together.
		select {
		case <-time.After(pause + rand.N(pause/2)): // jitter needs no secrecy
		case <-ctx.Done():
			return err
		}
	}
}

// mayPass reports whether trying again could succeed. A closed database is a daemon that is restarting.
func (s *Sender) mayPass(err error) bool {
	return errors.Is(err, api.ErrUnavailable) || errors.Is(err, context.DeadlineExceeded) ||
		errors.Is(err, api.ErrClosed) && !s.client.closed.Load()
}
