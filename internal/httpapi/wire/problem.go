package wire

import (
	"context"
	"errors"
	"net/http"
	"strings"

	"github.com/tidaldb/tidal/api"
)

// ProblemType is the media type of a Problem.
const ProblemType = "application/problem+json"

// Problem is an error as RFC 9457 describes it.
type Problem struct {
	Title    string `json:"title"`
	Status   int    `json:"status"`
	Code     string `json:"code" doc:"A stable name for the class of failure."`
	Detail   string `json:"detail" doc:"The place, the cause and the remedy, for people."`
	Place    string `json:"place,omitempty" doc:"A path into the request, such as events[3].time."`
	Position int    `json:"position,omitempty" doc:"Counts characters from 1 in the expression, program or goal at place."`
}

// Failures that only HTTP has. The client reports each as the class beside it in classes.
var (
	ErrUnknownRoute = errors.New("unknown route")
	ErrWrongMethod  = errors.New("wrong method")
	ErrSlowRequest  = errors.New("slow request")
	ErrBusy         = errors.New("busy")
)

// CodeInternal marks a failure of no known class.
const CodeInternal = "internal"

var classes = []struct {
	cause  error
	code   string
	status int
	// reportedAs is nil when the client reports the cause itself.
	reportedAs error
}{
	{api.ErrInvalid, "invalid", http.StatusBadRequest, nil},
	{api.ErrUnauthorized, "unauthorized", http.StatusUnauthorized, nil},
	{api.ErrForbidden, "forbidden", http.StatusForbidden, nil},
	{api.ErrNotFound, "not_found", http.StatusNotFound, nil},
	{api.ErrConflict, "conflict", http.StatusConflict, nil},
	{api.ErrLocked, "locked", http.StatusConflict, nil},
	{api.ErrTooLarge, "too_large", http.StatusRequestEntityTooLarge, nil},
	{api.ErrQueryLimit, "query_limit", http.StatusUnprocessableEntity, nil},
	{api.ErrUnavailable, "unavailable", http.StatusServiceUnavailable, nil},
	{api.ErrDamaged, "damaged", http.StatusInternalServerError, nil},
	{api.ErrClosed, "closed", http.StatusServiceUnavailable, nil},
	{ErrUnknownRoute, "unknown_route", http.StatusNotFound, api.ErrInvalid},
	{ErrWrongMethod, "wrong_method", http.StatusMethodNotAllowed, api.ErrInvalid},
	{ErrSlowRequest, "slow_request", http.StatusRequestTimeout, api.ErrUnavailable},
	{ErrBusy, "busy", http.StatusTooManyRequests, api.ErrUnavailable},
	{context.Canceled, "unavailable", http.StatusServiceUnavailable, api.ErrUnavailable},
	{context.DeadlineExceeded, "unavailable", http.StatusServiceUnavailable, api.ErrUnavailable},
}

// ProblemOf describes err for a response.
func ProblemOf(err error) Problem {
	problem := Problem{Status: http.StatusInternalServerError, Code: CodeInternal, Detail: err.Error()}
	for _, class := range classes {
		if errors.Is(err, class.cause) {
			problem.Status, problem.Code = class.status, class.code
			break
		}
	}
	if placed, ok := errors.AsType[*api.Error](err); ok {
		problem.Place, problem.Position = placed.Place, placed.Position
	}
	problem.Title = http.StatusText(problem.Status)
	return problem
}

// Err reverses ProblemOf. A code that it does not know is judged by the status.
func (p Problem) Err() error {
	message := p.Detail
	if p.Place != "" {
		message = strings.TrimPrefix(message, p.Place+": ")
	}
	return &api.Error{Class: p.class(), Place: p.Place, Position: p.Position, Message: message}
}

func (p Problem) class() error {
	for _, class := range classes {
		if class.code != p.Code {
			continue
		}
		if class.reportedAs != nil {
			return class.reportedAs
		}
		return class.cause
	}
	// A proxy's 404 is left out on purpose: it does not say that an entity is absent.
	switch status := p.Status; {
	case status == http.StatusUnauthorized:
		return api.ErrUnauthorized
	case status == http.StatusForbidden:
		return api.ErrForbidden
	case status == http.StatusRequestEntityTooLarge:
		return api.ErrTooLarge
	case status == http.StatusRequestTimeout, status == http.StatusTooManyRequests, status >= http.StatusInternalServerError:
		return api.ErrUnavailable
	}
	return api.ErrInvalid
}
