package query

import (
	"errors"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/engine/snapshot"
)

func (e *Engine) plan(catalog *catalog.View, q *Request) (*plan, error) {
	if err := q.check(); err != nil {
		return nil, err
	}
	key := keyOf(&q.Query)
	e.mu.RLock()
	p := e.plans[key]
	e.mu.RUnlock()
	if p != nil && p.schema == catalog.SchemaVersion() {
		return p, nil
	}
	p, err := compile(catalog, &q.Query)
	if err != nil {
		return nil, err
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if len(e.plans) >= maxPlans {
		clear(e.plans)
	}
	e.plans[key] = p
	return p, nil
}

var errSchemaChanged = errors.New("the schema changed while the query was planned")

// open plans the query on one snapshot, and opens its columns on the same or a later one.
func (e *Engine) open(r *run, columns *column.Cache) error {
	snap, err := columns.Snapshot()
	if err != nil {
		return err
	}
	if r.plan, err = e.plan(snap.Catalog, r.request); err == nil {
		r.specs = append(r.specs[:0], r.plan.columns...)
		for i := range r.specs {
			r.specs[i].Clock = clockFor(&r.specs[i], r.request.At, snap.History)
		}
		err = columns.Affords(r.specs, snap.Catalog.Ordinals(r.plan.kind))
	}
	snap.Release()
	switch {
	case err != nil:
		return err
	case r.plan.noParam != nil:
		return r.plan.noParam
	case r.request.For == "" && r.plan.noViewer != nil:
		return r.plan.noViewer
	case r.request.Strict && len(r.plan.unknown) > 0:
		return r.plan.unknown[0]
	}
	return columns.Open(r.ctx, r.specs, r.queryTime, &r.Reading)
}

func clockFor(spec *column.Spec, at api.Moment, history *history.View) column.Clock {
	if spec.Form != column.FeatureNumbers || at.IsZero() {
		return column.Live
	}
	extent, _ := history.Extent(spec.Feature.Series)
	if t, fixed := at.Time(); fixed && extent.Count > 0 && t.UnixMicro() < extent.Last {
		return column.Past
	}
	if spec.Feature.Window() > 0 {
		return column.Given
	}
	return column.Live
}

func (r *run) queryTime(snap *snapshot.Snapshot) (int64, error) {
	if snap.Catalog.SchemaVersion() != r.plan.schema {
		return 0, errSchemaChanged
	}
	if t, fixed := r.request.At.Time(); fixed {
		return t.UnixMicro(), nil
	}
	if r.request.At.IsLatest() {
		if latest, ok := snap.History.Latest(r.plan.kind); ok {
			return latest, nil
		}
	}
	return r.request.Now(snap), nil
}
