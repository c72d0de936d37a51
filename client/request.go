package client

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

// request is one call of a route.
type request struct {
	method, path string
	// query is sent without its empty values.
	query map[string]string
	// body is nil for none.
	body any
	// root starts the places within a body that is a list.
	root string
	// retryAfter, unless nil, is set to the pause that a refusal asks for.
	retryAfter *time.Duration
}

func get(path string, query map[string]string) request {
	return request{method: http.MethodGet, path: path, query: query}
}

func post(path string, body any) request {
	return request{method: http.MethodPost, path: path, body: body}
}

func put(path string, body any) request {
	return request{method: http.MethodPut, path: path, body: body}
}

func remove(path string) request { return request{method: http.MethodDelete, path: path} }

func (r request) listing(root string) request {
	r.root = root
	return r
}

// escape makes a name one step of a path, which nothing on the way will resolve as . or ..
func escape(name string) string {
	if name == "." || name == ".." {
		return strings.Repeat("%2E", len(name))
	}
	return url.PathEscape(name)
}

// unlessZero spells a number for a query, where 0 stands for the default.
func unlessZero(number int) string {
	if number == 0 {
		return ""
	}
	return strconv.Itoa(number)
}

// open returns the body of a successful response, for the caller to close.
func (c *Client) open(ctx context.Context, r request) (io.ReadCloser, error) {
	outgoing, err := c.prepare(ctx, r)
	if err != nil {
		return nil, err
	}
	response, err := c.http.Do(outgoing)
	if err != nil {
		return nil, c.unreachable(ctx, "no answer from", err)
	}
	if response.StatusCode != http.StatusOK {
		defer response.Body.Close() //nolint:errcheck // it was only read
		if r.retryAfter != nil {
			*r.retryAfter = pauseAskedBy(response.Header)
		}
		return nil, c.refusal(response)
	}
	return response.Body, nil
}

func (c *Client) prepare(ctx context.Context, r request) (*http.Request, error) {
	if c.closed.Load() {
		return nil, api.Errorf(api.ErrClosed, "", "the client is closed")
	}
	var body []byte
	if r.body != nil {
		var err error
		if body, err = wire.EncodeRequest(r.body, r.root); err != nil {
			return nil, err
		}
		// The daemon would hang up before its refusal could be read.
		if len(body) > api.MaxBodyBytes {
			return nil, api.Errorf(api.ErrTooLarge, r.root, "the request is larger than the limit of %d MiB; send it in parts", api.MaxBodyBytes>>20)
		}
	}
	address, query := c.base+r.path, url.Values{}
	for name, value := range r.query {
		if value != "" {
			query.Set(name, value)
		}
	}
	if len(query) > 0 {
		address += "?" + query.Encode()
	}
	outgoing, err := http.NewRequestWithContext(ctx, r.method, address, bytes.NewReader(body))
	if err != nil {
		return nil, api.Errorf(api.ErrInvalid, "", "%v", err)
	}
	if body != nil {
		outgoing.Header.Set("Content-Type", "application/json")
	}
	if c.authorization != "" {
		outgoing.Header.Set("Authorization", c.authorization)
	}
	return outgoing, nil
}

func (c *Client) unreachable(ctx context.Context, what string, cause error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if withURL, ok := errors.AsType[*url.Error](cause); ok {
		cause = withURL.Err
	}
	return api.Errorf(api.ErrUnavailable, "", "%s the daemon at %s: %v", what, c.base, cause)
}

func (c *Client) brokenOff(ctx context.Context, cause error) error {
	return c.unreachable(ctx, "an incomplete answer from", cause)
}

func (c *Client) refusal(response *http.Response) error {
	const maxProblemBytes = 1 << 20
	body, _ := io.ReadAll(io.LimitReader(response.Body, maxProblemBytes)) // the status alone will do
	var problem wire.Problem
	if wire.DecodeAnswer(body, &problem) != nil || problem.Code == "" {
		problem = wire.Problem{Detail: fmt.Sprintf("%s answered %s: %.200q", c.base, response.Status, bytes.TrimSpace(body))}
	}
	problem.Status = response.StatusCode
	return problem.Err()
}

func (c *Client) notTidal(body []byte) error {
	return api.Errorf(api.ErrUnavailable, "", "%s answered %.100q, which a Tidal daemon would not; check the address", c.base, body)
}

func fetch[Answer any](ctx context.Context, c *Client, r request) (Answer, error) {
	var none, answer Answer
	response, err := c.open(ctx, r)
	if err != nil {
		return none, err
	}
	defer response.Close() //nolint:errcheck // it was only read
	body, err := io.ReadAll(response)
	if err != nil {
		return none, c.brokenOff(ctx, err)
	}
	if wire.DecodeAnswer(body, &answer) != nil {
		return none, c.notTidal(body)
	}
	return answer, nil
}

// perform makes a request whose answer only confirms it.
func (c *Client) perform(ctx context.Context, r request) error {
	answer, err := fetch[wire.Done](ctx, c, r)
	if err == nil && !answer.OK {
		return api.Errorf(api.ErrUnavailable, "", "%s did not confirm the request as a Tidal daemon would; check the address", c.base)
	}
	return err
}

func fetchPage[Item any](ctx context.Context, c *Client, path string, filters map[string]string, paging api.Paging) (api.Page[Item], error) {
	query := map[string]string{"limit": unlessZero(paging.Limit), "after": paging.After}
	maps.Copy(query, filters)
	return fetch[api.Page[Item]](ctx, c, get(path, query))
}

func fetchAll[Item any](ctx context.Context, c *Client, path string) ([]Item, error) {
	all := []Item{}
	for paging := (api.Paging{Limit: api.MaxPageItems}); ; {
		page, err := fetchPage[Item](ctx, c, path, nil, paging)
		if err != nil {
			return nil, err
		}
		all = append(all, page.Items...)
		if paging.After = page.Next; page.Next == "" {
			return all, nil
		}
	}
}
