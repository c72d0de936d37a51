package query

import (
	"context"
	"errors"
	"math"
	"sync"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/datalog"
	"github.com/tidaldb/tidal/internal/engine/snapshot"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

const (
	defaultLimit = 10
	maxPlans     = 1024
)

// Engine runs rankings against one catalog. It is safe for concurrent use.
type Engine struct {
	rules   *datalog.Engine
	runs    sync.Pool
	targets targetKinds

	mu    sync.RWMutex
	plans map[planKey]*plan
}

// NewEngine returns an engine that asks rules for member() and for derived links.
func NewEngine(rules *datalog.Engine) *Engine {
	return &Engine{rules: rules, plans: map[planKey]*plan{}, runs: sync.Pool{New: func() any { return &run{} }}}
}

// Request is a query with what its asker has settled beforehand.
type Request struct {
	api.Query
	// Bound gives the entities that a saved ranking names, whatever they are called by now.
	Bound map[string]keys.EntityID
	// Now gives the query time when At is zero.
	Now func(*snapshot.Snapshot) int64
	// RemoteEvents holds the viewer's events in other shards, for the signals that Needs names.
	RemoteEvents []signal.Event
	// Rollups holds the features to which other shards contribute, if Needs asks for them.
	Rollups Rollups
}

func (q *Request) check() error {
	switch {
	case q.Limit < 0 || q.Limit > api.MaxPageItems:
		return api.Errorf(api.ErrInvalid, "limit", "%d is outside 1 to %d", q.Limit, api.MaxPageItems)
	case q.Offset < 0 || q.Offset > math.MaxUint32:
		return api.Errorf(api.ErrInvalid, "offset", "%d is outside 0 to %d", q.Offset, uint32(math.MaxUint32))
	case q.Per != nil && q.Per.Field == "":
		return api.Errorf(api.ErrInvalid, "per.field", "name the field to group by")
	case q.Per != nil && q.Per.Max < 1:
		return api.Errorf(api.ErrInvalid, "per.max", "must be at least 1")
	case len(q.Among) > api.MaxItems:
		return api.Errorf(api.ErrTooLarge, "among", "%d entities; the limit is %d", len(q.Among), api.MaxItems)
	case len(q.Show) > maxShown:
		return api.Errorf(api.ErrInvalid, "show", "%d fields; the limit is %d", len(q.Show), maxShown)
	}
	if t, fixed := q.At.Time(); fixed && (t.Year() < 1 || t.Year() > 9999) {
		return api.Errorf(api.ErrInvalid, "at", "the time must lie in the years 1 to 9999")
	}
	return checkParams(q.Params)
}

// wanted is the number of entities to find, the skipped ones included.
func (q *Request) wanted() int {
	if q.Limit == 0 {
		return q.Offset + defaultLimit
	}
	return q.Offset + q.Limit
}

// Partial is one shard's part of an answer.
type Partial struct {
	At int64
	// Hits are the shard's best entities, in order and within the cap of per.
	Hits []Hit
	// Extents has the signals of the query that the kind has ever received in this shard.
	Extents []SignalExtent
	// Scored is the number of entities that had to be scored, in whole blocks.
	Scored int
}

// Hit is a ranked entity.
type Hit struct {
	Entity keys.EntityID
	Score  float64
	// Faint is a bare decay's true value, where the score is too small to show it.
	Faint signal.Decayed
	// Group has the value by which per counts it, if any.
	Group []field.Scalar
	// Features is set for explain. NaN is null.
	Features []float64
}

// Top answers a query from a cache that holds all entities.
func (e *Engine) Top(ctx context.Context, columns *column.Cache, q *Request) (answer api.Answer, err error) {
	err = e.rank(ctx, columns, q, func(r *run, partial Partial) (err error) {
		answer, err = r.plan.answer(r.Snapshot.Catalog, q, partial)
		return err
	})
	return answer, err
}

// Rank returns one shard's part of the answer, for Merge.
func (e *Engine) Rank(ctx context.Context, columns *column.Cache, q *Request) (partial Partial, err error) {
	err = e.rank(ctx, columns, q, func(_ *run, found Partial) error {
		partial = found
		return nil
	})
	return partial, err
}

func (e *Engine) rank(ctx context.Context, columns *column.Cache, q *Request, use func(*run, Partial) error) error {
	r := e.runs.Get().(*run)
	defer func() {
		r.finish()
		e.runs.Put(r)
	}()
	r.ctx, r.request, r.rules, r.shard = ctx, q, e.rules, columns.Shard()
	err := errSchemaChanged
	for errors.Is(err, errSchemaChanged) {
		if err = ctx.Err(); err == nil {
			err = e.open(r, columns)
		}
	}
	if err == nil {
		err = r.prepare()
	}
	if err != nil {
		return err
	}
	r.startLeaders()
	if err := r.find(); err != nil {
		return err
	}
	return use(r, r.partial())
}
