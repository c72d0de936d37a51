package cluster

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/engine/query"
	"github.com/tidaldb/tidal/internal/engine/snapshot"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// clockTolerance is how far an owner's clock may be ahead of a query time that another node has proposed.
const clockTolerance = time.Second

// top answers a ranking, once the catalog is synced. Where it has to, a survey of the partitions settles the query
// time and gathers the viewer's history. Then each ranks its own entities, and their best are merged:
// in one round, or in several where an entity or a cursor has to be found first.
func (n *Node) top(ctx context.Context, request *query.Request) (api.Answer, error) {
	pager, err := query.NewPager(request)
	if err != nil {
		return api.Answer{}, err
	}
	if err = n.collectPage(ctx, pager, true); errors.Is(err, errTooEarly) {
		err = n.collectPage(ctx, pager, false)
	}
	if err != nil {
		return api.Answer{}, err
	}
	snap, err := n.catalog.Snapshot()
	if err != nil {
		return api.Answer{}, err
	}
	defer snap.Release()
	return n.engines.Rankings.Answer(ctx, snap.Catalog, pager)
}

var errTooEarly = errors.New("the proposed query time is before a partition's present")

// collectPage returns once this node's catalog is as new as any that a partition read.
func (n *Node) collectPage(ctx context.Context, pager *query.Pager, propose bool) error {
	question, err := n.prepareRanking(ctx, pager.Request, propose)
	if err != nil {
		return err
	}
	snap, err := n.catalog.Snapshot()
	if err != nil {
		return err
	}
	var newest uint64
	err = n.engines.Rankings.Collect(snap.Catalog, pager, func(task query.Task) ([]query.Partial, error) {
		round := *question
		round.Task, question.Proposed = task, false // the first round settles the time
		rankings, err := rankMethod.askAll(ctx, n, &round)
		partials := make([]query.Partial, len(rankings))
		for i, ranking := range rankings {
			if partials[i], newest = ranking.Partial, max(newest, ranking.Catalog); ranking.TooEarly {
				err = cmp.Or(err, errTooEarly)
			}
		}
		return partials, err
	})
	if snap.Release(); err != nil {
		return err
	}
	return n.catalog.Await(ctx, newest)
}

// prepareRanking, with propose, spares the survey if all that it would give is the present.
func (n *Node) prepareRanking(ctx context.Context, request *query.Request, propose bool) (*rankQuestion, error) {
	asked, err := n.surveyFor(request)
	if err != nil {
		return nil, err
	}
	question, q := &rankQuestion{Bound: request.Bound, Replay: request.Replay}, request.Query
	if _, fixed := q.At.Time(); propose && q.At.IsZero() && len(asked.ViewerSignals) == 0 {
		question.Now, question.Proposed = n.local.Clock().UnixMicro(), true
	} else if !fixed || len(asked.ViewerSignals) > 0 {
		surveys, err := surveyMethod.askAll(ctx, n, &asked)
		if err != nil {
			return nil, err
		}
		question.Now = signal.Beginning
		latest := signal.Beginning
		for _, s := range surveys {
			question.Now, latest, question.RemoteEvents = max(question.Now, s.Now), max(latest, s.Latest), append(question.RemoteEvents, s.Events...)
		}
		if q.At.IsLatest() {
			if q.At = (api.Moment{}); latest != signal.Beginning {
				q.At = api.At(time.UnixMicro(latest))
			}
		}
	}
	if question.Query.value = q; asked.rollsUp {
		if err := n.rollUp(ctx, question, q.At); err != nil {
			return nil, err
		}
	}
	if asked.walks {
		err = n.gatherNeighbours(ctx, question, asked.measuresHistories)
	}
	return question, err
}

func (n *Node) surveyFor(request *query.Request) (asked surveyQuestion, err error) {
	snap, err := n.catalog.Snapshot()
	if err != nil {
		return asked, err
	}
	defer snap.Release()
	needs, err := n.engines.Rankings.Needs(snap.Catalog, request)
	asked.ViaSignals, asked.rollsUp = needs.ViaSignals, needs.Rollups
	asked.walks, asked.measuresHistories = needs.Neighbours, needs.Lengths
	asked.Kind, _ = snap.Catalog.KindID(request.Kind)
	if request.For != "" {
		asked.Viewer, _ = snap.Catalog.Lookup(request.For) // the partitions refuse a malformed one
	}
	if asked.Viewer != 0 {
		asked.ViewerSignals = map[uint32]bool{}
		for _, signalID := range needs.ViewerSignals {
			asked.ViewerSignals[signalID] = true
		}
	}
	return asked, err
}

type surveyQuestion struct {
	Kind   uint32
	Viewer keys.EntityID
	// ViewerSignals is the set of signals whose events by the viewer are wanted.
	ViewerSignals                     map[uint32]bool
	ViaSignals                        []uint32
	rollsUp, walks, measuresHistories bool
}

type survey struct {
	// Now is no earlier than any write that the partition has acknowledged, whichever node's clock stamped it.
	Now int64
	// Latest is signal.Beginning if the kind has no event here.
	Latest int64
	Events eventList
}

var surveyMethod = single("survey", func(ctx context.Context, _ *Node, p *partition, asked *surveyQuestion) (s survey, err error) {
	snap, err := p.Snapshot()
	if err != nil {
		return s, err
	}
	defer snap.Release()
	s.Now = p.Now(snap)
	s.Latest = query.Latest(snap.History, asked.Kind, asked.ViaSignals)
	for signalID := range asked.ViewerSignals {
		err := snap.History.Scan(ctx, history.By(asked.Viewer, signalID, signal.Always), func(events []signal.Event) {
			for _, e := range events {
				if e.ID = ""; e.Entity.Type() == asked.Kind {
					s.Events = append(s.Events, e)
				}
			}
		})
		if err != nil {
			return s, err
		}
	}
	return s, nil
})

type rankQuestion struct {
	Query asJSON[api.Query]
	Bound map[string]keys.EntityID
	Now   int64
	// Proposed says that Now is only the asker's clock.
	Proposed     bool
	RemoteEvents eventList
	Task         query.Task
	Rollups      query.Rollups
	Neighbours   query.Neighbours
	Replay       uint64
}

func (q *rankQuestion) request() *query.Request {
	return &query.Request{
		Query: q.Query.value, Bound: q.Bound, RemoteEvents: q.RemoteEvents, Rollups: q.Rollups, Neighbours: q.Neighbours,
		Now: func(*snapshot.Snapshot) int64 { return q.Now },
	}
}

type ranking struct {
	Partial query.Partial
	// TooEarly takes its place if a proposed time would hide an acknowledged write, or is from a clock that is behind.
	TooEarly bool
	// Catalog is an entry that is no older than the catalog that the partition read.
	Catalog uint64
}

var rankMethod = single("rank", func(ctx context.Context, n *Node, p *partition, asked *rankQuestion) (r ranking, err error) {
	if asked.Proposed {
		snap, err := p.Snapshot()
		if err != nil {
			return r, err
		}
		now := p.Now(snap)
		r.TooEarly = max(min(snap.Arrival, now), now-clockTolerance.Microseconds()) > asked.Now
		if snap.Release(); r.TooEarly {
			return r, nil
		}
	}
	r.Partial, err = n.engines.Rankings.Rank(ctx, p.columnsFor(asked.Replay), asked.request(), asked.Task)
	r.Catalog = n.catalogIndex()
	return r, err
})
