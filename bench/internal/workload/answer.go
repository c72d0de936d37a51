package workload

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"
)

// ErrNoScores is Check's error where the right answer is empty, which proves little.
var ErrNoScores = errors.New("no item has a score, so there is nothing to compare")

// Ranked is one line of an answer.
type Ranked struct {
	Name  string
	Score float64
}

// BucketOf returns the number of the bucket that holds a time.
func (w *Workload) BucketOf(t int64) int64 { return t / w.Bucket.Microseconds() }

// FirstBucket returns the oldest of the buckets that stand in for the window which ends at a time.
func (w *Workload) FirstBucket(at int64) int64 { return w.BucketOf(at) - int64(w.Window/w.Bucket) + 1 }

// Growth returns 2^((t-Start)/halfLife). Values multiplied by it can be summed
// without a clock; dividing by the growth at the query time gives the decayed score.
func (w *Workload) Growth(t int64, halfLife time.Duration) float64 {
	return math.Exp2(float64(t-w.Start) / float64(halfLife.Microseconds()))
}

// Check returns an error unless got answers the question over the first count
// events. With bucketed, the window starts on a bucket's edge. Tied items may
// come in any order, and items that score 0 may be left out.
func (w *Workload) Check(q Question, count int, bucketed bool, got []Ranked) error {
	scores := w.scores(q, count, bucketed)
	want := w.top(q, scores)
	got = slices.DeleteFunc(slices.Clone(got), func(r Ranked) bool { return r.Score == 0 })
	if len(want) == 0 && len(got) == 0 {
		return fmt.Errorf("%s ranking: %w", q.Ranking, ErrNoScores)
	} else if len(got) != len(want) {
		return fmt.Errorf("%s ranking: got %v, want %v", q.Ranking, got, want)
	}
	listed := map[int]bool{}
	for place, line := range got {
		item, err := strconv.Atoi(line.Name)
		known := err == nil && item >= 0 && item < len(scores)
		if !known || listed[item] || !near(line.Score, want[place].Score) || !near(line.Score, scores[item]) {
			return fmt.Errorf("%s ranking, place %d: got %v, want %v", q.Ranking, place+1, got, want)
		}
		listed[item] = true
	}
	return nil
}

func near(a, b float64) bool { return math.Abs(a-b) <= 1e-9*math.Abs(b) }

func (w *Workload) top(q Question, scores []float64) []Ranked {
	var items []int32
	for item, score := range scores {
		if score > 0 {
			items = append(items, int32(item))
		}
	}
	slices.SortFunc(items, func(a, b int32) int { return cmp.Compare(scores[b], scores[a]) })
	blocked, taken := w.Blocked(q.Viewer), map[int32]int{}
	var top []Ranked
	for _, item := range items {
		author := w.Item(item).Author
		if q.Ranking == Personal && (taken[author] == PerAuthor || slices.Contains(blocked, author)) {
			continue
		}
		taken[author]++
		if top = append(top, Ranked{Name(item), scores[item]}); len(top) == cmp.Or(q.Size, TopSize) {
			break
		}
	}
	return top
}
