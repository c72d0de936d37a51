package fold

import (
	"context"
	"errors"
	"fmt"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/errclass"
)

// maxProblems bounds a report, since one damaged index can be wrong for every entity.
const maxProblems = 100

// Stats fills in everything but the log and the counters of events.
func (m *Machine) Stats() (api.Stats, error) {
	snap, err := m.Snapshot()
	if err != nil {
		return api.Stats{}, err
	}
	defer snap.Release()
	size, err := m.engine.Stats()
	stats := api.Stats{Cache: m.columns.Stats(), Checkpoint: api.CheckpointStats{
		Index: snap.Disk.Index, PendingEntries: snap.Index - snap.Disk.Index, PendingEvents: int64(snap.History.Pending()),
		Bytes: size.Bytes, CompactionBytes: size.CompactionBytes, Completed: m.completed.Load(),
	}}
	for _, kind := range snap.Catalog.Kinds() {
		stats.Entities += kind.Entities
	}
	for _, extent := range snap.History.AllSeries() {
		stats.Events += extent.Count
	}
	if failed := m.Err(); failed != nil {
		stats.Failure = failed.Error()
	}
	return stats, err
}

// Verify reads the whole state, and adds what it finds to a report. Damage is a problem, not an error.
func (m *Machine) Verify(ctx context.Context, report *api.Report) error {
	snap, err := m.Snapshot()
	if err != nil {
		return err
	}
	defer snap.Release()
	problem := func(text string) {
		if len(report.Problems) < maxProblems {
			report.Problems = append(report.Problems, text)
		} else if len(report.Problems) == maxProblems {
			report.Problems = append(report.Problems, fmt.Sprintf("more problems follow these %d", maxProblems))
		}
	}
	var keys int64
	if err = m.engine.Verify(ctx); err == nil {
		keys, err = history.Verify(ctx, snap.Disk, problem)
	}
	if report.Keys += keys; err == nil && m.config.Catalog == nil {
		err = snap.Catalog.Verify(ctx, problem)
	}
	if err = errclass.Classify(err); errors.Is(err, api.ErrDamaged) {
		problem(err.Error())
		return nil
	}
	return err
}
