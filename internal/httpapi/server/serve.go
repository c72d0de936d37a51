package server

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"sync"
	"time"

	"go.uber.org/zap"
	"golang.org/x/net/netutil"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

// limits bound what clients can make the server hold, and for how long.
type limits struct {
	connections, requests, streams int64
	// files is how many may be read at once, each of up to fileBytes on the temporary disk.
	files, fileBytes int64
	// anonymousBytes is shared by the Segment calls whose body is being read to find their write key.
	anonymousBytes int64

	readHeader, readRequest, idle time.Duration
	// writeStall is how long a client may leave a piece of an answer unread.
	writeStall time.Duration
	// drain is how long requests may go on once the server is stopping.
	drain time.Duration
}

var defaultLimits = limits{
	connections:    4096,
	requests:       2048,
	streams:        256,
	files:          4,
	fileBytes:      256 << 20,
	anonymousBytes: 64 << 20,
	readHeader:     10 * time.Second,
	readRequest:    time.Minute,
	idle:           2 * time.Minute,
	writeStall:     time.Minute,
	drain:          10 * time.Second,
}

const (
	maxHeaderBytes = 64 << 10
	// spareConnections are accepted past the limit, only to be told to come back.
	spareConnections = 256
)

// Serve answers requests on listener, with TLS unless tlsConfig is nil, until
// ctx ends. It then ends the event streams, gives other requests ten seconds to
// finish, and returns nil. It closes the listener. A server serves once.
func (s *Server) Serve(ctx context.Context, listener net.Listener, tlsConfig *tls.Config) error {
	requestCtx, cancelRequests := context.WithCancel(context.WithoutCancel(ctx))
	defer cancelRequests()
	var silent sync.Map // the connections that have yet to send a request
	web := &http.Server{
		Handler:           s,
		TLSConfig:         tlsConfig.Clone(),
		ReadHeaderTimeout: s.limits.readHeader,
		ReadTimeout:       s.limits.readRequest,
		IdleTimeout:       s.limits.idle,
		MaxHeaderBytes:    maxHeaderBytes,
		ErrorLog:          zap.NewStdLog(s.logger),
		BaseContext:       func(net.Listener) context.Context { return requestCtx },
		ConnState:         func(conn net.Conn, state http.ConnState) { s.track(&silent, conn, state) },
	}
	// Browsers open connections ahead of need, and Shutdown would wait five seconds for them.
	web.RegisterOnShutdown(func() {
		silent.Range(func(key, _ any) bool {
			if conn, ok := key.(net.Conn); ok {
				_ = conn.Close()
			}
			return true
		})
	})
	listener = netutil.LimitListener(listener, int(s.limits.connections)+spareConnections)
	defer listener.Close() //nolint:errcheck // ServeTLS leaves it open when it has no certificate

	ended := make(chan error, 1)
	go func() {
		if tlsConfig != nil {
			ended <- web.ServeTLS(listener, "", "")
		} else {
			ended <- web.Serve(listener)
		}
	}()
	select {
	case err := <-ended:
		s.stop(requestCtx, web)
		return err
	case <-ctx.Done():
		s.stop(requestCtx, web)
		if err := <-ended; !errors.Is(err, http.ErrServerClosed) {
			return err
		}
		return nil
	}
}

func (s *Server) stop(ctx context.Context, web *http.Server) {
	s.beginStop()
	ctx, cancel := context.WithTimeout(ctx, s.limits.drain)
	defer cancel()
	if err := web.Shutdown(ctx); errors.Is(err, context.DeadlineExceeded) {
		s.logger.Warn("cutting off requests that did not finish in time", zap.Int64("requests", s.requests.Load()))
		_ = web.Close() // the listener is closed already, and connections report nothing
	}
}

func (s *Server) track(silent *sync.Map, conn net.Conn, state http.ConnState) {
	switch state {
	case http.StateNew:
		s.connections.Add(1)
		silent.Store(conn, struct{}{})
	case http.StateClosed, http.StateHijacked:
		s.connections.Add(-1)
		silent.Delete(conn)
	case http.StateActive:
		silent.Delete(conn)
	case http.StateIdle:
	}
}

// admitRequest counts the call as in progress even when it refuses it. Health
// checks pass regardless, so that a busy server is not taken for a dead one.
func (s *Server) admitRequest(c *call) error {
	inProgress := s.requests.Add(1)
	if 2*inProgress > s.limits.requests {
		s.memory.EvictSlow()
	}
	switch {
	case c.route.scope == open:
	case s.connections.Load() > s.limits.connections:
		c.response.Header().Set("Connection", "close")
		return api.Errorf(api.ErrUnavailable, "", "the limit of %d connections is reached; try again shortly", s.limits.connections)
	case inProgress > s.limits.requests:
		return api.Errorf(wire.ErrBusy, "", "the limit of %d requests in progress is reached; try again shortly", s.limits.requests)
	}
	return nil
}
