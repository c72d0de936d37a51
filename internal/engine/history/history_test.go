package history

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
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
		Time: start - unit*random.Int64N(1+random.Int64N(300)), Value: []float64{1, 1, 0, -2, 19.99, 1.0 / 3}[random.IntN(6)],
		Entity: someEntity(random), Signal: []uint32{1, 1, 2, 300}[random.IntN(4)],
		ID:     []string{"", "", "a", sameTagAsA, "6ba7b810-9dad-11d1-80b4-00c04fd430c8", "6BA7B810-9dad-11d1-80b4-00c04fd430c8"}[random.IntN(6)],
		Labels: []api.Labels{"", "", "\x01a\x00x", "\x01a\x01yz\x01b\x00x"}[random.IntN(4)],
	}
	if random.IntN(4) > 0 {
		e.Actor = someEntity(random)
	}
	return e
}

var sameTagAsA = func() string {
	for i := 0; ; i++ {
		if id := fmt.Sprint(i); chunk.Tag(id) == chunk.Tag("a") {
			return id
		}
	}
}()

func someRemoval(random *rand.Rand) Removal {
	like := someEvent(random)
	switch random.IntN(10) {
	case 0:
		return Removal{Op: Drop, Signal: like.Signal, Before: like.Time}
	case 1:
		return Removal{Op: Erase, Entity: like.Entity}
	case 2, 3:
		if into := keys.NewEntityID(like.Entity.Type(), someEntity(random).Ordinal()); into != like.Entity {
			return Removal{Op: Merge, Entity: like.Entity, Into: into}
		}
	case 4:
		return Removal{Op: Retract, Actor: like.Entity, Signal: like.Signal, ID: like.ID}
	}
	return Removal{Op: Retract, Entity: like.Entity, Signal: like.Signal, Actor: like.Actor, ID: like.ID}
}

// remove is what a removal means. It returns the events that stay, and the number of the others or of those that move.
func remove(all []signal.Event, r Removal) (kept []signal.Event, count int) {
	for _, e := range all {
		matches := e.Entity == r.Entity || e.Actor == r.Entity
		switch r.Op {
		case Drop:
			matches = e.Signal == r.Signal && e.Time < r.Before
		case Retract:
			matches = e.Signal == r.Signal && slices.Contains([]keys.EntityID{0, e.Entity}, r.Entity) &&
				slices.Contains([]keys.EntityID{0, e.Actor}, r.Actor) && slices.Contains([]string{"", e.ID}, r.ID)
		case Merge:
			for _, id := range []*keys.EntityID{&e.Entity, &e.Actor} {
				if *id == r.Entity {
					*id = r.Into
				}
			}
		}
		if matches {
			count++
		}
		if !matches || r.Op == Merge {
			kept = append(kept, e)
		}
	}
	return kept, count
}

// send writes events through a Tx, and does to all what that means.
func (f *fixture) send(all, events []signal.Event) []signal.Event {
	tx := f.Begin()
	for _, e := range events {
		stored, err := tx.Add(&e)
		require.NoError(f, err)
		theirs := func(old signal.Event) bool {
			return old.Entity == e.Entity && old.Actor == e.Actor && old.Signal == e.Signal
		}
		outdated := e.Replace && slices.ContainsFunc(all, func(old signal.Event) bool { return theirs(old) && old.Time > e.Time })
		if require.Equal(f, !outdated, stored); outdated {
			continue
		} else if e.Replace {
			all = slices.DeleteFunc(all, theirs)
		}
		e.Replace = false
		all = append(all, e)
	}
	f.apply(tx.Finish(), start)
	return all
}

// follower keeps a count of each event from the changes alone, as a column does.
type follower struct {
	position Position
	counts   map[signal.Event]int
}

func (w *follower) add(events []signal.Event, by int) {
	for _, e := range events {
		e.ID = ""
		if w.counts[e] += by; w.counts[e] == 0 {
			delete(w.counts, e)
		}
	}
}

func (f *fixture) follow(w *follower, all []signal.Event) {
	view, want, lost := f.View(), follower{counts: map[signal.Event]int{}}, false
	want.add(all, 1)
	view.Since(w.position, func(events []signal.Event) { w.add(events, 1) }, func(r *Removed) {
		lost = lost || r.Events == nil
		w.add(r.Events, -1)
	})
	require.True(f, lost || maps.Equal(want.counts, w.counts))
	w.position, w.counts = view.Position(), want.counts
}

