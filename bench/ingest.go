package main

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	tidwall "github.com/tidwall/wal"
	"golang.org/x/sync/errgroup"

	"github.com/tidaldb/tidal/bench/internal/report"
	"github.com/tidaldb/tidal/bench/internal/system"
	"github.com/tidaldb/tidal/bench/internal/workload"
	"github.com/tidaldb/tidal/wal"
)

// ingest writes the main workload into systems that already have its items.
func (b *bench) ingest() error {
	program, err := b.tidald()
	if err != nil {
		return err
	}
	w := b.generate(b.size.base)
	var first ingestRun
	bareLog := contender{"bare log", func(dir string) (float64, error) {
		elapsed, err := appendAndSync(dir, first.entries)
		return float64(w.Count) / elapsed, err
	}}
	rates, err := b.race(append([]contender{
		b.embedded("Tidal", w, b.openWithItems, &first), bareLog,
		ingester("HTTP", w, w.Count, func(dir string) (system.System, error) { return b.startWithItems(program, dir, w) }),
		ingester("DuckDB without scores", w, b.size.peerEvents, func(dir string) (system.System, error) {
			return system.OpenSQLEvents(system.DuckDB, system.ForWrites, dir, w)
		}),
	}, b.peerIngesters(w, b.size.peerEvents, true)...)...)
	if err != nil {
		return err
	}
	peers := named(rates, "Redis", "SQLite", "DuckDB")
	b.add(report.Row{
		Measure: "Ingest, embedded", Unit: report.EventsPerSecond, Tidal: rates[0].Value, Peers: peers, Target: 15,
		Baselines: aimAt(named(rates, "DuckDB without scores", "bare log"), "bare log", 0.25), Chart: "Ingest in batches of 1,000", Headline: true,
	})
	b.add(report.Row{
		Measure: "Ingest, as JSON over HTTP", Unit: report.EventsPerSecond, Tidal: rates[2].Value, Peers: peers, Target: 8, Chart: "Ingest, JSON over HTTP",
	})
	b.add(report.Row{Measure: "Compaction left to do afterwards", Unit: report.Bytes, Tidal: first.compactionBytes})
	disk, err := b.sqlBytesPerEvent(w)
	if err != nil {
		return err
	}
	b.add(report.Row{
		Measure: "Disk per event, with its id and the items", Unit: report.Bytes, Chart: "Disk per event",
		Tidal: first.diskBytes / float64(w.Count), Peers: aimAt(disk, "SQLite", 3),
	})
	return nil
}

// ids measures what ids cost. Its items have no fields: the events create them.
func (b *bench) ids() error {
	w := b.generate(b.size.base)
	bare := w.WithoutIDs()
	var with, without ingestRun
	rates, err := b.race(append([]contender{b.embedded("without", bare, openWithJob, &without), b.embedded("with", w, openWithJob, &with)},
		b.peerIngesters(bare, b.size.peerEvents, false)...)...)
	if err != nil {
		return err
	}
	b.add(report.Row{Measure: "Ingest without ids or fields", Unit: report.EventsPerSecond, Tidal: rates[0].Value, Peers: rates[2:], Target: 15})
	b.against("Ingest with ids, without fields", report.EventsPerSecond, rates[1].Value, report.Figure{Name: "without ids", Value: rates[0].Value, Target: 0.7})
	b.add(report.Row{Measure: "Disk per event without ids or fields", Unit: report.Bytes, Tidal: without.diskBytes / float64(w.Count)})
	b.against("Disk that an id adds", report.Bytes, (with.diskBytes-without.diskBytes)/float64(w.Count),
		report.Figure{Name: "a UUID", Value: 16, Target: 16.0 / 20})
	return nil
}

// labels measures what three labels on each event cost.
func (b *bench) labels() error {
	plain := b.size.base
	plain.Count = b.size.ratioEvents
	labelled := plain
	labelled.Countries = b.size.countries
	with, without := b.generate(labelled), b.generate(plain)
	rates, err := b.race(
		ingester("Tidal", with, with.Count, func(dir string) (system.System, error) {
			t, err := b.openWithItems(dir, with)
			return checkingLabels{t, with}, err
		}),
		ingester("without", without, without.Count, func(dir string) (system.System, error) { return b.openWithItems(dir, without) }),
	)
	if err != nil {
		return err
	}
	b.against("Ingest with three labels an event", report.EventsPerSecond, rates[0].Value, rates[1].Aim(0.8))
	return nil
}

// checkingLabels is a Tidal that must rank by a label correctly before it closes.
type checkingLabels struct {
	*system.Tidal
	workload *workload.Workload
}

