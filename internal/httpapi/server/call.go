package server

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"
	"time"

	"go.uber.org/zap"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/budget"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

// call is one request on its way through the server.
type call struct {
	server   *Server
	response http.ResponseWriter
	request  *http.Request
	ctx      context.Context // a call lives exactly as long as its request
	// route is nil if none matched.
	route *route
	// name is the path's parameter, decoded.
	name  string
	query url.Values
	// token is the caller's, once authorized. For a public token or a viewer's, public is its only way to the database.
	token  api.Token
	public *tidal.Public
	// status is 0 until the response has begun.
	status int
	// lease is the call's part of the server's memory.
	lease *budget.Lease
}

func (c *call) begin(status int, mediaType []string) {
	c.response.Header()["Content-Type"] = mediaType
	c.status = status
	c.allowWrite()
	c.response.WriteHeader(status)
}

// Write sends part of the body. The deadline is renewed for each piece, so an
// answer may take any time as long as the client keeps reading.
func (c *call) Write(data []byte) (written int, err error) {
	for written < len(data) && err == nil {
		c.allowWrite()
		var n int
		n, err = c.response.Write(data[written:min(written+pieceBytes, len(data))])
		written += n
	}
	return written, err
}

func (c *call) allowWrite() {
	c.setWriteDeadline(time.Now().Add(c.server.limits.writeStall))
}

func (c *call) setWriteDeadline(deadline time.Time) {
	// A writer without deadlines has no socket to stall on.
	_ = http.NewResponseController(c.response).SetWriteDeadline(deadline)
}

// flush sends what is written, and lifts the deadline, which over HTTP/2 would
// also end a stream that is only waiting for the database.
func (c *call) flush() error {
	defer c.setWriteDeadline(time.Time{})
	return http.NewResponseController(c.response).Flush()
}

// problem describes err, and logs it if it is the server's fault.
func (c *call) problem(err error) wire.Problem {
	problem := wire.ProblemOf(err)
	if problem.Status >= http.StatusInternalServerError && !errors.Is(c.ctx.Err(), context.Canceled) {
		c.server.logger.Error("a request failed", zap.String("route", c.routeID()), zap.String("code", problem.Code), zap.Error(err))
	}
	return problem
}

func (c *call) fail(err error) {
	problem := c.problem(err)
	if c.status != 0 {
		// The status has said success. Only a broken connection can still say otherwise.
		c.status = problem.Status
		panic(http.ErrAbortHandler)
	}
	c.lease.Keep(0)
	header := c.response.Header()
	switch problem.Status {
	case http.StatusUnauthorized:
		header.Set("WWW-Authenticate", "Bearer")
	case http.StatusTooManyRequests, http.StatusServiceUnavailable:
		header.Set("Retry-After", cmp.Or(header.Get("Retry-After"), "1"))
	}
	var answer any = problem
	mediaType := []string{wire.ProblemType}
	if c.route != nil && c.route.dialect == capbitDialect {
		answer, mediaType = capbitFailure{Error: problem.Detail}, jsonType
	}
	body, _ := wire.EncodeAnswer(answer) // strings and integers always encode
	c.send(problem.Status, mediaType, body)
}

func (c *call) finish(start time.Time) {
	c.lease.End()
	if c.route != nil {
		c.server.metrics.recordRequest(c.route.id, c.status, c.server.now().Sub(start))
	}
}

func (c *call) routeID() string {
	if c.route == nil {
		return ""
	}
	return c.route.id
}
