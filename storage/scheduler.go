package storage

import (
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2"
)

// quietStart is how long compaction waits after opening, unless something is written. It would
// take half of two cores from the first reads, and closing would have to wait for it.
const quietStart = 3 * time.Second

// scheduler allows one compaction at a time. It allows none before begin, and none after a
// failure, when Pebble would retry without pause.
type scheduler struct {
	pebble.CompactionScheduler
	files *guardedFS
	begun atomic.Bool
}

func newScheduler(files *guardedFS) *scheduler {
	// Only this constructor is exported. It lacks the timer that notices a rising limit.
	return &scheduler{CompactionScheduler: pebble.NewConcurrencyLimitSchedulerWithNoPeriodicGrantingForTest(), files: files}
}

// begin raises the limit, and stands in for that timer: giving a grant back starts the
// compaction that waits. It does nothing once Pebble is closed.
func (s *scheduler) begin() {
	if s.begun.Load() || s.begun.Swap(true) {
		return
	}
	if granted, grant := s.TrySchedule(); granted {
		grant.Done()
	}
}

func (s *scheduler) Register(goroutines int, db pebble.DBForCompaction) {
	s.CompactionScheduler.Register(goroutines, limitedDB{db, s})
}

type limitedDB struct {
	pebble.DBForCompaction
	scheduler *scheduler
}

func (l limitedDB) GetAllowedWithoutPermission() int {
	if !l.scheduler.begun.Load() || l.scheduler.files.failure() != nil {
		return 0
	}
	return 1
}