func (c checkingLabels) Close() error {
	count, err := c.Events()
	if err == nil {
		err = system.VerifyRankings(c, c.workload, count, workload.InOneCountry)
	}
	return errors.Join(err, c.Tidal.Close())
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
		return rate, system.VerifyWithRetry(s, w, count)
	}}
}

// peerIngesters are the peers doing the job, with or without the items stored first.
func (b *bench) peerIngesters(w *workload.Workload, count int, items bool) []contender {
	type withItems interface {
		system.System
		CreateItems() error
	}
	prepared := func(s withItems, err error) (system.System, error) {
		if err == nil && items {
			if err = s.CreateItems(); err != nil {
				system.CloseInto(&err, s)
			}
		}
		return s, err
	}
	peers := []contender{ingester("Redis", w, count, func(dir string) (system.System, error) { return prepared(system.StartRedis(b.ctx, dir, w)) })}
	for _, engine := range []system.Engine{system.SQLite, system.DuckDB} {
		peers = append(peers, ingester(string(engine), w, count, func(dir string) (system.System, error) {
			return prepared(system.OpenSQLScores(engine, system.ForWrites, dir, w))
		}))
	}
	return peers
}

// ingestRun is what an ingest left behind.
type ingestRun struct {
	compactionBytes, diskBytes float64
	// entries are what the batches became in the log.
	entries [][]byte
}

// embedded is a contender that fills Tidal with the whole workload. It describes its first run in first.
func (b *bench) embedded(name string, w *workload.Workload, open func(string, *workload.Workload) (*system.Tidal, error), first *ingestRun) contender {
	later := ingester(name, w, w.Count, func(dir string) (system.System, error) { return open(dir, w) })
	return contender{name, func(dir string) (float64, error) {
		if first.diskBytes > 0 {
			return later.run(dir)
		}
		t, err := open(dir, w)
		if err != nil {
			return 0, err
		}
		rate, err := b.fillAndPurge(t, dir, w, first)
		if err = errors.Join(err, t.Close()); err == nil {
			first.diskBytes, err = dirBytes(dir)
		}
		return rate, err
	}}
}

func (b *bench) fillAndPurge(t *system.Tidal, dir string, w *workload.Workload, run *ingestRun) (rate float64, err error) {
	before, err := t.DB.Stats(b.ctx)
	if err != nil {
		return 0, err
	}
	if rate, err = ingestRate(t, w, w.Count); err != nil {
		return 0, err
	}
	after, err := t.DB.Stats(b.ctx)
	if err != nil {
		return 0, err
	}
	run.compactionBytes = float64(after.Checkpoint.CompactionBytes)
	err = wal.Scan(filepath.Join(dir, "wal"), func(index uint64, entry []byte) error {
		if index > before.Log.LastIndex {
			run.entries = append(run.entries, slices.Clone(entry))
		}
		return nil
	})
	if err != nil {
		return 0, err
	} else if batches := w.Count / batchEvents; len(run.entries) != batches {
		return 0, fmt.Errorf("%d batches became %d log entries, so the bare log would not sync as often", batches, len(run.entries))
	}
	if err := system.VerifyWithRetry(t, w, w.Count); err != nil {
		return 0, err
	}
	return rate, t.DB.Purge(b.ctx)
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

// sqlBytesPerEvent returns the SQL peers' disk for the items and the raw events, with no scores and no index on the
// ids. SQLite's are indexed by item, user and time, as Tidal's are. DuckDB scans instead.
func (b *bench) sqlBytesPerEvent(w *workload.Workload) ([]report.Figure, error) {
	if b.options.alone {
		return nil, nil
	}
	var sizing errgroup.Group
	figures := []report.Figure{{Name: string(system.SQLite)}, {Name: string(system.DuckDB)}}
	for i := range figures {
		sizing.Go(func() error {
			return b.inDir(func(dir string) error {
				bytes, err := sqlBytes(system.Engine(figures[i].Name), dir, w)
				figures[i].Value = float64(bytes) / float64(w.Count)
				return err
			})
		})
	}
	return figures, sizing.Wait()
}

func sqlBytes(engine system.Engine, dir string, w *workload.Workload) (bytes int, err error) {
	s, err := system.OpenSQLEvents(engine, system.ForDisk, dir, w)
	if err != nil {
		return 0, err
	}
	defer system.CloseInto(&err, s)
	err = each(s.CreateItems, func() error { return newLive(s, w, 0).load(w.Count, peerBulkEvents) })
	if err == nil && engine == system.SQLite {
		// Events arrive in time order and an index ends in the row's number, so the first two need no time column.
		err = s.Script(`CREATE INDEX by_item ON events (item); CREATE INDEX by_user ON events (actor); CREATE INDEX by_time ON events (time)`)
	}
	if err != nil {
		return 0, err
	}
	return s.Compact()
}
