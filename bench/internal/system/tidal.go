package system

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/bench/internal/workload"
)

const (
	itemKind = "item"
	jobName  = "job"
	// voteTotal is all of the job where the events are votes.
	voteTotal = "sum(like)"
	// countryName is a saved ranking that takes the country as a parameter.
	countryName = "country"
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
	if w.Votes {
		features = []string{voteTotal}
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

func call[S workload.Signal | string](function string, selector S, d time.Duration) string {
	return fmt.Sprintf("%s(%v, %.0fm)", function, selector, d.Minutes())
}

// DeclareItems gives the items' fields the types that cannot be inferred.
func (t *Tidal) DeclareItems() error {
	return t.DB.Declare(context.Background(), api.KindChange{Kind: itemKind, Fields: map[string]api.FieldType{"author": api.TypeRef}})
}

// WriteItems prepares the storing of items with their five fields, and with cost their sixth.
func (t *Tidal) WriteItems(numbers []int32, cost bool) func() error {
	entities := make([]api.EntityFields, len(numbers))
	for i, number := range numbers {
		item := t.workload.Item(number)
		entities[i] = api.EntityFields{Entity: ItemRef(number), Fields: api.Fields{
			"category": api.Text(categoryName(item.Category)), "author": api.Text("author:" + workload.Name(item.Author)),
			"price": api.Number(item.Price), "posted": api.Time(time.UnixMicro(item.Posted)), "title": api.Text(item.Title()),
		}}
		if cost {
			entities[i].Fields["cost"] = api.Number(item.Cost())
		}
	}
	return func() error { return t.DB.MergeFields(context.Background(), entities...) }
}

// CreateItems creates every item in shuffled order, and the viewers' blocks.
func (t *Tidal) CreateItems(cost bool) error {
	ctx, w := context.Background(), t.workload
	if err := t.DeclareItems(); err != nil {
		return err
	}
	for items := range slices.Chunk(w.Shuffled(), 10_000) {
		if err := t.WriteItems(items, cost)(); err != nil {
			return err
		}
	}
	var edges []api.Edge
	for viewer := range int32(workload.Viewers) {
		for _, author := range w.Blocked(viewer) {
			edges = append(edges, api.Edge{From: UserRef(viewer), Rel: "blocks", To: "author:" + workload.Name(author)})
		}
	}
	if err := t.DB.SetEdges(ctx, edges...); err != nil {
		return err
	}
	return t.DB.Checkpoint(ctx)
}

// PrepareSelectors stores whom the viewers follow, and saves the ranking by country.
func (t *Tidal) PrepareSelectors() error {
	var edges []api.Edge
	for viewer := range int32(workload.Viewers) {
		for _, user := range t.workload.Follows(viewer) {
			edges = append(edges, api.Edge{From: UserRef(viewer), Rel: "follows", To: UserRef(user)})
		}
	}
	if err := t.DB.SetEdges(context.Background(), edges...); err != nil {
		return err
	}
	return t.DB.SaveRanking(context.Background(), countryName, api.Query{
		Kind: itemKind, By: call("count", "view{country = $country}", t.workload.Window), Params: api.Params{"country": api.Text(countryCode(1))},
	})
}

// SaveTogether saves a ranking by what goes together, and asks it, so that writes keep its features current.
func (t *Tidal) SaveTogether() error {
	const name = "together"
	err := t.DB.SaveRanking(context.Background(), name, api.Query{Kind: itemKind, By: fmt.Sprintf("related(%[1]s) + kindred(%[1]s)", t.workload.Together)})
	if err == nil {
		_, err = t.DB.RankingTop(context.Background(), api.RankingQuery{Name: name, For: UserRef(1)})
	}
	return err
}

// ItemRef is an item's name in Tidal.
func ItemRef(item int32) string { return itemKind + ":" + workload.Name(item) }

// UserRef is a user's name in Tidal.
func UserRef(user int32) string { return "user:" + workload.Name(user) }

// Name implements System.
func (t *Tidal) Name() string { return "Tidal" }

// Bucketed implements System.
func (t *Tidal) Bucketed() bool { return false }

// Write implements System.
func (t *Tidal) Write(events []workload.Event) func() error {
	batch, newest := make([]api.Event, len(events)), events[len(events)-1].Time
	for i, e := range events {
		batch[i] = api.Event{
			Signal: e.Signal.String(), Entity: ItemRef(e.Item), Actor: UserRef(e.User), Time: time.UnixMicro(e.Time),
			Replace: t.workload.Replace,
		}
		if e.Value != 1 {
			batch[i].Value = new(float64(e.Value))
		}
		if t.workload.IDs {
			batch[i].ID = e.ID().String()
		}
		if t.workload.Countries > 0 {
			labels := t.workload.Labels(e)
			var err error
			batch[i].Labels, err = api.NewLabels(map[string]string{"country": countryCode(labels.Country), "surface": labels.Surface, "device": labels.Device})
			if err != nil {
				return func() error { return err }
			}
		}
	}
	return func() error {
		t.now.Store(newest)
		_, err := t.DB.Send(context.Background(), batch...)
		return err
	}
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
