package workload

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"
)

// Ranking is one way to order the items.
type Ranking int

// The rankings.
const (
	// Decay is the views, decayed with the fast half-life.
	Decay Ranking = iota
	// Filtered is Decay within ChosenCategory.
	Filtered
	// Window is the number of views in the workload's window.
	Window
	// Blend is Decay plus LikeWeight times the likes, decayed with the slow half-life.
	Blend
	// Ratio is likes / (views + RatioPrior).
	Ratio
	// Personal is Blend without what the viewer has viewed or whom they block, and with PerAuthor items an author.
	Personal
	// Novel is the number of views in a window that no system has prepared for.
	Novel
)

func (r Ranking) String() string {
	return [...]string{"decay", "filtered", "window", "blend", "ratio", "personal", "novel"}[r]
}

// The rankings' constants.
const (
	TopSize        = 10
	ChosenCategory = 7
	LikeWeight     = 5
	RatioPrior     = 20
	PerAuthor      = 2
)

// Question asks for the top of a ranking.
type Question struct {
	Ranking Ranking
	At      int64
	// Viewer is for Personal, and Span for Novel.
	Viewer int32
	Span   time.Duration
}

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
	if len(want) == 0 {
		return fmt.Errorf("%s ranking: no item has a score, so there is nothing to compare", q.Ranking)
	} else if len(got) != len(want) {
		return fmt.Errorf("%s ranking: got %v, want %v", q.Ranking, got, want)
	}
	listed := map[int]bool{}
	for place, line := range got {
		item, err := strconv.Atoi(line.Name)
		known := err == nil && item >= 0 && item < w.Items
		if !known || listed[item] || !near(line.Score, want[place].Score) || !near(line.Score, scores[item]) {
			return fmt.Errorf("%s ranking, place %d: got %v, want %v", q.Ranking, place+1, got, want)
		}
		listed[item] = true
	}
	return nil
}

func near(a, b float64) bool { return math.Abs(a-b) <= 1e-9*math.Abs(b) }

// scores applies the ranking's definition to the raw events.
func (w *Workload) scores(q Question, count int, bucketed bool) []float64 {
	since := q.At - w.Window.Microseconds()
	if q.Ranking == Novel {
		since = q.At - q.Span.Microseconds()
	} else if bucketed {
		since = w.FirstBucket(q.At)*w.Bucket.Microseconds() - 1
	}
	decayed := func(e Event, halfLife time.Duration) float64 {
		return float64(e.Value) * math.Exp2(-float64(q.At-e.Time)/float64(halfLife.Microseconds()))
	}
	type tally struct {
		fastViews, slowLikes, recentViews, views, likes float64
		seen                                            bool
	}
	tallies := make([]tally, w.Items)
	for e := range w.Events(0, count) {
		t := &tallies[e.Item]
		if e.Signal == Like {
			t.likes++
			t.slowLikes += decayed(e, w.Slow)
			continue
		}
		t.views++
		t.fastViews += decayed(e, w.Fast)
		t.seen = t.seen || e.User == q.Viewer
		if e.Time > since {
			t.recentViews++
		}
	}
	scores := make([]float64, w.Items)
	for item, t := range tallies {
		switch q.Ranking {
		case Decay:
			scores[item] = t.fastViews
		case Filtered:
			if Category(int32(item)) == ChosenCategory {
				scores[item] = t.fastViews
			}
		case Window, Novel:
			scores[item] = t.recentViews
		case Blend, Personal:
			if q.Ranking == Blend || !t.seen {
				scores[item] = t.fastViews + LikeWeight*t.slowLikes
			}
		case Ratio:
			scores[item] = t.likes / (t.views + RatioPrior)
		}
	}
	return scores
}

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
		author := w.Author(item)
		if q.Ranking == Personal && (taken[author] == PerAuthor || slices.Contains(blocked, author)) {
			continue
		}
		taken[author]++
		if top = append(top, Ranked{Name(item), scores[item]}); len(top) == TopSize {
			break
		}
	}
	return top
}
