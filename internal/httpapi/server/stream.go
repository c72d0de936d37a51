package server

import (
	"net/http"
	"slices"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

const (
	eventStreamType = "text/event-stream"

	defaultInterval  = time.Second
	shortestInterval = 100 * time.Millisecond
	longestInterval  = time.Minute
)

// streamTop fails as any route does until it has a first answer. After that a
// failure is the last event.
func (s *Server) streamTop(c *call) error {
	query, interval, err := c.streamRequest()
	if err != nil {
		return err
	}
	defer s.streams.Add(-1)
	if s.streams.Add(1) > s.limits.streams {
		return api.Errorf(wire.ErrBusy, "", "the limit of %d open streams is reached; close one, or poll /v1/top", s.limits.streams)
	}
	answer, err := s.top(c, query)
	if err != nil {
		return err
	}
	c.response.Header().Set("Cache-Control", "no-store")
	c.response.Header().Set("X-Accel-Buffering", "no") // or nginx holds events back
	c.begin(http.StatusOK, []string{eventStreamType})
	for c.sendEvent("answer", answer) && s.pause(c, interval) {
		// The token may have been revoked, or tokens may have come into use.
		if err = s.authorize(c, bearerToken(c.request)); err == nil {
			answer, err = s.top(c, query)
		}
		if err != nil {
			c.sendEvent("error", c.problem(err))
			break
		}
	}
	return nil
}

func (c *call) streamRequest() (query api.Query, interval time.Duration, err error) {
	interval = defaultInterval
	if text := c.query.Get("interval"); text != "" {
		if interval, err = time.ParseDuration(text); err != nil || interval < shortestInterval || interval > longestInterval {
			return query, 0, api.Errorf(api.ErrInvalid, "interval", "must be a duration from 100ms to 1m, not %.40q", text)
		}
	}
	text, err := c.readBody(api.MaxBodyBytes)
	if err != nil {
		return query, 0, err
	}
	var body wire.Query
	if err := wire.Decode(text, &body); err != nil {
		return query, 0, err
	}
	query, err = queryOf(body)
	return query, interval, err
}

// sendEvent reports whether the event went out.
func (c *call) sendEvent(name string, data any) bool {
	line, err := c.encode(data)
	if err != nil {
		c.sendEvent("error", c.problem(err))
		return false
	}
	pieces := slices.Concat([][]byte{[]byte("event: " + name + "\ndata: ")}, line, [][]byte{[]byte("\n")})
	clear(line)
	return c.transmit(pieces) == nil && c.flush() == nil
}

// pause reports whether the stream should go on.
func (s *Server) pause(c *call, interval time.Duration) bool {
	select {
	case <-time.After(interval):
		return true
	case <-c.ctx.Done():
	case <-s.stopping:
	}
	return false
}
