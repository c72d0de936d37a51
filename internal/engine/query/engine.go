package query

import (
	"cmp"
	"context"
	"errors"
	"math"
	"sync"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/datalog"
	"github.com/tidaldb/tidal/internal/engine/snapshot"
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
	links   linkCache
	saved   savedCache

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
	// Neighbours holds those of the seeds in all shards, if Needs asks for them.
	Neighbours Neighbours
	// Replay, unless 0, names the backtest whose columns a cluster's shards must use.
	Replay uint64
	// Lane says which of a backtest's copies of its columns to use.
	Lane int
}

func (q *Request) check() error {
	switch {
	case q.Limit < 0 || q.Limit > api.MaxPageItems:
		return api.Errorf(api.ErrInvalid, "limit", "%d is outside 1 to %d", q.Limit, api.MaxPageItems)
	case q.Offset < 0 || q.Offset > math.MaxUint32:
		return api.Errorf(api.ErrInvalid, "offset", "%d is outside 0 to %d", q.Offset, uint32(math.MaxUint32))
	case q.Around != "" && (q.Offset != 0 || q.After != ""):
		return api.Errorf(api.ErrInvalid, "around", "it chooses the page by itself; leave out offset and after")
	case len(q.Among) > api.MaxItems:
		return api.Errorf(api.ErrTooLarge, "among", "%d entities; the limit is %d", len(q.Among), api.MaxItems)
	case len(q.With) > api.MaxWith:
		return api.Errorf(api.ErrInvalid, "with", "%d entities; the limit is %d", len(q.With), api.MaxWith)
	case len(q.Show) > maxShown:
		return api.Errorf(api.ErrInvalid, "show", "%d fields; the limit is %d", len(q.Show), maxShown)
	case len(q.Then) > api.MaxThen:
		return api.Errorf(api.ErrInvalid, "then", "%d expressions; the limit is %d", len(q.Then), api.MaxThen)
	}
	if t, fixed := q.At.Time(); fixed && (t.Year() < 1 || t.Year() > 9999) {
		return api.Errorf(api.ErrInvalid, "at", "the time must lie in the years 1 to 9999")
	}
	return cmp.Or(checkPer(q.Per), checkValues(q.Values), checkParams(q.Params))
}

func checkPer(per *api.Per) error {
	switch {
	case per == nil:
	case per.Field == "":
		return api.Errorf(api.ErrInvalid, "per.field", "name the field to group by")
	case per.Fade != 0 && !(per.Fade > 0 && per.Fade < 1):
		return api.Errorf(api.ErrInvalid, "per.fade", "must be above 0 and below 1, such as 0.5")
	case per.Max < 0 || per.Max == 0 && per.Fade == 0:
		return api.Errorf(api.ErrInvalid, "per.max", "must be at least 1, unless per.fade is given, above 0 and below 1")
	}
	return nil
}

// Top answers a query from a cache that holds all entities.
func (e *Engine) Top(ctx context.Context, columns *column.Cache, q *Request) (answer api.Answer, err error) {
	pager, err := NewPager(q)
	if err != nil {
		return answer, err
	}
	err = e.rank(ctx, columns, pager.Request, func(r *run) error {
		var partials [1]Partial
		r.spareHits = r.hitRoom[:]
		err := pager.collect(r.plan, r.Snapshot.Catalog, func(task Task) (_ []Partial, err error) {
			partials[0], err = r.perform(task)
			return partials[:], err
		})
		if err == nil {
			err = r.describe(pager.page.Hits)
		}
		if err == nil {
			answer, err = pager.answer(ctx, r.plan, r.Snapshot.Catalog)
		}
		return err
	})
	return answer, err
}

// Rank does one shard's part of a task that Collect has set.
func (e *Engine) Rank(ctx context.Context, columns *column.Cache, q *Request, task Task) (partial Partial, err error) {
	err = e.rank(ctx, columns, q, func(r *run) (err error) {
		if partial, err = r.perform(task); err != nil {
			return err
		}
		return cmp.Or(r.describe(partial.Earlier), r.describe(partial.Hits))
	})
	return partial, err
}

// Collect finds a pager's page among several shards. Ask has each of them do a task, all for the same query time.
func (e *Engine) Collect(catalog *catalog.View, pager *Pager, ask func(Task) ([]Partial, error)) error {
	p, err := e.plan(catalog, pager.Request)
	if err != nil {
		return err
	}
	return pager.collect(p, catalog, ask)
}

// Answer returns the page that Collect found. The catalog must be at least as new as any that the shards read.
func (e *Engine) Answer(ctx context.Context, catalog *catalog.View, pager *Pager) (api.Answer, error) {
	p, err := e.plan(catalog, pager.Request)
	if err != nil {
		return api.Answer{}, err
	}
	return pager.answer(ctx, p, catalog)
}

func (e *Engine) rank(ctx context.Context, columns *column.Cache, q *Request, use func(*run) error) error {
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
	return use(r)
}