func TestEveryReadMatchesASliceOfEvents(t *testing.T) {
	defer func(usual int) { maxListedEvents = usual }(maxListedEvents)
	for seed := range uint64(cmp.Or(len(os.Getenv("TIDAL_THOROUGH"))*100, 4)) {
		maxListedEvents = []int{1 << 14, 20}[seed%2]
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			f, random := newFixture(t), rand.New(rand.NewPCG(seed, 0))
			var want, wanted []signal.Event
			var frozen *Frozen
			var survey *Survey
			earlier, changes := f.View(), &follower{f.View().Position(), map[signal.Event]int{}}
			for range 100 {
				switch choice := random.IntN(11); {
				case choice < 4:
					events := make([]signal.Event, []int{1, 20, 20, 20, 100, 300, 2500}[random.IntN(7)])
					for i := range events {
						events[i] = someEvent(random)
						events[i].Replace = events[i].Actor != 0 && len(events) < 1000 && random.IntN(4) == 0
					}
					want = f.send(want, events)
				case choice < 8:
					if survey != nil { // it was run some writes ago
						record, total := Record{Removals: survey.removals, survey: survey}, 0
						require.NoError(t, f.Apply(&record, start))
						for _, removal := range survey.removals {
							var count int
							want, count = remove(want, removal)
							total += count
						}
						require.Equal(t, total, survey.Count())
					}
					removals := make([]Removal, []int{1, 1, 1, 5}[random.IntN(4)])
					for i := range removals {
						removals[i] = someRemoval(random)
					}
					if survey = NewSurvey(removals...); choice < 7 {
						require.NoError(t, survey.Run(t.Context(), f.View()))
					}
				case frozen != nil:
					f.write(frozen)
					frozen = nil
				case choice < 10:
					frozen = f.Freeze()
				default:
					f.write(f.Freeze())
					f.reopen()
					survey, changes.position = nil, f.View().Position()
				}
				f.compare(f.View(), want, random)
				f.follow(changes, want)
				if random.IntN(5) == 0 {
					f.compare(earlier, wanted, random)
					earlier, wanted = f.View(), slices.Clone(want)
				}
			}
		})
	}
}

func (f *fixture) compare(view *View, all []signal.Event, random *rand.Rand) {
	like := someEvent(random)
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
		var shared []signal.Event
		for share := range 3 {
			selection.IDs = true
			require.NoError(f, view.ScanShare(f.Context(), selection, share, 3, func(events []signal.Event) { shared = append(shared, events...) }))
		}
		slices.SortFunc(shared, signal.NewestFirst)
		require.True(f, slices.Equal(want, shared), "%+v in shares", selection)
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

func TestChunkBytes(t *testing.T) {
	post, user := keys.NewEntityID(1, 9), keys.NewEntityID(2, 5)
	events := []signal.Event{{Time: 7e6, Value: 1, Entity: post, Actor: user}, {Time: 4e6, Value: 3, Entity: post}}
	// Two rows with actors and values, in seconds; actors of kind 2; then gap, actor and value for each.
	want := []byte{2, 1 | 2 | 32, 2, 0, 5, 2 << 2, 3, 0, 6 << 2}
	assert.Equal(t, want, chunk.Append(nil, events, chunk.Home{Role: chunk.AsEntity, Owner: post, Anchor: 7e6}))
}

func TestTimelineBytes(t *testing.T) {
	const id = "00112233-4455-6677-8899-aabbccddeeff"
	events := []signal.Event{{Time: 7e6, Value: 1, Entity: keys.NewEntityID(1, 9), ID: id}, {Time: 4e6, Value: 1, Entity: keys.NewEntityID(1, 14), ID: "x"}}
	// Two rows with ids, in seconds, reaching back 3,000,000 µs; the gaps 0 and 3 in two bits; the entities 9+0 and 9+5 in three.
	want := []byte{0, 2, 4 | 32, 0xC0, 0x8D, 0xB7, 0x01, 0, 2, 3 << 2, 9, 3, 5 << 3, 0, 0, 0, 0, 0, 0, 0, 0}
	assert.Equal(t, want, chunk.Append(nil, events, chunk.Home{Role: chunk.InTimeline, Anchor: 7e6}))
	assert.Equal(t, "\x00\x01\x00\x11\x22\x33\x44\x55\x66\x77\x88\x99\xaa\xbb\xcc\xdd\xee\xff\x02x", string(chunk.AppendSide(nil, chunk.IDs, events)))
}

func TestATrickleOfEventsLeavesFewChunks(t *testing.T) {
	f, post := newFixture(t), keys.NewEntityID(1, 1)
	for i := range int64(200) {
		f.apply(Record{Events: slices.Repeat([]signal.Event{{Time: start + i, Value: 1, Entity: post, Signal: 1}}, 10)}, start)
		f.write(f.Freeze())
	}
	chunks := 0
	for _, err := range f.engine.ScanPrefix(keys.EntityTagPrefix(post, keys.Evt)) {
		require.NoError(t, err)
		chunks++
	}
	assert.LessOrEqual(t, chunks, 2000/smallChunkEvents+minJoinedChunks)
	assert.Len(t, f.pages(f.View(), On(post, 1, signal.Always), 5000), 2000)
}

func FuzzDecoders(f *testing.F) {
	random := rand.New(rand.NewPCG(1, 1))
	events := []signal.Event{someEvent(random), someEvent(random)}
	slices.SortFunc(events, signal.NewestFirst)
	key := chunk.AppendPlace(chunk.AppendOwnerRun(nil, events[0].Entity, chunk.AsActor, 300), start, 1, 1)
	f.Add(key, chunk.Append(nil, events, chunk.Home{Role: chunk.AsActor, Anchor: start}))
	key = chunk.AppendPlace(chunk.TimelineRun(events[0].Series(), 3), start, 1, 0)
	f.Add(key, chunk.Append(nil, events, chunk.Home{Role: chunk.InTimeline, Anchor: start}))
	f.Add(key, (&Record{Events: events, Removals: []Removal{{Op: Drop}}}).Append(nil, start))
	f.Fuzz(func(t *testing.T, key, value []byte) {
		if home, err := chunk.ParseKey(key); err == nil {
			decoded, _, _ := chunk.Decode(nil, value, home, signal.Always, 0)
			require.LessOrEqual(t, len(decoded), chunk.MaxEvents)
			for _, side := range chunk.Sides {
				_ = chunk.SetSide(make([]signal.Event, 2), 1, side, value)
			}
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
