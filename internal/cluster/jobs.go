package cluster

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/cluster/stream"
)

const (
	// stuckAfter is longer than an election, which a job is expected to sit out.
	stuckAfter = 10 * time.Second
	// These keep a heartbeat small.
	maxReportedJobs  = 32
	maxJobErrorRunes = 400
)

// jobs knows which of a node's background jobs are stuck or failing, and logs when that changes.
// It is safe for concurrent use, but a job with a given name runs once at a time.
type jobs struct {
	node   string
	logger *zap.Logger

	mu     sync.Mutex
	byName map[string]*job
}

type job struct {
	// progress is when the current run began or last got a step further. It is zero between runs.
	progress time.Time
	// waiting is why the current step has failed so far, and failure why the last run did.
	waiting, failure error
	// since is when the trouble began that has been logged.
	since time.Time
}

func (j *jobs) update(name string, change func(*job)) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.byName[name] == nil {
		j.byName[name] = &job{}
	}
	change(j.byName[name])
}

// run watches do, whose steps in JetStream count as progress. A run that ctx cuts short says nothing about the job.
func (j *jobs) run(ctx context.Context, name string, do func(context.Context) error) error {
	report := func(err error) {
		j.update(name, func(state *job) {
			if state.waiting = err; err == nil {
				state.progress = time.Now()
			}
		})
	}
	report(nil)
	err := do(stream.WithProgress(ctx, report))
	j.update(name, func(state *job) { state.progress = time.Time{} })
	if ctx.Err() == nil {
		j.note(name, err)
	}
	return err
}

// note records how a run has ended.
func (j *jobs) note(name string, err error) {
	j.update(name, func(state *job) {
		switch {
		case err == nil && !state.since.IsZero():
			j.logger.Info("a job is no longer in trouble", zap.String("job", name))
			state.since = time.Time{}
		case err != nil && (state.failure == nil || state.failure.Error() != err.Error()):
			j.logger.Warn("a job has failed", zap.String("job", name), zap.Error(err))
			state.troubledAt(time.Now())
		}
		if state.failure = err; err == nil && state.progress.IsZero() {
			delete(j.byName, name)
		}
	})
}

// forget drops a job that is not running, and that this node will not run again by itself.
func (j *jobs) forget(name string) {
	j.mu.Lock()
	defer j.mu.Unlock()
	delete(j.byName, name)
}

func (s *job) troubledAt(t time.Time) {
	if s.since.IsZero() {
		s.since = t
	}
}

// troubled lists the jobs that are stuck or failing. Each heartbeat calls it, which is how a stuck job gets logged.
func (j *jobs) troubled(now time.Time) (listed []api.JobStats) {
	j.mu.Lock()
	defer j.mu.Unlock()
	for _, name := range slices.Sorted(maps.Keys(j.byName)) {
		state := j.byName[name]
		cause, stuck := state.failure, !state.progress.IsZero() && now.Sub(state.progress) > stuckAfter
		if stuck {
			if cause = state.waiting; cause == nil {
				cause = fmt.Errorf("no progress for %v", now.Sub(state.progress).Round(time.Second))
			}
			if state.since.IsZero() {
				j.logger.Warn("a job is stuck", zap.String("job", name), zap.Error(cause))
			}
			state.troubledAt(state.progress)
		}
		if cause != nil && len(listed) < maxReportedJobs {
			listed = append(listed, api.JobStats{Node: j.node, Job: name, Since: state.since.UTC(), Stuck: stuck, Error: fmt.Sprintf("%.*s", maxJobErrorRunes, cause)})
		}
	}
	return listed
}
