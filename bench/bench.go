package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/tidaldb/tidal/bench/internal/report"
	"github.com/tidaldb/tidal/bench/internal/workload"
)

// bench is one run of the benchmark.
type bench struct {
	ctx     context.Context
	options options
	size    size
	started time.Time
	// root holds every file of the run.
	root string
	// rows are those of the section being measured.
	rows []report.Row
	// fixture is what the last section left loaded for the next, if anything.
	fixture *fixture
	// idleWindow is the best peer's time for the window's top ten, once a section has measured it.
	idleWindow report.Figure
}

func (b *bench) add(row report.Row) {
	b.rows = append(b.rows, row)
	fmt.Println(row)
}

// compare adds a row whose figures are Tidal's and then its peers'.
func (b *bench) compare(row report.Row, figures ...report.Figure) {
	row.Tidal, row.Peers = figures[0].Value, figures[1:]
	b.add(row)
}

// against adds a row that compares Tidal with a baseline.
func (b *bench) against(measure string, unit report.Unit, tidal float64, baseline report.Figure) {
	b.add(report.Row{Measure: measure, Unit: unit, Tidal: tidal, Baselines: []report.Figure{baseline}})
}

// isPeer reports whether a contender's name is that of another database.
func isPeer(name string) bool {
	return slices.ContainsFunc([]string{"redis", "sqlite", "duckdb"}, func(peer string) bool { return strings.HasPrefix(strings.ToLower(name), peer) })
}

// named returns those of the figures that have one of the names, in the order of the names.
func named(figures []report.Figure, names ...string) (found []report.Figure) {
	for _, name := range names {
		if i := slices.IndexFunc(figures, func(f report.Figure) bool { return f.Name == name }); i >= 0 {
			found = append(found, figures[i])
		}
	}
	return found
}

// aimAt sets a target against one of the figures, if it is there.
func aimAt(figures []report.Figure, name string, target float64) []report.Figure {
	for i := range figures {
		if figures[i].Name == name {
			figures[i].Target = target
		}
	}
	return figures
}

func (b *bench) generate(shape workload.Shape) *workload.Workload {
	return workload.Generate(shape, b.weekEnd())
}

// weekEnd leaves room for a few events after the week, which a daemon would refuse if they lay in its future.
func (b *bench) weekEnd() time.Time { return b.started.Add(-10 * time.Minute) }

// inDir calls use with an empty directory, which it removes afterwards.
func (b *bench) inDir(use func(dir string) error) error {
	if err := b.ctx.Err(); err != nil {
		return err
	}
	dir, err := os.MkdirTemp(b.root, "")
	if err != nil {
		return err
	}
	return errors.Join(use(dir), os.RemoveAll(dir))
}

// tidald returns the path of the daemon, which it builds on first use as a release is built.
func (b *bench) tidald() (string, error) {
	program := filepath.Join(b.root, "tidald")
	if _, err := os.Stat(program); err == nil {
		return program, nil
	}
	build := exec.CommandContext(b.ctx, "go", "build", "-C", "..", "-trimpath", "-o", program, "./cmd/tidald")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if output, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building tidald, which works only from bench/: %w\n%s", err, output)
	}
	return program, nil
}

// contender is one system's way of doing what a row measures. Each run gets an empty directory.
type contender struct {
	name string
	run  func(dir string) (float64, error)
}

// patience is how long a contender's turns in one race may take, with their preparation, before it sits out the rest.
// Tidal gets twice as long as a peer, and at least two turns, since its figure is the one that is followed from run to run.
const patience = 3 * time.Second

// race lets the contenders take turns, so that a slow spell of the machine hits them all, and returns their medians.
func (b *bench) race(contenders ...contender) ([]report.Figure, error) {
	contenders = slices.DeleteFunc(slices.Clone(contenders), func(c contender) bool { return b.options.alone && isPeer(c.name) })
	results, spent := make([][]float64, len(contenders)), make([]time.Duration, len(contenders))
	for round := range b.size.rounds {
		for i, c := range contenders {
			if isPeer(c.name) && spent[i] > patience || round >= 2 && spent[i] > 2*patience {
				continue
			}
			start := time.Now()
			err := b.inDir(func(dir string) error {
				result, err := c.run(dir)
				results[i] = append(results[i], result)
				return err
			})
			if err != nil {
				return nil, fmt.Errorf("%s: %w", c.name, err)
			}
			spent[i] += time.Since(start)
		}
	}
	figures := make([]report.Figure, len(contenders))
	for i, c := range contenders {
		figures[i] = report.Figure{Name: c.name, Value: median(results[i])}
	}
	return figures, nil
}

// seconds times the calls, up to the first that fails.
func seconds(calls ...func() error) (float64, error) {
	start := time.Now()
	err := each(calls...)
	return time.Since(start).Seconds(), err
}

// cleanSeconds is seconds for long runs, which should not pay for the garbage of their preparation.
func cleanSeconds(calls ...func() error) (float64, error) {
	runtime.GC()
	return seconds(calls...)
}

// each makes the calls, up to the first that fails.
func each(calls ...func() error) error {
	for _, call := range calls {
		if err := call(); err != nil {
			return err
		}
	}
	return nil
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

func quantile(values []float64, share float64) float64 {
	return slices.Sorted(slices.Values(values))[int(share*float64(len(values)))]
}

// dirBytes returns the size of all files under dir.
func dirBytes(dir string) (bytes float64, err error) {
	err = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			bytes += float64(info.Size())
		}
		return err
	})
	return bytes, err
}
