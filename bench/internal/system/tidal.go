package system

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/bench/internal/workload"
)

const (
	itemKind   = "item"
	itemPrefix = itemKind + ":"
	jobName    = "job"
)

// Tidal is the embedded database with its default options. Its clock stands at the newest event written.
type Tidal struct {
	DB       *tidal.DB
	workload *workload.Workload
	now      atomic.Int64
}

// OpenTidal opens or creates a database, with the clock at now.
func OpenTidal(dir string, w *workload.Workload, now int64) (*Tidal, error) {
	t := &Tidal{workload: w}
	t.now.Store(now)
	var err error
	t.DB, err = tidal.Open(dir, tidal.Options{Now: func() time.Time { return time.UnixMicro(t.now.Load()) }})
	return t, err
}

// SaveJob saves a ranking with all the job's features, so that writes keep them current and checkpoints store them.
func (t *Tidal) SaveJob() error { return saveJob(t.DB, t.workload) }

// rankings is what the embedded database and the HTTP client have in common.
type rankings interface {
	SaveRanking(ctx context.Context, name string, q api.Query) error
	RankingTop(ctx context.Context, q api.RankingQuery) (api.Answer, error)
	Checkpoint(ctx context.Context) error
}

func saveJob(db rankings, w *workload.Workload) error {
	var features []string
	for _, signal := range workload.Signals {
		features = append(features, call("decay", signal, w.Fast), call("decay", signal, w.Slow), call("count", signal, w.Window))
	}
	err := db.SaveRanking(context.Background(), jobName, api.Query{Kind: itemKind, By: strings.Join(features, " + ")})
	if err != nil {
		return err
	}
	return settleJob(db)
}

// settleJob asks for the job's features, so that none can be left to fill later, and waits for a checkpoint.
func settleJob(db rankings) error {
	if _, err := db.RankingTop(context.Background(), api.RankingQuery{Name: jobName}); err != nil {
		return err
	}
	return db.Checkpoint(context.Background())
}

func call(function string, signal workload.Signal, d time.Duration) string {
	return fmt.Sprintf("%s(%s, %.0fm)", function, signal, d.Minutes())
}

// CreateItems creates every item in shuffled order, with its category and author, and the
// viewers' blocks. With noise, each item also gets the random field that Unpruned needs.
func (t *Tidal) CreateItems(noise bool) error {
	ctx, w := context.Background(), t.workload
	types := map[string]api.FieldType{"author": api.TypeRef}
	if err := t.DB.Declare(ctx, api.KindChange{Kind: itemKind, Fields: types}); err != nil {
		return err
	}
	random := rand.New(rand.NewPCG(3, 4))
	for items := range slices.Chunk(w.Shuffled(), 10_000) {
		entities := make([]api.EntityFields, len(items))
		for i, item := range items {
			entities[i] = api.EntityFields{Entity: itemPrefix + workload.Name(item), Fields: api.Fields{
				"category": api.Text("c" + workload.Name(workload.Category(item))),
				"author":   api.Text("author:" + workload.Name(w.Author(item))),
			}}
			if noise {
				entities[i].Fields["noise"] = api.Number(1e6 * float64(random.IntN(1000)))
			}
		}
		if err := t.DB.MergeFields(ctx, entities...); err != nil {
			return err
		}
	}
	var edges []api.Edge
	for viewer := range int32(workload.Viewers) {
		for _, author := range w.Blocked(viewer) {
			edges = append(edges, api.Edge{From: userRef(viewer), Rel: "blocks", To: "author:" + workload.Name(author)})
		}
	}
	if err := t.DB.SetEdges(ctx, edges...); err != nil {
		return err
	}
	return t.DB.Checkpoint(ctx)
}

func userRef(user int32) string { return "user:" + workload.Name(user) }

// Name implements System.
func (t *Tidal) Name() string { return "Tidal" }

// Bucketed implements System.
func (t *Tidal) Bucketed() bool { return false }

// Write implements System.
func (t *Tidal) Write(events []workload.Event) func() error {
	batch, newest := make([]api.Event, len(events)), events[len(events)-1].Time
	for i, e := range events {
		batch[i] = api.Event{
			Signal: e.Signal.String(), Entity: itemPrefix + workload.Name(e.Item), Actor: userRef(e.User), Time: time.UnixMicro(e.Time),
		}
		if e.Value != 1 {
			batch[i].Value = new(float64(e.Value))
		}
	}
	return func() error {
		t.now.Store(newest)
		_, err := t.DB.Send(context.Background(), batch...)
		return err
	}
}

// Top implements System. The question is asked as of the clock, as a live service would ask it.
func (t *Tidal) Top(q workload.Question) Query { return t.prepare(tidalQuery(t.workload, q)) }

func (t *Tidal) prepare(query api.Query) Query {
	return func() ([]workload.Ranked, error) { return ranked(t.DB.Top(context.Background(), query)) }
}

func tidalQuery(w *workload.Workload, q workload.Question) api.Query {
	query := api.Query{Kind: itemKind, By: call("decay", workload.View, w.Fast), Limit: workload.TopSize}
	blend := fmt.Sprintf("%s + %d*%s", query.By, workload.LikeWeight, call("decay", workload.Like, w.Slow))
	switch q.Ranking {
	case workload.Decay:
	case workload.Filtered:
		query.Where = fmt.Sprintf("category = 'c%d'", workload.ChosenCategory)
	case workload.Window:
		query.By = call("count", workload.View, w.Window)
	case workload.Blend:
		query.By = blend
	case workload.Ratio:
		query.By = fmt.Sprintf("count(like) / (count(view) + %d)", workload.RatioPrior)
	case workload.Personal:
		query.By, query.For = blend, userRef(q.Viewer)
		query.Where = "not seen(view) and not linked(blocks, author)"
		query.Per = &api.Per{Field: "author", Max: workload.PerAuthor}
	case workload.Novel:
		query.By = call("count", workload.View, q.Span)
	}
	return query
}

func ranked(answer api.Answer, err error) ([]workload.Ranked, error) {
	lines := make([]workload.Ranked, len(answer.Items))
	for i, item := range answer.Items {
		lines[i] = workload.Ranked{Name: strings.TrimPrefix(item.Entity, itemPrefix), Score: item.Score}
	}
	return lines, err
}

// Settle implements System, after SaveJob.
func (t *Tidal) Settle() error { return settleJob(t.DB) }

// Events implements System.
func (t *Tidal) Events() (int, error) {
	stats, err := t.DB.Stats(context.Background())
	return int(stats.Events), err
}

// Close implements System.
func (t *Tidal) Close() error { return t.DB.Close() }

// Unpruned is Tidal made to score every item. It adds noise - noise to each
// score: that is 0 for any one item, but its bounds over a block are huge.
type Unpruned struct{ *Tidal }

// Name implements System.
func (u Unpruned) Name() string { return "Tidal unpruned" }

// Top implements System.
func (u Unpruned) Top(q workload.Question) Query {
	query := tidalQuery(u.workload, q)
	query.By += " + (noise - noise)"
	return u.prepare(query)
}
