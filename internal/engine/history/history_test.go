package history

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/internal/format/chunk"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/keys"
)

const start = int64(1_700_000_000e6)

type fixture struct {
	*testing.T
	*Store
	engine storage.Engine
}

func newFixture(t *testing.T) *fixture {
	f := &fixture{T: t, engine: storage.NewMemory()}
	f.reopen()
	return f
}

func (f *fixture) disk() storage.Reader {
	disk, err := f.engine.Snapshot()
	require.NoError(f, err)
	return disk
}

func (f *fixture) reopen() {
	var err error
	f.Store, err = Open(f.disk())
	require.NoError(f, err)
}

// apply goes through the record's encoding, as replay does.
func (f *fixture) apply(record Record, arrival int64) {
	decoded, err := DecodeRecord(record.Append(nil, arrival), arrival)
	require.NoError(f, err)
	require.NoError(f, f.Apply(&decoded, arrival))
}

func (f *fixture) write(frozen *Frozen) {
	require.NoError(f, f.engine.WriteSorted(frozen.Expired(), frozen.Writes().Into))
	f.Settle(f.disk())
	_, err := Verify(f.Context(), f.engine, func(problem string) { f.Error(problem) })
	require.NoError(f, err)
}

func someEntity(random *rand.Rand) keys.EntityID {
	return keys.NewEntityID(1+uint32(random.IntN(2)), 1+uint32(random.IntN(1+random.IntN(30))))
}

func someEvent(random *rand.Rand) signal.Event {
	unit := []int64{1, 1e3, 1e6, 86400e6}[random.IntN(4)]
	e := signal.Event{
		Time: start - unit*random.Int64N(300), Value: []float64{1, 1, 0, -2, 19.99, 1.0 / 3}[random.IntN(6)],
		Entity: someEntity(random), Signal: []uint32{1, 1, 2, 300}[random.IntN(4)], ID: []string{"", "", "a", "b"}[random.IntN(4)],
	}
	if random.IntN(4) > 0 {
		e.Actor = someEntity(random)
	}
	return e
}

// someRemoval returns a removal, and the same as a plain predicate.
func someRemoval(random *rand.Rand) (Removal, func(signal.Event) bool) {
	like := someEvent(random)
	switch random.IntN(8) {
	case 0:
		return Removal{Op: Drop, Signal: like.Signal, Before: like.Time}, func(e signal.Event) bool { return e.Signal == like.Signal && e.Time < like.Time }
	case 1:
		return Removal{Op: Erase, Entity: like.Entity}, func(e signal.Event) bool { return e.Entity == like.Entity || e.Actor == like.Entity }
	}
	return Removal{Op: Retract, Entity: like.Entity, Signal: like.Signal, Actor: like.Actor, ID: like.ID}, func(e signal.Event) bool {
		return e.Entity == like.Entity && e.Signal == like.Signal && slices.Contains([]keys.EntityID{0, e.Actor}, like.Actor) && slices.Contains([]string{"", e.ID}, like.ID)
	}
}

func TestEveryReadMatchesASliceOfEvents(t *testing.T) {
	for seed := range uint64(6) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			f, random := newFixture(t), rand.New(rand.NewPCG(seed, 0))
			var want []signal.Event
			var frozen *Frozen
			for range 100 {
				switch choice := random.IntN(10); {
				case choice < 4:
					events := make([]signal.Event, []int{1, 20, 20, 300, 300, 4000}[random.IntN(6)])
					for i := range events {
						events[i] = someEvent(random)
					}
					f.apply(Record{Events: events}, start)
					want = append(want, events...)
				case choice < 7:
					removal, matches := someRemoval(random)
					f.apply(Record{Removals: []Removal{removal}}, start)
					want = slices.DeleteFunc(want, matches)
				case frozen != nil:
					f.write(frozen)
					frozen = nil
				case choice < 9:
					frozen = f.Freeze()
				default:
					f.write(f.Freeze())
					f.reopen()
				}
				f.compare(want, random)
			}
		})
	}
}

