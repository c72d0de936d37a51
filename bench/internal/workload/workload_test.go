package workload

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAStreamCanStartAnywhereAndIsInTimeOrder(t *testing.T) {
	w := Generate(Shape{Count: 2000, Items: 500, Users: 50}, time.Unix(1_700_000_000, 0))
	all := slices.Collect(w.Events(0, 3000))
	assert.Equal(t, all[1234:], slices.Concat(slices.Collect(w.Batches(1234, 3000, 100))...))
	assert.True(t, slices.IsSortedFunc(all, func(a, b Event) int { return int(a.Time - b.Time) }))
}

func TestPopularityDrifts(t *testing.T) {
	w := Generate(Shape{Count: 70_000, Items: 20_000, Users: 50}, time.Unix(1_700_000_000, 0))
	leaders := func(count int) (names []string) {
		q := Question{Ranking: Window, At: w.TimeAfter(count)}
		for _, line := range w.top(q, w.scores(q, count, false)) {
			names = append(names, line.Name)
		}
		return names
	}
	firstDay, lastDay := leaders(10_000), leaders(70_000)
	require.Len(t, firstDay, TopSize)
	for _, name := range firstDay {
		assert.NotContains(t, lastDay, name)
	}
}

// Film a has views 30 days before the last rating and at it, and film b a view and a like at it.
const ratings = ratingsHeader + "\n1,a,2,8640000\n1,b,1,11232000\n2,a,3,11232000\n2,b,5,11232000\n"

func TestCheckAcceptsOnlyTheRightAnswer(t *testing.T) {
	w, err := ReadRatings(strings.NewReader(ratings))
	require.NoError(t, err)
	check := func(ranking Ranking, got ...Ranked) error {
		return w.Check(Question{Ranking: ranking, At: w.TimeAfter(w.Count), Viewer: 2}, w.Count, false, got)
	}
	assert.NoError(t, check(Decay, Ranked{"0", 2.0/2 + 3}, Ranked{"1", 1}))
	assert.NoError(t, check(Blend, Ranked{"1", 1 + 5*5}, Ranked{"0", 4}))
	assert.NoError(t, check(Ratio, Ranked{"1", 1.0 / 21}, Ranked{"0", 0}))
	assert.NoError(t, check(Window, Ranked{"0", 1}, Ranked{"1", 1}))
	assert.NoError(t, check(Window, Ranked{"1", 1}, Ranked{"0", 1}), "a tie")

	assert.Error(t, check(Decay, Ranked{"1", 1}, Ranked{"0", 4}), "the wrong order")
	assert.Error(t, check(Decay, Ranked{"1", 4}, Ranked{"0", 1}), "the wrong items")
	assert.Error(t, check(Decay, Ranked{"0", 4.00001}, Ranked{"1", 1}), "a wrong score")
	assert.Error(t, check(Decay, Ranked{"0", 4}), "too few")
	assert.Error(t, check(Window, Ranked{"0", 1}, Ranked{"0", 1}), "an item twice")
	assert.Error(t, check(Window, Ranked{"0", 1}, Ranked{"7", 1}), "an unknown item")
}

func TestBadRatingsAreRefusedWithTheirLine(t *testing.T) {
	for text, want := range map[string]string{
		"": "line 1", "a,b\n": "line 1", ratingsHeader: "no ratings", ratings + "1,c,NaN,5": "line 6", ratings + "1,c": "line 6",
	} {
		_, err := ReadRatings(strings.NewReader(text))
		assert.ErrorContains(t, err, want, text)
	}
}

func FuzzReadRatings(f *testing.F) {
	f.Add(ratings)
	f.Fuzz(func(t *testing.T, text string) {
		if w, err := ReadRatings(strings.NewReader(text)); err == nil {
			for e := range w.Events(0, w.Count) {
				require.Less(t, int(e.Item), w.Items)
				require.GreaterOrEqual(t, e.Time, w.Start)
			}
		}
	})
}

func TestIDsAreDistinctRandomUUIDs(t *testing.T) {
	seen := map[uuid.UUID]bool{}
	for e := range Generate(Shape{Count: 10_000, Items: 500, Users: 50}, time.Unix(1_700_000_000, 0)).Events(0, 10_000) {
		require.Equal(t, uuid.Version(4), e.ID().Version())
		require.Equal(t, uuid.RFC4122, e.ID().Variant())
		seen[e.ID()] = true
	}
	assert.Len(t, seen, 10_000)
}

func TestAQuestionAboutThePastLeavesOutLaterEvents(t *testing.T) {
	w, err := ReadRatings(strings.NewReader(ratings))
	require.NoError(t, err)
	q := Question{Ranking: Past, At: w.Start + (15 * 24 * time.Hour).Microseconds()}
	assert.NoError(t, w.Check(q, w.Count, false, []Ranked{{"0", math.Sqrt2}}), "two stars, half a half-life ago")
}

func TestAThirdOfTheVotesChangeAnEarlierOne(t *testing.T) {
	w := Generate(Shape{Count: 3000, Items: 100_000, Users: 10_000_000, Votes: true, Replace: true}, time.Unix(1_700_000_000, 0))
	assert.Equal(t, 2000, w.Standing(3000))
}

func TestAWeekStartsOnMonday(t *testing.T) {
	monday := time.Date(2024, 3, 11, 0, 0, 0, 0, time.UTC).UnixMicro()
	week := (7 * 24 * time.Hour).Microseconds()
	for at, want := range map[int64]int64{monday: monday, monday + week - 1: monday, monday - 1: monday - week} {
		assert.Equal(t, want, Question{At: at}.WeekStart())
	}
}

func TestWhatGoesTogether(t *testing.T) {
	// User 1 likes films a and b, and a again. User 2 likes a, b and c, and user 3 likes c.
	w, err := ReadRatings(strings.NewReader(ratingsHeader + "\n1,a,5,1\n1,b,5,2\n1,a,4,3\n2,a,5,4\n2,b,5,5\n2,c,5,6\n3,c,5,7\n3,a,1,8\n"))
	require.NoError(t, err)
	check := func(ranking Ranking, got ...Ranked) error {
		return w.Check(Question{Ranking: ranking, At: w.TimeAfter(w.Count), Viewer: 1}, w.Count, false, got)
	}
	assert.NoError(t, check(RelatedToTop, Ranked{"1", 2.0 / 2}, Ranked{"2", 1.0 / 2}))
	assert.NoError(t, check(RelatedToViewer, Ranked{"2", 1.0/2 + 1.0/2}))
	assert.NoError(t, check(Kindred, Ranked{"2", 16.0 / 36}))
}
