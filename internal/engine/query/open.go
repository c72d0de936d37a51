package query

import (
	"cmp"
	"errors"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/column/filter"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/engine/snapshot"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/signal"
)

// maxKeptSteps leaves the plans of long lists out of the cache, whose entries are counted and not measured.
const maxKeptSteps = 1000

func (e *Engine) plan(catalog *catalog.View, q *Request) (*plan, error) {
	if err := q.check(); err != nil {
		return nil, err
	}
	key := keyOf(&q.Query)
	e.mu.RLock()
	p := e.plans[key]
	e.mu.RUnlock()
	if p != nil && e.isCurrent(p, catalog) {
		return p, nil
	}
	p, err := compile(catalog, &e.targets, &q.Query)
	if err != nil || len(p.steps)+p.listed > maxKeptSteps {
		return p, err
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
	if err := e.specify(r, columns); err != nil {
		return err
	}
	for _, used := range r.plan.usedFeatures {
		if r.isGathered(used) { // any column will do to keep its place
			r.specs[used.column] = r.specs[erasedColumn]
		}
	}
	if err := columns.Open(r.ctx, r.specs, r.queryTime, &r.Reading); err != nil {
		return err
	}
	return r.readRollups()
}

// opening is what a run knows of the snapshot on which it was planned.
type opening struct {
	engine  *Engine
	planned *catalog.View
	// filters has the condition of each of the plan's features, if it had to be bound.
	filters []filter.Filter
}

// specify plans the query, and works out which columns it reads for this viewer and time.
func (e *Engine) specify(r *run, columns *column.Cache) error {
	snap, err := columns.Snapshot()
	if err != nil {
		return err
	}
	defer snap.Release()
	r.plan, err = e.plan(snap.Catalog, r.request)
	switch {
	case err != nil:
		return err
	case r.plan.noParam != nil:
		return r.plan.noParam
	case r.request.For == "" && r.plan.noViewer != nil:
		return r.plan.noViewer
	case r.request.For == "" && r.request.With == nil && r.plan.noSeeds != nil:
		return r.plan.noSeeds
	case r.request.Strict && len(r.plan.unknown) > 0:
		return r.plan.unknown[0]
	}
	r.engine, r.planned, r.Highest = e, snap.Catalog, snap.Catalog.Ordinals(r.plan.kind)
	if r.filters, err = r.bindFilters(r.filters[:0], snap); err != nil {
		return err
	}
	r.specs = append(r.specs[:0], r.plan.columns...)
	for i := range r.specs {
		r.specs[i].AllShards = r.specs[i].AllShards && r.shard.Count > 1
	}
	for i, used := range r.plan.usedFeatures {
		spec := &r.specs[used.column]
		spec.Feature.Filter, spec.Clock = r.filters[i], clockFor(&spec.Feature, r.request.At, snap.History)
	}
	return columns.Affords(r.specs, r.Highest)
}

// bindFilters appends each feature's condition, with the entities that its names, viewer() and linked() stand for.
func (r *run) bindFilters(filters []filter.Filter, snap *snapshot.Snapshot) (_ []filter.Filter, err error) {
	r.Snapshot = snap
	defer func() { r.Snapshot = nil }()
	entities := func(n *filter.Node) (items []field.Scalar) {
		r.viewer, _ = snap.Catalog.Lookup(r.request.For) // a malformed one is refused later
		if n.Op == filter.Linked {
			var failure error
			items, failure = r.linkedItems(n.Text)
			err = cmp.Or(err, failure)
		} else if id := r.resolve(n.Text); id != 0 {
			items = []field.Scalar{{Int: int64(id)}}
		}
		return items
	}
	for _, used := range r.plan.usedFeatures {
		if used.unbound == nil {
			filters = append(filters, r.plan.columns[used.column].Feature.Filter)
		} else {
			filters = append(filters, used.unbound.Bind(entities).Pack())
		}
	}
	return filters, err
}

func clockFor(feature *column.Feature, at api.Moment, history *history.View) column.Clock {
	if at.IsZero() {
		return column.Live
	}
	extent, _ := column.ExtentOf(history, feature.Series)
	if t, fixed := at.Time(); fixed && extent.Count > 0 && t.UnixMicro() < extent.Last {
		return column.Past
	}
	if !feature.Window.IsFixed() {
		return column.Given
	}
	return column.Live
}

// queryTime refuses a snapshot for which the query would have asked for other columns.
func (r *run) queryTime(snap *snapshot.Snapshot) (int64, error) {
	if snap.Catalog != r.planned {
		if !r.engine.isCurrent(r.plan, snap.Catalog) {
			return 0, errSchemaChanged
		}
		var buffer [8]filter.Filter
		if filters, err := r.bindFilters(buffer[:0], snap); err != nil || !slices.Equal(filters, r.filters) {
			return 0, cmp.Or(err, errSchemaChanged)
		}
	}
	if t, fixed := r.request.At.Time(); fixed {
		return t.UnixMicro(), nil
	}
	if r.request.At.IsLatest() {
		if latest := Latest(snap.History, r.plan.kind, r.plan.viaSignals); latest != signal.Beginning {
			return latest, nil
		}
	}
	return r.request.Now(snap), nil
}

// Latest returns the time of the newest event on a kind or of some signals, or else signal.Beginning.
func Latest(stored *history.View, kind uint32, viaSignals []uint32) int64 {
	latest, _ := stored.Latest(kind)
	for _, signalID := range viaSignals {
		extent, _ := column.ExtentOf(stored, signal.Series{Signal: signalID})
		latest = max(latest, extent.Last)
	}
	return latest
}
