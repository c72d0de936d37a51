package fold

import (
	"bytes"
	"context"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/zap"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/entry"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/engine/snapshot"
	"github.com/tidaldb/tidal/internal/format/system"
	"github.com/tidaldb/tidal/ledger"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/keys"
)

const (
	now  = int64(1_700_000_000e6)
	hour = int64(3600e6)
)

var views = signal.Series{Kind: 1, Signal: 1}

// memoryLog keeps each group. While gate is set, an append waits to be let through.
type memoryLog struct {
	groups [][][]byte
	gate   chan struct{}
}

func (l *memoryLog) Append(_ uint64, entries [][]byte) error {
	if l.gate != nil {
		l.gate <- struct{}{}
		<-l.gate
		l.gate = nil
	}
	var group [][]byte
	for _, e := range entries {
		group = append(group, bytes.Clone(e))
	}
	l.groups = append(l.groups, group)
	return nil
}

type fixture struct {
	*testing.T
	*Machine
	writer *Writer
	log    *memoryLog
}

func open(t *testing.T, engine storage.Engine, pins ...column.Feature) *fixture {
	machine, err := Open(engine, Config{
		Logger: zap.NewNop(), Clock: func() time.Time { return time.UnixMicro(now) },
		CheckpointEvents: 1 << 30, CheckpointBytes: 1 << 30, CacheBytes: 1 << 30,
		Pins: func(*catalog.View) ([]column.Feature, error) { return pins, nil },
	})
	require.NoError(t, err)
	t.Cleanup(machine.Abandon)
	log := &memoryLog{}
	return &fixture{T: t, Machine: machine, writer: NewWriter(machine, log), log: log}
}

func view(ref string, at int64, value float64) func(*Tx) error {
	return func(tx *Tx) (err error) {
		e := signal.Event{Time: at, Value: value}
		if e.Entity, err = tx.Catalog.Entity(ref); err == nil {
			e.Actor = e.Entity
			e.Signal, err = tx.Catalog.Signal("view")
		}
		if err == nil {
			_, err = tx.Add(&e)
		}
		return err
	}
}

func (f *fixture) write(prepare func(*Tx) error) {
	assert.NoError(f, f.writer.Write(f.Context(), prepare))
}

func (f *fixture) read(at int64, feature column.Feature) *column.Reading {
	reading := &column.Reading{}
	timer := func(*snapshot.Snapshot) (int64, error) { return at, nil }
	require.NoError(f, f.Columns().Open(f.Context(), []column.Spec{{Feature: feature}}, timer, reading))
	return reading
}

func (f *fixture) value(at int64, feature column.Feature, slot int) float64 {
	reading := f.read(at, feature)
	defer reading.Close()
	numbers := reading.Data[0].Numbers
	if feature.Aggregate == column.Decay {
		return numbers.Values[slot] * numbers.DecayFactor(at, feature.HalfLife)
	}
	return numbers.Values[slot]
}

// duringASync queues writes, in order, while an earlier one is being synced.
func (f *fixture) duringASync(writes ...func()) {
	gate := make(chan struct{})
	f.log.gate = gate
	var writers sync.WaitGroup
	writers.Go(func() { f.write(view("post:first", now, 1)) })
	<-gate
	for i, write := range writes {
		writers.Go(write)
		for queued := 0; queued <= i; runtime.Gosched() {
			f.writer.mu.Lock()
			queued = len(f.writer.waiting)
			f.writer.mu.Unlock()
		}
	}
	assert.Zero(f, f.Applied().Index, "applied before it was durable")
	gate <- struct{}{}
	writers.Wait()
}

