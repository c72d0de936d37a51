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
	csvRowBytes = 35
)

var memoryLimit = report.Figure{Name: "limit", Value: 1 << 30}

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

func (r scaleRun) figure(name, sample string) report.Figure {
	return report.Figure{Name: name, Value: median(r[sample])}
}

func (b *bench) scale() error {
	longer := b.size.base
	longer.Events = b.size.large.Events
	base, large, long := scaleRun{}, scaleRun{}, scaleRun{}
	// The two long runs are made once, between runs of the base size.
	for _, step := range []struct {
		shape workload.Shape
		run   scaleRun
	}{{b.size.base, base}, {b.size.large, large}, {b.size.base, base}, {longer, long}, {b.size.base, base}} {
		if err := b.inDir(func(dir string) error { return b.grow(dir, step.shape, step.run) }); err != nil {
			return fmt.Errorf("%s events on %s items: %w", report.Count(step.shape.Events), report.Count(step.shape.Items), err)
		}
	}
	against := func(run scaleRun, measure, sample string, unit report.Unit, target float64) {
		b.compare(report.Row{Measure: measure, Unit: unit, Target: target}, run.figure("Tidal", sample), base.figure("base size", sample))
	}
	against(large, "Large: ingest", ingestSample, report.EventsPerSecond, 0.7)
	b.compare(report.Row{Measure: "Large: compaction left to do", Unit: report.Bytes}, large.figure("Tidal", compactionSample))
	for _, ranking := range system.JobRankings {
		against(large, "Large: warm top 10 by "+ranking.String(), ranking.String(), report.Seconds, 1.0/3)
	}
	for _, stop := range []string{cleanOpenSample, crashOpenSample} {
		against(large, "Large: opening after "+stop, stop, report.Seconds, 0)
	}
	b.compare(report.Row{Measure: "Large: peak memory", Unit: report.Bytes, Target: 1}, large.figure("Tidal", memorySample), memoryLimit)
	against(long, "Long: ingest", ingestSample, report.EventsPerSecond, 0)
	for _, stop := range []string{cleanOpenSample, crashOpenSample} {
		against(long, "Long: opening after "+stop, stop, report.Seconds, noGrowth)
	}
	against(long, "Long: peak memory", memorySample, report.Bytes, noGrowth)
	return b.inDir(b.largeImport)
}

// grow fills a database and then reopens it after clean stops and after kills, each time in a new process.
func (b *bench) grow(dir string, shape workload.Shape, run scaleRun) error {
	w := b.generate(shape)
	job := childJob{Task: taskFill, Dir: dir, Shape: shape, Started: b.started, Steps: b.size.steps * b.size.rounds}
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
		run.add(t.Question.Ranking.String(), t.Seconds...)
	}

	job.Profile, job.Written = "", filled.Events
	for range b.size.rounds {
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

func (b *bench) largeImport(dir string) error {
	program, err := b.tidald()
	if err != nil {
		return err
	}
	shape := b.size.large
	shape.Events = b.size.importBytes / csvRowBytes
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
	b.add(report.Row{Measure: measure + ": peak memory", Unit: report.Bytes, Tidal: run.peakBytes, Peers: []report.Figure{memoryLimit}, Target: 1})
	b.add(report.Row{Measure: measure + ": rate", Unit: report.EventsPerSecond, Tidal: float64(w.Count) / run.seconds})
	return nil
}
