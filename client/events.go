package client

import (
	"context"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

// Send stores events, all or none. They are on disk when it returns.
func (c *Client) Send(ctx context.Context, events ...api.Event) (api.Receipt, error) {
	return c.store(ctx, post("/v1/events", events).listing("events"), len(events))
}

// Import stores events together with an importer's progress.
func (c *Client) Import(ctx context.Context, batch api.ImportBatch) (api.Receipt, error) {
	return c.store(ctx, post("/v1/imports", batch), len(batch.Events))
}

// store takes nothing for a receipt that does not account for every event.
func (c *Client) store(ctx context.Context, r request, events int) (api.Receipt, error) {
	receipt, err := fetch[api.Receipt](ctx, c, r)
	if counted := receipt.Accepted + receipt.Duplicates + receipt.Skipped; err == nil && counted != events {
		return api.Receipt{}, api.Errorf(api.ErrUnavailable, "", "%s confirmed %d of %d events; check the address", c.base, counted, events)
	}
	return receipt, err
}

// ImportProgress returns what Import last stored for source, or "".
func (c *Client) ImportProgress(ctx context.Context, source string) (string, error) {
	answer, err := fetch[wire.Progress](ctx, c, get("/v1/imports/"+escape(source), nil))
	return answer.Progress, err
}

// Retract removes the matching events, and returns their number.
func (c *Client) Retract(ctx context.Context, retraction api.Retraction) (int, error) {
	answer, err := fetch[wire.Retracted](ctx, c, post("/v1/retract", retraction))
	return answer.Retracted, err
}

// RetractMany makes retractions all at once, or none of them, and returns the number of events in all.
func (c *Client) RetractMany(ctx context.Context, retractions ...api.Retraction) (int, error) {
	answer, err := fetch[wire.Retracted](ctx, c, post("/v1/retract", retractions).listing("retractions"))
	return answer.Retracted, err
}

// DropSignal removes a signal's events before a time, or all of them if that is zero.
func (c *Client) DropSignal(ctx context.Context, signal string, before time.Time) error {
	r := remove("/v1/signals/" + escape(signal))
	if !before.IsZero() {
		r.query = map[string]string{"before": before.UTC().Format(time.RFC3339Nano)}
	}
	return c.perform(ctx, r)
}

// Events lists the events on an entity, or by it, newest first.
func (c *Client) Events(ctx context.Context, filter api.EventFilter) (api.Page[api.Event], error) {
	filters := map[string]string{"signal": filter.Signal}
	if filter.AsActor {
		filters["role"] = "actor"
	}
	return fetchPage[api.Event](ctx, c, entityPath(filter.Entity)+"/events", filters, filter.Paging)
}

// TimeSeries counts and sums a signal's events in equal buckets of time.
func (c *Client) TimeSeries(ctx context.Context, query api.TimeSeriesQuery) (api.TimeSeries, error) {
	return fetch[api.TimeSeries](ctx, c, post("/v1/timeseries", query))
}
