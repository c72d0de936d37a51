package history

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

func TestAnIDIsRememberedForADayAndGoneWithinTwo(t *testing.T) {
	const hour = int64(3600e6)
	for _, checkpointEvery := range []int{1, 2, 7, 1000} {
		f := newFixture(t)
		arrivals := map[Fingerprint]int64{}
		for step, now := 1, start; step <= 60; step++ {
			now += []int64{5 * hour, 5 * hour, 19 * hour, hour, 95 * hour, 5 * hour}[step%6]
			e := signal.Event{Time: start, Entity: keys.NewEntityID(1, 1), Signal: 1, ID: fmt.Sprint(step)}
			f.apply(Record{Events: []signal.Event{e}}, now)
			if step%4 == 0 { // the event of the step before, which may be on disk by now
				f.apply(Record{Removals: []Removal{{Op: Retract, Entity: e.Entity, Signal: 1, ID: fmt.Sprint(step - 1)}}}, now)
			}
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

func TestARetryOfAMergedEntitysEventIsOneOnTheSurvivor(t *testing.T) {
	a, b, c := keys.NewEntityID(1, 1), keys.NewEntityID(1, 2), keys.NewEntityID(1, 3)
	on := func(entity keys.EntityID, id string) signal.Event {
		return signal.Event{Time: start, Entity: entity, Signal: 1, ID: id}
	}
	for checkpoints := range 16 {
		f := newFixture(t)
		for i, record := range []Record{
			{Events: []signal.Event{on(a, "kept"), on(a, "retracted")}},
			{Removals: []Removal{{Op: Retract, Entity: a, Signal: 1, ID: "retracted"}}},
			{Removals: []Removal{{Op: Merge, Entity: a, Into: b}}},
			{Removals: []Removal{{Op: Merge, Entity: b, Into: c}}},
		} {
			if f.apply(record, start); checkpoints&(1<<i) != 0 {
				f.write(f.Freeze())
				f.reopen()
			}
		}
		for id, want := range map[string]bool{"kept": true, "retracted": true, "new": false} {
			isRetry, err := f.Begin().IsRetry(new(on(c, id)), start)
			require.NoError(t, err)
			assert.Equal(t, want, isRetry, "%s with the checkpoints %04b", id, checkpoints)
		}
	}
}

func TestASetOfFingerprintsKeepsThemAllAsItGrows(t *testing.T) {
	random, set := rand.NewChaCha8([32]byte{}), new(fingerprintSet)
	all := make([]Fingerprint, 100_000)
	for i := range all {
		_, _ = random.Read(all[i][:])
		if all[i][5] %= 4; i%2 == 0 { // few tables, so that they grow large
			set.add(&all[i])
		}
	}
	for i := range all {
		require.Equal(t, i%2 == 0, set.has(&all[i]))
	}
}
