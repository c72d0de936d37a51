package main

import (
	"errors"
	"fmt"

	"github.com/tidaldb/tidal/bench/internal/report"
	"github.com/tidaldb/tidal/bench/internal/system"
	"github.com/tidaldb/tidal/bench/internal/workload"
)

// noGrowth is the target where a figure should not grow. It allows half as much again, for noise.
const noGrowth = 1 / 1.5

var memoryLimit = report.Figure{Name: "limit", Value: 1 << 30, Target: 1}

// scaleRun holds the samples of one size, by what they measure.
type scaleRun map[string][]float64

// What is sampled besides the rankings.
const (
	ingestSample     = "ingest"
	compactionSample = "compaction"
	memorySample     = "memory"
	cleanOpenSample  = "a clean stop"
	crashOpenSample  = "SIGKILL"
)

func (r scaleRun) add(sample string, values ...float64) { r[sample] = append(r[sample], values...) }

// besideBase adds a row that compares a sample with the base size's.
func (b *bench) besideBase(run, base scaleRun, measure, sample string, unit report.Unit, target float64) {
	b.against(measure, unit, median(run[sample]), report.Figure{Name: "base", Value: median(base[sample]), Target: target})
}

func (b *bench) openingRows(size string, run, base scaleRun, target float64) {
	for _, stop := range []string{cleanOpenSample, crashOpenSample} {
		b.besideBase(run, base, size+": opening after "+stop, stop, report.Seconds, target)
	}
}

// opening is a quick stand-in for those rows of scale: it has the large size's items and users, but few of its events.
func (b *bench) opening() error {
	shape := b.size.large
	shape.Count = b.size.base.Count
	base, wide := scaleRun{}, scaleRun{}
	if err := each(b.grower(b.size.base, base), b.grower(shape, wide)); err != nil {
		return err
	}
	b.openingRows("Ten times the items", wide, base, 1.0/3)
	b.against("Ten times the items: peak memory", report.Bytes, median(wide[memorySample]), memoryLimit)
	return nil
}

func (b *bench) scale() error {
	longer := b.size.base
	longer.Count = b.size.large.Count
	base, large, long := scaleRun{}, scaleRun{}, scaleRun{}
	var merging report.Row
	growAndMerge := func(dir string) error {
		written, err := b.grow(dir, longer, long)
		if err != nil {
			return fmt.Errorf("the long run: %w", err)
		}
		w := b.generate(longer)
		t, err := system.OpenTidal(dir, w, w.TimeAfter(written))
		if err != nil {
			return err
		}
		merging, err = b.mergeVisitors(t, "Long: merging a visitor")
		return errors.Join(err, t.Close())
	}
	err := each(b.grower(b.size.base, base), b.grower(b.size.large, large), b.grower(b.size.base, base), func() error { return b.inDir(growAndMerge) })
	if err != nil {
		return err
	}
	b.besideBase(large, base, "Large: ingest", ingestSample, report.EventsPerSecond, 0.7)
	b.add(report.Row{Measure: "Large: compaction left to do", Unit: report.Bytes, Tidal: median(large[compactionSample])})
	for _, ranking := range system.JobRankings {
		b.besideBase(large, base, "Large: top 10 by "+string(ranking), string(ranking), report.Seconds, 1.0/3)
	}
	b.openingRows("Large", large, base, 1.0/3)
	b.against("Large: peak memory", report.Bytes, median(large[memorySample]), memoryLimit)
	b.besideBase(long, base, "Long: ingest", ingestSample, report.EventsPerSecond, 0)
	b.openingRows("Long", long, base, noGrowth)
	b.besideBase(long, base, "Long: peak memory", memorySample, report.Bytes, noGrowth)
	b.add(merging)
	return nil
}

func (b *bench) grower(shape workload.Shape, run scaleRun) func() error {
	return func() error {
		if err := b.inDir(func(dir string) error { _, err := b.grow(dir, shape, run); return err }); err != nil {
			return fmt.Errorf("%s events on %s items: %w", report.Count(shape.Count), report.Count(shape.Items), err)
		}
		return nil
	}
}

// grow fills a database and then reopens it after clean stops and after kills, each time in a new process.
// It returns how many events the database then holds.
func (b *bench) grow(dir string, shape workload.Shape, run scaleRun) (int, error) {
	w := b.generate(shape)
	job := childJob{Task: taskFill, Dir: dir, Shape: shape, Started: b.weekEnd(), Steps: b.size.steps * b.size.rounds}
	if b.options.profile != "" && shape == b.size.large {
		job.Profile = b.options.profile + ".scale"
	}
	filled, err := b.runInChild(job, w)
	if err != nil {
		return 0, err
	}
	run.add(ingestSample, float64(w.Count)/filled.Seconds)
	run.add(compactionSample, filled.CompactionBytes)
	run.add(memorySample, filled.PeakBytes)
	for _, t := range filled.Turns {
		run.add(string(t.Question.Ranking), t.Seconds...)
	}

	job.Profile, job.Written = "", filled.Events
	for range min(b.size.rounds, 2) {
		job.Task, job.More = taskCrash, b.size.crashEvents
		opened, err := b.runInChild(job, w)
		if err != nil {
			return 0, err
		}
		run.add(cleanOpenSample, opened.Seconds)

		job.Task, job.More, job.Written = taskOpen, 0, job.Written+job.More
		recovered, err := b.runInChild(job, w)
		if err != nil {
			return 0, err
		}
		run.add(crashOpenSample, recovered.Seconds)
	}
	return job.Written, nil
}
