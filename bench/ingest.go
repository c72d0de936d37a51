package main

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	tidwall "github.com/tidwall/wal"

	"github.com/tidaldb/tidal/bench/internal/report"
	"github.com/tidaldb/tidal/bench/internal/system"
	"github.com/tidaldb/tidal/bench/internal/workload"
	"github.com/tidaldb/tidal/wal"
)

func (b *bench) ingest() error {
	w := b.generate(b.size.base)
	var entries [][]byte
	var compaction, disk []float64
	embedded := contender{"Tidal", func(dir string) (float64, error) {
		run, err := b.ingestAndPurge(dir, w)
		entries, compaction, disk = run.entries, append(compaction, run.compactionBytes), append(disk, run.diskBytes)
		return run.rate, err
	}}
	bareLog := contender{"bare log", func(dir string) (float64, error) {
		elapsed, err := appendAndSync(dir, entries)
		return float64(w.Count) / elapsed, err
	}}
	rates, err := b.race(embedded, bareLog, b.redisIngest(w, b.size.peerEvents), sqliteIngest(w, b.size.peerEvents))
	if err != nil {
		return err
	}
	b.compare(report.Row{
		Measure: fmt.Sprintf("Embedded, %s events (peers: the first %s)", report.Count(w.Count), report.Count(b.size.peerEvents)),
		Unit:    report.EventsPerSecond, Target: 15, Chart: "Ingest, embedded",
	}, rates[0], rates[2], rates[3])
	b.compare(report.Row{Measure: "The same, beside the log alone", Unit: report.EventsPerSecond, Target: 0.25}, rates[0], rates[1])
	b.add(report.Row{Measure: "Compaction left to do afterwards", Unit: report.Bytes, Tidal: median(compaction)})

	return b.inDir(func(dir string) error {
		bytes, err := sqliteEventBytes(dir, w)
		if err != nil {
			return err
		}
		b.add(report.Row{
			Measure: "Disk per event once the log is cut", Unit: report.Bytes, Target: 3, Chart: "Disk per event",
			Tidal: median(disk) / float64(w.Count), Peers: []report.Figure{{Name: "SQLite", Value: float64(bytes) / float64(w.Count)}},
		})
		return nil
	})
}

// ingestRate writes the workload's first count events in batches, and returns events per second.
func ingestRate(s system.System, w *workload.Workload, count int) (float64, error) {
	elapsed, err := cleanSeconds(append(prepareWrites(s, w, 0, count), s.Settle)...)
	return float64(count) / elapsed, err
}

func prepareWrites(s system.System, w *workload.Workload, from, to int) (writes []func() error) {
	for batch := range w.Batches(from, to, batchEvents) {
		writes = append(writes, s.Write(batch))
	}
	return writes
}

// ingester is a contender that opens a system, fills it, and checks what it then holds.
func ingester(name string, w *workload.Workload, count int, open func(dir string) (system.System, error)) contender {
	return contender{name, func(dir string) (rate float64, err error) {
		s, err := open(dir)
		if err != nil {
			return 0, err
		}
		defer system.CloseInto(&err, s)
		if rate, err = ingestRate(s, w, count); err != nil {
			return 0, err
		}
		return rate, system.Verify(s, w, count)
	}}
}

func (b *bench) redisIngest(w *workload.Workload, count int) contender {
	return ingester("Redis", w, count, func(dir string) (system.System, error) { return system.StartRedis(b.ctx, dir, w) })
}

func sqliteIngest(w *workload.Workload, count int) contender {
	return ingester("SQLite", w, count, func(dir string) (system.System, error) { return system.OpenSQLite(dir, w) })
}

// openWithJob opens an empty Tidal that keeps the job's features.
func openWithJob(dir string, w *workload.Workload) (*system.Tidal, error) {
	t, err := system.OpenTidal(dir, w, w.Start)
	if err != nil {
		return nil, err
	}
	if err := t.SaveJob(); err != nil {
		return nil, errors.Join(err, t.Close())
	}
	return t, nil
}

type ingestRun struct {
	rate, compactionBytes, diskBytes float64
	// entries are what the batches became in the log.
	entries [][]byte
}

func (b *bench) ingestAndPurge(dir string, w *workload.Workload) (run ingestRun, err error) {
	t, err := openWithJob(dir, w)
	if err != nil {
		return run, err
	}
	err = errors.Join(b.fillAndPurge(t, dir, w, &run), t.Close())
	if err == nil {
		run.diskBytes, err = dirBytes(dir)
	}
	return run, err
}

func (b *bench) fillAndPurge(t *system.Tidal, dir string, w *workload.Workload, run *ingestRun) error {
	before, err := t.DB.Stats(b.ctx)
	if err != nil {
		return err
	}
	if run.rate, err = ingestRate(t, w, w.Count); err != nil {
		return err
	}
	after, err := t.DB.Stats(b.ctx)
	if err != nil {
		return err
	}
	run.compactionBytes = float64(after.Checkpoint.CompactionBytes)
	err = wal.Scan(filepath.Join(dir, "wal"), func(index uint64, entry []byte) error {
		if index > before.Log.LastIndex {
			run.entries = append(run.entries, slices.Clone(entry))
		}
		return nil
	})
	if err != nil {
		return err
	} else if batches := w.Count / batchEvents; len(run.entries) != batches {
		return fmt.Errorf("%d batches became %d log entries, so the bare log would not sync as often", batches, len(run.entries))
	}
	if err := system.Verify(t, w, w.Count); err != nil {
		return err
	}
	return t.DB.Purge(b.ctx)
}

// appendAndSync returns the seconds that tidwall/wal takes to write the entries, with a sync after each.
func appendAndSync(dir string, entries [][]byte) (elapsed float64, err error) {
	log, err := tidwall.Open(dir, nil)
	if err != nil {
		return 0, err
	}
	defer system.CloseInto(&err, log)
	return cleanSeconds(func() error {
		for i, entry := range entries {
			if err := log.Write(uint64(i+1), entry); err != nil {
				return err
			}
		}
		return nil
	})
}

// sqliteEventBytes returns the size of the raw events alone, indexed by item, user and time.
func sqliteEventBytes(dir string, w *workload.Workload) (bytes int, err error) {
	file, err := system.OpenSQLFile(filepath.Join(dir, "events.db"), system.EventsTable)
	if err != nil {
		return 0, err
	}
	defer system.CloseInto(&err, file)
	for batch := range w.Batches(0, w.Count, bulkEvents) {
		if err := file.Commit(system.InsertEvents(batch)...); err != nil {
			return 0, err
		}
	}
	// Events arrive in time order and an index ends in the row's number, so the first two need no time column.
	err = file.Script(`CREATE INDEX by_item ON events (item); CREATE INDEX by_user ON events (user); CREATE INDEX by_time ON events (time)`)
	if err != nil {
		return 0, err
	}
	return file.Compact()
}