func TestConcurrentWritersShareASyncAndARefusalSpoilsNoOther(t *testing.T) {
	f := open(t, storage.NewMemory())
	f.duringASync(
		func() { f.write(view("post:a", now, 1)) },
		func() {
			assert.ErrorIs(t, f.writer.Write(t.Context(), func(tx *Tx) error {
				require.NoError(t, view("post:refused", now, 100)(tx))
				return api.ErrInvalid
			}), api.ErrInvalid)
		},
		func() { f.write(view("post:b", now, 2)) },
		func() { f.write(view("post:a", now, 4)) },
	)
	require.Len(t, f.log.groups, 2)
	assert.Len(t, f.log.groups[1], 3)
	sums := column.Feature{Series: views, Aggregate: column.Sum}
	assert.Equal(t, []float64{5, 2, 0}, []float64{f.value(now, sums, 2), f.value(now, sums, 3), f.value(now, sums, 4)})
}

func TestConcurrentRetractionCountsTheEventsQueuedBeforeIt(t *testing.T) {
	f := open(t, storage.NewMemory())
	survey, err := f.Survey(t.Context(), history.Removal{Op: history.Retract, Entity: keys.NewEntityID(1, 1), Signal: 1})
	require.NoError(t, err)
	f.duringASync(
		func() { f.write(view("post:first", now, 1)) },
		func() { f.write(func(tx *Tx) error { return tx.Remove(t.Context(), survey) }) },
	)
	assert.Equal(t, 2, survey.Count())
}

func TestACancelledWriteWritesNothing(t *testing.T) {
	f := open(t, storage.NewMemory())
	ctx, cancel := context.WithCancel(t.Context())
	require.NoError(t, f.writer.Pause(t.Context(), func() error {
		go cancel()
		assert.ErrorIs(t, f.writer.Write(ctx, view("post:a", now, 1)), context.Canceled)
		return nil
	}))
	f.write(view("post:b", now, 1))
	assert.EqualValues(t, 1, f.Applied().Index)
}

func TestAQueryThatNeverEndsHoldsUpNobodyAndSeesNoChange(t *testing.T) {
	f, counts := open(t, storage.NewMemory()), column.Feature{Series: views, Aggregate: column.Count}
	f.write(view("post:a", now, 1))
	slow := f.read(now, counts)
	defer slow.Close()

	f.write(view("post:a", now, 1))
	require.NoError(t, f.Checkpoint(t.Context()))
	assert.EqualValues(t, 2, f.value(now, counts, 1))
	assert.EqualValues(t, 1, slow.Data[0].Numbers.Values[1])
}

// watchedEngine counts the reads of events.
type watchedEngine struct {
	storage.Engine
	eventReads *atomic.Int64
}

type watchedSnapshot struct {
	storage.Snapshot
	eventReads *atomic.Int64
}

func (e watchedEngine) Snapshot() (storage.Snapshot, error) {
	snap, err := e.Engine.Snapshot()
	return watchedSnapshot{snap, e.eventReads}, err
}

func (s watchedSnapshot) Visit(start, end []byte, visit func(key, value []byte) bool) error {
	if _, tag, _, _ := keys.Parse(start); tag == keys.Evt {
		s.eventReads.Add(1)
	}
	return s.Snapshot.Visit(start, end, visit)
}

func TestPinnedFeaturesAnswerAfterARestartWithoutReadingEvents(t *testing.T) {
	want := map[column.Feature]float64{
		{Series: views, Aggregate: column.Count, Window: column.Sliding(3*hour, 0)}: 2,
		{Series: views, Aggregate: column.Sum}:                                      1e100,
		{Series: views, Aggregate: column.Uniq}:                                     1,
		{Series: views, Aggregate: column.Decay, HalfLife: hour}:                    1e100/1024 + 0.1/2 + 4,
		{Series: views, Aggregate: column.First}:                                    float64(now-10*hour) / 1e6,
	}
	var pins []column.Feature
	for feature := range want {
		pins = append(pins, feature)
	}
	engine := watchedEngine{storage.NewMemory(), new(atomic.Int64)}
	f := open(t, engine, pins...)
	f.write(view("post:a", now-10*hour, 1e100))
	f.write(view("post:a", now-hour, 0.1))
	for _, feature := range pins {
		f.value(now, feature, 1)
	}
	require.NoError(t, f.Close())

	engine.eventReads.Store(0)
	f = open(t, engine, pins...)
	f.write(view("post:a", now, 4))
	for feature, value := range want {
		assert.InEpsilon(t, value, f.value(now, feature, 1), 1e-12, "%+v", feature)
	}
	f.write(view("post:a", now, -1e100))
	assert.InEpsilon(t, 4.1, f.value(now, column.Feature{Series: views, Aggregate: column.Sum}, 1), 1e-15, "what rounding hid was saved too")
	assert.Zero(t, engine.eventReads.Load())

	f.value(now, column.Feature{Series: views, Aggregate: column.Last}, 1)
	assert.NotZero(t, engine.eventReads.Load(), "a feature that was not saved does read events")
	require.NoError(t, f.Close())

	require.NoError(t, open(t, engine).Close())
	for _, entry := range contents(t, engine) {
		assert.False(t, bytes.HasPrefix(entry.Key, keys.EntityPrefix(system.Columns)), "a feature that is no longer pinned is still stored")
	}
}

