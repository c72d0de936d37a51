// Package server puts a database on HTTP.
//
// Every route is a row of one table, which drives the router, the access check,
// the metrics and the OpenAPI document, so none of them can miss a route. A
// route that names no scope is refused when the table is built, and a route is
// closed to public tokens unless public.go opens it. Handlers only
// translate: what is acceptable is the database's decision. Nothing that may
// hold a token (headers, bodies, query strings) is logged.
package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/budget"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/internal/httpapi/segment"
	"github.com/tidaldb/tidal/internal/service"
)

// Database is what the server serves.
type Database interface {
	service.Database
	Authenticate(ctx context.Context, secret string) (api.Token, error)
	HasTokens(ctx context.Context) (bool, error)
	Public(secret string) tidal.Public
	MergeVisitor(ctx context.Context, visitor, into string) (merged bool, err error)
}

// Config adjusts a server. The zero Config serves loopback without a console.
type Config struct {
	Logger  *zap.Logger
	Version string
	// AllowOrigins lists the web origins, such as https://shop.example, whose pages may call the API. "*" is any.
	AllowOrigins []string
	// TrustedProxies are believed when X-Forwarded-For says who their client is.
	TrustedProxies []netip.Prefix
	// LocalSecret, if set, is a bearer token with admin scope. It does not make tokens necessary.
	LocalSecret string
	// Public says that the server listens beyond loopback, so a token is needed even after the last is revoked.
	Public  bool
	Segment segment.Mapping
	// Console, unless nil, is served without a token at / and below /console/.
	Console http.Handler
	// Banner is a notice about the data, returned with the catalog.
	Banner string
	// Memory is what the requests in progress share. When nil, it is NewMemory of 1 GiB.
	Memory *budget.Pool
}

// Server is an http.Handler for the whole API.
type Server struct {
	db      Database
	config  Config
	logger  *zap.Logger
	now     func() time.Time
	limits  limits
	origins origins
	router  router
	metrics *metrics
	memory  *budget.Pool
	rates   rates
	openAPI func() ([]byte, error)

	connections, requests, streams, files, anonymousBytes atomic.Int64
	// stopping is closed when Serve begins to stop, which ends the event streams.
	stopping  chan struct{}
	beginStop func()
}

// NewMemory returns a pool for Config.Memory, in which large requests leave a quarter of the processors to the small.
func NewMemory(bytes int64) *budget.Pool {
	return budget.NewPool(bytes, max(1, runtime.GOMAXPROCS(0)*3/4))
}

// New returns a server for db, which stays the caller's to close.
func New(db Database, config Config) *Server {
	s := &Server{
		db:       db,
		config:   config,
		logger:   sampled(config.Logger),
		now:      time.Now,
		limits:   defaultLimits,
		origins:  newOrigins(config.AllowOrigins),
		metrics:  newMetrics(),
		memory:   cmp.Or(config.Memory, NewMemory(1<<30)),
		stopping: make(chan struct{}),
	}
	s.beginStop = sync.OnceFunc(func() { close(s.stopping) })
	s.router = newRouter(s.routes())
	for _, route := range s.router.routes {
		route.public = s.publicAccessTo(route)
	}
	s.openAPI = sync.OnceValues(func() ([]byte, error) { return describe(s.router.routes, config.Version).MarshalJSON() })
	return s
}

// HasLargeRequests reports whether any request holds more memory than small ones do.
func (s *Server) HasLargeRequests() bool { return s.memory.HasLarge() }

// sampled keeps a flood of failing requests from becoming a flood of log lines.
func sampled(logger *zap.Logger) *zap.Logger {
	if logger == nil {
		return zap.NewNop()
	}
	const firstPerSecond, thenEvery = 10, 1000
	return logger.WithOptions(zap.WrapCore(func(core zapcore.Core) zapcore.Core {
		return zapcore.NewSamplerWithOptions(core, time.Second, firstPerSecond, thenEvery)
	}))
}

// ServeHTTP answers one request.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	c := &call{server: s, response: w, request: r}
	c.ctx, c.lease = s.memory.Lease(node.BeginRequest(r.Context()))
	defer c.finish(s.now())
	if err := s.dispatch(c); err != nil {
		c.fail(err)
	}
}

func (s *Server) dispatch(c *call) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			if abort, ok := cause.(error); ok && errors.Is(abort, http.ErrAbortHandler) {
				panic(cause)
			}
			s.logger.Error("a request panicked", zap.String("panic", fmt.Sprint(cause)), zap.Stack("stack"))
			err = errors.New("the server failed; its log has the cause")
		}
	}()
	c.response.Header()["X-Content-Type-Options"] = noSniff
	if s.config.Console != nil && isConsole(c.request) {
		c.allowWrite()
		s.config.Console.ServeHTTP(c.response, c.request)
		return nil
	}
	routeErr := s.router.match(c)
	if preflight, err := s.origins.admit(c); preflight || err != nil {
		return err
	}
	if routeErr != nil {
		if _, err := s.identify(c, bearerToken(c.request)); err != nil {
			return err
		}
		return routeErr
	}
	defer s.requests.Add(-1)
	if err := s.admitRequest(c); err != nil {
		return err
	}
	if c.route.watches {
		c.ctx = node.Watching(c.ctx)
	}
	// Segment's calls may carry their token in the body, so they authorize themselves.
	if c.route.dialect != segmentDialect {
		if err := s.authorize(c, bearerToken(c.request)); err != nil {
			return err
		}
		if err := c.parseQuery(); err != nil {
			return err
		}
	}
	if c.public != nil {
		return c.route.public.serve(c)
	}
	return c.route.handler.serve(c)
}

// Header values that every response shares, to save allocating them.
var (
	noSniff  = []string{"nosniff"}
	jsonType = []string{"application/json"}
)