func (f *fixture) compare(all []signal.Event, random *rand.Rand) {
	view, like := f.View(), someEvent(random)
	span := signal.Span{After: someEvent(random).Time, Until: max(like.Time, someEvent(random).Time)}
	where := func(keep func(signal.Event) bool) (kept []signal.Event) {
		for _, e := range all {
			if keep(e) {
				kept = append(kept, e)
			}
		}
		slices.SortFunc(kept, signal.NewestFirst)
		return kept
	}
	inSpan := func(e signal.Event) bool {
		return e.Signal == like.Signal && span.After < e.Time && e.Time <= span.Until
	}
	for selection, want := range map[Selection][]signal.Event{
		Of(like.Series(), span):            where(func(e signal.Event) bool { return inSpan(e) && e.Entity.Type() == like.Entity.Type() }),
		On(like.Entity, like.Signal, span): where(func(e signal.Event) bool { return inSpan(e) && e.Entity == like.Entity }),
		By(like.Entity, 0, signal.Always):  where(func(e signal.Event) bool { return e.Actor == like.Entity }),
	} {
		require.True(f, slices.Equal(want, f.pages(view, selection, 1+len(want)/4)), "%+v", selection)
	}

	series := where(func(e signal.Event) bool { return e.Series() == like.Series() })
	extent, _ := view.Extent(like.Series())
	if require.Len(f, series, int(extent.Count)); len(series) > 0 {
		require.Equal(f, Extent{Count: extent.Count, First: series[len(series)-1].Time, Last: series[0].Time}, extent)
	}
	own, sum := where(func(e signal.Event) bool { return e.Entity == like.Entity && e.Signal == like.Signal }), 0.0
	for _, e := range own {
		sum += e.Value
	}
	totals, err := view.Totals(f.Context(), like.Entity)
	require.NoError(f, err)
	if got := totals[like.Signal]; assert.Len(f, own, int(got.Count)) && len(own) > 0 {
		require.InDelta(f, sum, got.Sum, 1e-6)
		require.Equal(f, [2]int64{own[len(own)-1].Time, own[0].Time}, [2]int64{got.First, got.Last})
	}
}

func (f *fixture) pages(view *View, selection Selection, limit int) (events []signal.Event) {
	for cursor := (Cursor{}); ; {
		page, err := view.Newest(f.Context(), selection, cursor, limit)
		require.NoError(f, err)
		if events = append(events, page...); len(page) < limit {
			return events
		}
		cursor, err = ParseCursor(cursor.Past(page).String())
		require.NoError(f, err)
	}
}

func TestAnIDIsRememberedForADayAndGoneWithinTwo(t *testing.T) {
	const hour = int64(3600e6)
	for _, checkpointEvery := range []int{1, 7, 1000} {
		f := newFixture(t)
		arrivals := map[Fingerprint]int64{}
		for step, now := 1, start; step <= 60; step++ {
			now += []int64{5 * hour, 5 * hour, 19 * hour, hour, 95 * hour, 5 * hour}[step%6]
			e := signal.Event{Time: start, Entity: keys.NewEntityID(1, 1), Signal: 1, ID: fmt.Sprint(step)}
			f.apply(Record{Events: []signal.Event{e}}, now)
			if arrivals[FingerprintOf(&e)] = now; step%checkpointEvery == 0 {
				f.write(f.Freeze())
				f.reopen()
			}
			for fingerprint, arrival := range arrivals {
				for _, later := range []int64{now, now + 20*hour} {
					seen, err := f.Seen(fingerprint, later)
					require.NoError(t, err)
					if age := later - arrival; age <= 24*hour || age >= 48*hour {
						require.Equal(t, age <= 24*hour, seen, "%d hours old at step %d", age/hour, step)
					}
				}
			}
		}
	}
}

func TestChunkBytes(t *testing.T) {
	post, user := keys.NewEntityID(1, 9), keys.NewEntityID(2, 5)
	events := []signal.Event{{Time: 7e6, Value: 1, Entity: post, Actor: user}, {Time: 4e6, Value: 3, Entity: post}}
	// Two rows with actors and values, in seconds; actors of kind 2; then gap, actor and value for each.
	want := []byte{2, 1 | 2 | 32, 2, 0, 5, 2 << 2, 3, 0, 6 << 2}
	assert.Equal(t, want, chunk.Append(nil, events, chunk.Home{Role: chunk.AsEntity, Owner: post, Anchor: 7e6}))
}

func FuzzDecoders(f *testing.F) {
	random := rand.New(rand.NewPCG(1, 1))
	events := []signal.Event{someEvent(random), someEvent(random)}
	slices.SortFunc(events, signal.NewestFirst)
	key := chunk.AppendPlace(chunk.AppendOwnerRun(nil, events[0].Entity, chunk.AsActor, 300), start, 1, 1)
	f.Add(key, chunk.Append(nil, events, chunk.Home{Role: chunk.AsActor, Anchor: start}))
	f.Add(chunk.TimelineRun(events[0].Series(), 3), (&Record{Events: events, Removals: []Removal{{Op: Drop}}}).Append(nil, start))
	f.Fuzz(func(t *testing.T, key, value []byte) {
		if home, err := chunk.ParseKey(key); err == nil {
			decoded, _ := chunk.Decode(nil, value, home, signal.Always, true)
			require.LessOrEqual(t, len(decoded), len(value))
			_, _, _ = chunk.DecodeTotals(key, value)
		}
		_, _ = ParseCursor(string(value))
		if record, err := DecodeRecord(value, start); err == nil {
			encoded := record.Append(nil, start)
			again, err := DecodeRecord(encoded, start)
			require.NoError(t, err)
			require.Equal(t, encoded, again.Append(nil, start))
		}
	})
}