func TestAWindowStaysExactThroughABurstLargerThanItReadsAhead(t *testing.T) {
	const burst = 150_000
	f, counts := open(t, storage.NewMemory()), column.Feature{Series: views, Aggregate: column.Count, Window: column.Sliding(hour, 0)}
	f.write(view("post:a", now, 1))
	f.write(func(tx *Tx) error {
		for i := range int64(burst) { // three a microsecond, in no order
			if _, err := tx.Add(&signal.Event{Time: now - 1 - i*7919%burst/3, Entity: keys.NewEntityID(1, 1), Signal: 1}); err != nil {
				return err
			}
		}
		return nil
	})
	require.NoError(t, f.Checkpoint(t.Context()))
	for _, left := range []int64{burst/3 + 100, burst/3 + 50, burst / 3, 40_000, 39_999, 45_000, 10_000, 9000, 0} {
		assert.EqualValues(t, 1+3*min(left, burst/3), f.value(now+hour-1-left, counts, 1), "with %d microseconds left", left)
	}
}

func TestReplayingTheLogGivesTheSameKeysOnBothEngines(t *testing.T) {
	source := storage.NewMemory()
	f := open(t, source)
	for i := range 200 {
		f.write(view(fmt.Sprint("post:", i%17), now-int64(i*i)*1e6, float64(i%3)))
	}
	require.NoError(t, f.Close())

	onDisk, err := storage.Open(t.TempDir())
	require.NoError(t, err)
	defer func() { assert.NoError(t, onDisk.Close()) }()
	for _, engine := range []storage.Engine{storage.NewMemory(), onDisk} {
		replica := open(t, engine)
		assert.ErrorIs(t, replica.Apply(t.Context(), 2, f.log.groups[1][0]), api.ErrDamaged, "a gap")
		for i, group := range f.log.groups {
			require.NoError(t, replica.Apply(t.Context(), uint64(i+1), group[0]))
		}
		require.NoError(t, replica.Close())
		assert.Equal(t, contents(t, source), contents(t, engine))
	}
}

func contents(t *testing.T, engine storage.Engine) (entries []storage.Entry) {
	for entry, err := range engine.ScanRange(nil, nil) {
		require.NoError(t, err)
		entries = append(entries, entry)
	}
	require.NotEmpty(t, entries)
	return entries
}

func FuzzEntriesAndBackups(f *testing.F) {
	f.Add((&entry.Entry{Arrival: now, History: history.Record{Events: []signal.Event{{Time: now, Entity: 1<<32 | 1, Signal: 1}}}}).Append(nil))
	f.Add([]byte(backupMagic + "\x01\x28\xb5\x2f\xfd\x04\x00\x09\x00\x00\x00\x68\x27\x05\xdb"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if line, err := ledger.Describe(data); err == nil {
			require.NotContains(t, line, "\n")
		}
		_, _ = Restore(t.Context(), storage.NewMemory(), bytes.NewReader(data))
	})
}
