package integration_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
)

// The faults that fit a script are in testdata/rankings/field-reports.txt.

func TestOrderOfArrivalChangesNoScore(t *testing.T) {
	const by = "decay(view, 6h) + sum(view, 1d) + uniq(view, 12h)"
	random, now := rand.New(rand.NewPCG(1, 2)), openClockedDB(t).now()
	var sorted []api.Event
	want, people := map[string]float64{}, map[[2]string]bool{}
	for minutes := 3000; minutes > 0; minutes -= 5 {
		e := api.Event{
			Signal: "view", Entity: "post:" + strconv.Itoa(random.IntN(20)), Actor: "user:" + strconv.Itoa(random.IntN(9)),
			Value: new(random.Float64()), Time: now.Add(-time.Duration(minutes) * time.Minute),
		}
		sorted = append(sorted, e)
		want[e.Entity] += *e.Value * math.Exp2(-float64(minutes)/360)
		if minutes < 24*60 {
			want[e.Entity] += *e.Value
		}
		if person := [2]string{e.Entity, e.Actor}; minutes < 12*60 && !people[person] {
			people[person] = true
			want[e.Entity]++
		}
	}
	reversed, shuffled := slices.Clone(sorted), slices.Clone(sorted)
	slices.Reverse(reversed)
	random.Shuffle(len(shuffled), func(i, j int) { shuffled[i], shuffled[j] = shuffled[j], shuffled[i] })

	for order, events := range map[string][]api.Event{"sorted": sorted, "reversed": reversed, "shuffled": shuffled} {
		db := openClockedDB(t)
		var got map[string]float64
		for batch := range slices.Chunk(events, 50) {
			_, err := db.Send(t.Context(), batch...)
			require.NoError(t, err)
			got = rankedScores(t, db, api.Query{Kind: "post", By: by, Limit: 100})
		}
		assert.InDeltaMapValues(t, want, got, 1e-9, order)
	}
}

func TestDecayStaysFiniteHoweverLongTheDatabaseRuns(t *testing.T) {
	db := openClockedDB(t)
	for range 100 {
		_, err := db.Send(t.Context(), api.Event{Signal: "view", Entity: "post:a"})
		require.NoError(t, err)
		db.wait(time.Second)
		assert.InDelta(t, 0.5, rankedScores(t, db, api.Query{Kind: "post", By: "decay(view, 1s)"})["post:a"], 1e-9, "at %v", db.now())
		db.wait(400 * 24 * time.Hour)
	}
}

func rankedScores(t *testing.T, db *clockedDB, q api.Query) map[string]float64 {
	answer, err := db.Top(t.Context(), q)
	require.NoError(t, err)
	scores := map[string]float64{}
	for _, item := range answer.Items {
		scores[item.Entity] = item.Score
	}
	return scores
}
