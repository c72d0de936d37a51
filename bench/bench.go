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

func (b *bench) generate(shape workload.Shape) *workload.Workload {
	return workload.Generate(shape, b.started)
}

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

// race lets the contenders take turns, so that a slow spell of the machine hits them all, and returns their medians.
func (b *bench) race(contenders ...contender) ([]report.Figure, error) {
	results := make([][]float64, len(contenders))
	for range b.size.rounds {
		for i, c := range contenders {
			err := b.inDir(func(dir string) error {
				result, err := c.run(dir)
				results[i] = append(results[i], result)
				return err
			})
			if err != nil {
				return nil, fmt.Errorf("%s: %w", c.name, err)
			}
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

func median(values []float64) float64 { return quantile(values, 0.5) }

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
