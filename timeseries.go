package tidal

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/internal/schema/name"
	"github.com/tidaldb/tidal/signal"
)

const (
	defaultBuckets = 48
	maxLines       = 1000
)

// TimeSeries counts and sums one signal's events in equal buckets. Unknown names give lines of zeros.
func (db *DB) TimeSeries(ctx context.Context, query api.TimeSeriesQuery) (api.TimeSeries, error) {
	return limited(ctx, db, func(ctx context.Context) (api.TimeSeries, error) {
		return read(ctx, db, func(view node.View) (api.TimeSeries, error) {
			if query.To.IsZero() {
				query.To = timeOf(max(db.now().UnixMicro(), view.Arrival))
			}
			b, err := bucketsFor(query)
			if err != nil {
				return api.TimeSeries{}, err
			}
			series := api.TimeSeries{From: timeOf(b.span.After), To: timeOf(b.span.Until)}
			series.Lines, err = b.lines(ctx, view, query)
			return series, err
		})
	})
}

type buckets struct {
	span  signal.Span
	count int
	width int64
}

func bucketsFor(query api.TimeSeriesQuery) (b buckets, err error) {
	b.count = cmp.Or(query.Buckets, defaultBuckets)
	switch {
	case b.count < 1 || b.count > api.MaxBuckets:
		return b, api.Errorf(api.ErrInvalid, "buckets", "%d is outside 1 to %d", b.count, api.MaxBuckets)
	case len(query.Entities) > maxLines:
		return b, api.Errorf(api.ErrTooLarge, "entities", "%d entities; the limit is %d", len(query.Entities), maxLines)
	case len(query.Entities) == 0 && query.Kind == "":
		return b, api.Errorf(api.ErrInvalid, "", `give "entities" or a "kind"`)
	case query.From.IsZero():
		query.From = query.To.Add(-24 * time.Hour)
	}
	from, fromErr := microsOf("from", query.From)
	to, toErr := microsOf("to", query.To)
	if err := cmp.Or(checkLabel("signal", query.Signal), toErr, fromErr); err != nil {
		return b, err
	}
	if from >= to {
		return b, api.Errorf(api.ErrInvalid, "from", `must be before "to"`)
	}
	b.width = (to - from + int64(b.count) - 1) / int64(b.count)
	b.span = signal.Window(b.width*int64(b.count), to)
	return b, nil
}

func (b buckets) lines(ctx context.Context, view node.View, query api.TimeSeriesQuery) (lines []api.Line, err error) {
	signalID, _ := view.Catalog.SignalID(query.Signal)
	add := func(ref string, known bool, selection history.Selection) error {
		line := api.Line{Entity: ref, Counts: make([]int64, b.count), Sums: make([]float64, b.count)}
		if lines = append(lines, line); !known || signalID == 0 {
			return nil
		}
		return view.Events.Scan(ctx, selection, func(events []signal.Event) {
			for i := range events {
				bucket := (events[i].Time - b.span.After - 1) / b.width
				line.Counts[bucket]++
				line.Sums[bucket] += events[i].Value
			}
		})
	}
	if len(query.Entities) == 0 {
		if err := name.CheckKind(query.Kind); err != nil {
			return nil, errclass.At("kind", err)
		}
		kind, known := view.Catalog.KindID(query.Kind)
		err = add("", known, history.Of(signal.Series{Kind: kind, Signal: signalID}, b.span))
	}
	for i, ref := range query.Entities {
		id, err := lookup(view.Catalog, fmt.Sprintf("entities[%d]", i), ref)
		if err == nil {
			err = add(ref, id != 0, history.On(id, signalID, b.span))
		}
		if err != nil {
			return nil, err
		}
	}
	return lines, err
}
