package main

import (
	"fmt"
	"path/filepath"

	"github.com/tidaldb/tidal/bench/internal/report"
	"github.com/tidaldb/tidal/bench/internal/system"
	"github.com/tidaldb/tidal/bench/internal/workload"
)

const (
	// noGrowth is the target where a figure should not grow. It allows half as much again, for noise.
	noGrowth = 1 / 1.5
	// csvRowBytes is a little under the length of the large workload's average row.
	csvRowBytes = 74
)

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
	if err := each(b.grower(b.size.base, base), b.grower(b.size.large, large), b.grower(b.size.base, base), b.grower(longer, long)); err != nil {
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
	return nil
}

func (b *bench) grower(shape workload.Shape, run scaleRun) func() error {
	return func() error {
		if err := b.inDir(func(dir string) error { return b.grow(dir, shape, run) }); err != nil {
			return fmt.Errorf("%s events on %s items: %w", report.Count(shape.Count), report.Count(shape.Items), err)
		}
		return nil
	}
}

// grow fills a database and then reopens it after clean stops and after kills, each time in a new process.
func (b *bench) grow(dir string, shape workload.Shape, run scaleRun) error {
	w := b.generate(shape)
	job := childJob{Task: taskFill, Dir: dir, Shape: shape, Started: b.weekEnd(), Steps: b.size.steps * b.size.rounds}
	if b.options.profile != "" && shape == b.size.large {
		job.Profile = b.options.profile + ".scale"
	}
	filled, err := b.runInChild(job, w)
	if err != nil {
		return err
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
			return err
		}
		run.add(cleanOpenSample, opened.Seconds)

		job.Task, job.More, job.Written = taskOpen, 0, job.Written+job.More
		recovered, err := b.runInChild(job, w)
		if err != nil {
			return err
		}
		run.add(crashOpenSample, recovered.Seconds)
	}
	return nil
}

func (b *bench) largeImport() error { return b.inDir(b.importLargeFile) }

func (b *bench) importLargeFile(dir string) error {
	program, err := b.tidald()
	if err != nil {
		return err
	}
	shape := b.size.large
	shape.Count = b.size.importBytes / csvRowBytes
	w, file := b.generate(shape), filepath.Join(dir, "events.csv")
	size, err := writeCSV(file, w)
	if err != nil {
		return err
	}
	run, err := b.tidalImport(program, filepath.Join(dir, "tidal"), file, w)
	if err != nil {
		return err
	}
	measure := fmt.Sprintf("`import events` of %s MB", report.Count(size/1e6))
	b.against(measure+": peak memory", report.Bytes, run.peakBytes, memoryLimit)
	b.add(report.Row{Measure: measure + ": rate", Unit: report.EventsPerSecond, Tidal: float64(w.Count) / run.seconds})
	return nil
}
