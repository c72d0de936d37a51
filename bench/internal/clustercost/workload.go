package clustercost

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tidaldb/tidal/api"
)

const (
	span     = 7 * 24 * time.Hour
	halfLife = 6 * time.Hour
	topSize  = 10
	noViewer = -1
)

type event struct {
	item, user int
	time       int64
}

// workload is a week of views that ends now. Items are popular by Zipf's law.
type workload struct {
	Size
	events []event
}

func newWorkload(size Size) *workload {
	random := rand.New(rand.NewPCG(1, 2)) //nolint:gosec // the load must repeat
	popular, start := rand.NewZipf(random, 1.05, 50, uint64(size.Items-1)), time.Now().Add(-span)
	w := &workload{Size: size, events: make([]event, size.Events)}
	for i := range w.events {
		w.events[i] = event{int(popular.Uint64()), random.IntN(size.Users), start.Add(span / time.Duration(size.Events) * time.Duration(i)).UnixMicro()}
	}
	return w
}

// bodies returns the events as requests, each with an id.
func (w *workload) bodies() (bodies [][]byte) {
	id := 0
	for batch := range slices.Chunk(w.events, BatchEvents) {
		body := []byte{'['}
		for _, e := range batch {
			id++
			body = fmt.Appendf(body, `{"signal":"view","entity":"item:%d","actor":"user:%d","time":%d,"id":"%d"},`, e.item, e.user, e.time, id)
		}
		body[len(body)-1] = ']'
		bodies = append(bodies, body)
	}
	return bodies
}

func question(viewer int) api.Query {
	q := api.Query{Kind: "item", By: "decay(view, 6h)", Limit: topSize}
	if viewer != noViewer {
		q.For, q.Where = "user:"+strconv.Itoa(viewer), "not seen(view)"
	}
	return q
}

// check compares an answer with the scores that the raw events give at its time.
func (w *workload) check(viewer int, answer api.Answer) error {
	scores := make([]float64, w.Items)
	for _, e := range w.events {
		if scores[e.item] += math.Exp2(float64(e.time-answer.At.UnixMicro()) / float64(halfLife.Microseconds())); e.user == viewer {
			scores[e.item] = math.Inf(-1)
		}
	}
	want := slices.Sorted(slices.Values(scores))
	slices.Reverse(want)
	near := func(a, b float64) bool { return math.Abs(a-b) <= 1e-9*a }
	right := len(answer.Items) == topSize
	for place := 0; right && place < topSize; place++ {
		got := answer.Items[place]
		item, err := strconv.Atoi(strings.TrimPrefix(got.Entity, "item:"))
		right = err == nil && item < len(scores) && near(got.Score, want[place]) && near(got.Score, scores[item])
	}
	if !right {
		return fmt.Errorf("got %v, want the scores %v", answer.Items, want[:topSize])
	}
	return nil
}
