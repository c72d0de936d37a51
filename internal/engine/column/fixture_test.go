package column_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/fold"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/internal/engine/snapshot"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/keys"
)

var noon = time.Date(2024, 3, 15, 12, 0, 0, 0, time.UTC)

const hour = int64(time.Hour / time.Microsecond)

type noLog struct{}

func (noLog) Append(uint64, [][]byte) error { return nil }

// world is a machine in memory, with a cache that nothing but the test moves.
type world struct {
	testing.TB
	machine *fold.Machine
	writer  *fold.Writer
	cache   *column.Cache
}

func newWorld(tb testing.TB) world {
	config := node.Config{Clock: func() time.Time { return noon }}.WithDefaults()
	machine, err := fold.Open(storage.NewMemory(), config.Machine(node.NewEngines(config.MaxTuples)))
	require.NoError(tb, err)
	tb.Cleanup(machine.Abandon)
	return world{TB: tb, machine: machine, writer: fold.NewWriter(machine, noLog{}), cache: column.NewCache(machine.Snapshot, column.Shard{}, 1<<30)}
}

func (w world) write(change func(*fold.Tx) error) {
	require.NoError(w, w.writer.Write(w.Context(), change))
}

// view is an event on an item, some hours before noon.
func view(item, user string, value float64, hoursAgo int) api.Event {
	return api.Event{Signal: "view", Entity: "item:" + item, Actor: "user:" + user, Value: &value, Time: noon.Add(-time.Duration(hoursAgo) * time.Hour)}
}

func (w world) send(events ...api.Event) {
	w.write(func(tx *fold.Tx) error {
		_, err := new(node.Intake).Take(tx.Catalog, &api.ImportBatch{Events: events}, tx.Arrival, tx)
		return err
	})
}

func (w world) set(ref string, fields api.Fields) {
	w.write(func(tx *fold.Tx) error {
		return tx.Catalog.MergeFields([]api.EntityFields{{Entity: ref, Fields: fields}})
	})
}

func (w world) retract(item, user string) {
	removal := history.Removal{Op: history.Retract, Entity: w.id("item:" + item), Actor: w.id("user:" + user), Signal: w.views().Signal}
	w.write(func(tx *fold.Tx) error {
		err := tx.Remove(w.Context(), history.NewSurvey(removal))
		return err
	})
}

func (w world) names() *catalog.View {
	snap, err := w.machine.Snapshot()
	require.NoError(w, err)
	w.Cleanup(snap.Release)
	return snap.Catalog
}

func (w world) id(ref string) keys.EntityID {
	id, err := w.names().Find(ref)
	require.NoError(w, err)
	return id
}

func (w world) slot(ref string) int { return int(w.id(ref).Ordinal()) }

func (w world) views() signal.Series {
	kind, _ := w.names().KindID("item")
	id, _ := w.names().SignalID("view")
	return signal.Series{Kind: kind, Signal: id}
}

// feature is an aggregate of the views of items, with a window or half-life in hours.
func (w world) feature(aggregate column.Aggregate, hours int64) column.Spec {
	if aggregate == column.Decay {
		return column.Spec{Feature: column.Feature{Series: w.views(), Aggregate: aggregate, HalfLife: hours * hour}}
	}
	return column.Spec{Feature: column.Feature{Series: w.views(), Aggregate: aggregate, Window: column.Sliding(hours*hour, 0)}}
}

// open reads columns as of some hours after noon. The caller closes the reading.
func (w world) open(hoursLater int64, specs ...column.Spec) *column.Reading {
	reading := &column.Reading{}
	at := func(*snapshot.Snapshot) (int64, error) { return noon.UnixMicro() + hoursLater*hour, nil }
	require.NoError(w, w.cache.Open(w.Context(), specs, at, reading))
	return reading
}

// value reads one item's feature.
func (w world) value(spec column.Spec, hoursLater int64, item string) float64 {
	reading := w.open(hoursLater, spec)
	defer reading.Close()
	numbers, slot := reading.Data[0].Numbers, w.slot("item:"+item)
	if spec.Feature.Aggregate == column.Decay {
		return numbers.Decayed(slot).At(reading.At, spec.Feature.HalfLife)
	}
	return numbers.At(slot)
}
