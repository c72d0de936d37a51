package chaos

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/tidaldb/tidal/internal/testkit/model"
)

// story sends a generated history, one write at a time, and compares the answers with the model's.
// It sends a write again until it is answered, as docs/cluster.md says to. It never gives up on a node
// that has yet to answer, which might still carry the write out after later ones.
type story struct {
	*cluster
	generator *model.Generator
	model     *model.Model
	writes    atomic.Int64
}

func newStory(c *cluster, seed uint64) *story {
	return &story{cluster: c, generator: model.NewGenerator(seed, model.Config{FixedTimes: true}), model: model.New()}
}

func (s *story) acknowledged() int64 { return s.writes.Load() }

func (s *story) run(ctx context.Context) {
	for step := 0; ctx.Err() == nil && s.write(step); step++ {
		s.writes.Add(1)
		if step > 1 { // the first writes declare the kinds
			q := s.generator.Query(s.model)
			s.compare(func(ctx context.Context) error { return s.model.CheckQuery(ctx, s.anyNode(), q, s.generator.Now()) })
		}
		if step%20 == 19 {
			s.compare(func(ctx context.Context) error {
				state, err := model.ReadState(ctx, s.anyNode())
				if err != nil {
					return err
				}
				return state.Diff(s.model.State())
			})
		}
		time.Sleep(100 * time.Millisecond)
	}
}

func (s *story) write(step int) bool {
	s.generator.Tick()
	w := s.generator.Write(s.model)
	if events, ok := w.(model.Events); ok { // only with ids can they be sent to another node
		for i := range events {
			if events[i].ID == "" {
				events[i].ID = fmt.Sprintf("step-%d-%d", step, i)
			}
		}
	}
	var got model.Outcome
	failures, err := s.retry(2*recovery, func(ctx context.Context) (err error) {
		got, err = model.Send(ctx, s.anyNode(), w)
		return err
	})
	s.note("wrote %.200s, after %d failures", model.Describe(w), failures)
	want := s.model.Apply(w, s.generator.Now())
	// A repeated write may find its work done, and the counts of one may be off if an owner fails during it.
	return assert.NoError(s, err, model.Describe(w)) && (failures > 0 || assert.Equal(s, want.Refusal, got.Refusal, model.Describe(w))) && !s.Failed()
}

func (s *story) compare(check func(context.Context) error) {
	if _, err := s.retry(2*recovery, check); assert.NoError(s, err) {
		s.happened.add("answers compared with the model", 1)
	}
}

func (s *story) check() {
	viewer, at := s.generator.Viewer(), s.generator.Moment()
	s.compare(func(ctx context.Context) error { return s.model.CheckState(ctx, s.anyNode()) })
	s.compare(func(ctx context.Context) error {
		return s.model.CheckSaved(ctx, s.anyNode(), viewer, at, s.generator.Now())
	})
}
