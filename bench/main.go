// Bench measures Tidal beside Redis, SQLite and DuckDB, and fails if any of them
// gives a wrong answer. A missed target is reported but is not a failure.
// docs/performance.md describes the method. Run it in this directory:
//
//	go run . -size full -write ../docs
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"runtime/pprof"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/tidaldb/tidal/bench/internal/report"
	"github.com/tidaldb/tidal/bench/internal/system"
	"github.com/tidaldb/tidal/internal/testkit/rig"
)

type options struct {
	size, only, ratings, write, profile string
	alone                               bool
}

func main() {
	rig.BeServerIfAsked()
	if job := os.Getenv(childVariable); job != "" {
		exitOn(runChild(job), 1)
		return
	}
	var o options
	flag.StringVar(&o.size, "size", "full", "full, or tiny to check the answers only")
	flag.StringVar(&o.only, "only", "", "run only these `sections`, with commas between: "+strings.Join(sectionNames(anySection), ", "))
	flag.StringVar(&o.ratings, "ratings", "", "the ratings.csv `file` of MovieLens, without which its sections are skipped")
	flag.StringVar(&o.write, "write", "", "update performance.md and its chart in this `directory`, and the README above it")
	flag.BoolVar(&o.alone, "alone", false, "leave out Redis, SQLite and DuckDB")
	flag.StringVar(&o.profile, "cpuprofile", "", "write a CPU profile to this `file`, and that of the largest scale run to file.scale")
	flag.Parse()
	chosen, err := o.choose()
	exitOn(err, 2)

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the program at once
	exitOn(run(ctx, o, chosen), 1)
}

func exitOn(err error, status int) {
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(status)
	}
}

// choose checks the options, and returns the sections that they ask for.
func (o options) choose() ([]section, error) {
	if _, known := sizes[o.size]; !known {
		return nil, fmt.Errorf("-size is %q; use tiny or full", o.size)
	} else if flag.NArg() > 0 {
		return nil, fmt.Errorf("unexpected argument %q; name sections with -only", flag.Arg(0))
	} else if o.alone && o.write != "" {
		return nil, errors.New("the page needs the peers; leave out -alone or -write")
	}
	names := strings.Split(o.only, ",")
	if o.only == "" {
		names = sectionNames(func(s section) bool { return !s.onRequest && (!s.ratings || o.ratings != "") })
	}
	for _, name := range names {
		if !slices.Contains(sectionNames(anySection), name) {
			return nil, fmt.Errorf("there is no section %q; choose from %s", name, strings.Join(sectionNames(anySection), ", "))
		} else if slices.Contains(sectionNames(func(s section) bool { return s.ratings }), name) {
			if _, err := os.Stat(o.ratings); err != nil {
				return nil, fmt.Errorf("the %s section needs -ratings FILE: %w", name, err)
			}
		}
	}
	if o.write != "" {
		if err := report.CheckPlaces(o.write, names...); err != nil {
			return nil, err
		}
	}
	return slices.DeleteFunc(slices.Clone(sections), func(s section) bool { return !slices.Contains(names, s.name) }), nil
}

// command is how to repeat the run, without this machine's paths.
func (o options) command() string {
	command := "go run . -size " + o.size
	if o.only != "" {
		command += " -only " + o.only
	}
	if o.ratings != "" {
		command += " -ratings ratings.csv"
	}
	return command + " -write ../docs"
}

func run(ctx context.Context, o options, chosen []section) (err error) {
	b := &bench{ctx: ctx, options: o, size: sizes[o.size], started: time.Now()}
	if b.root, err = os.MkdirTemp("", "tidal-bench-"); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, b.dropFixture(), os.RemoveAll(b.root)) }()
	stopProfile, err := startProfile(o.profile)
	if err != nil {
		return err
	}
	defer stopProfile(&err)

	machine := describeMachine()
	fmt.Println(machine)
	if o.size == "tiny" {
		fmt.Println("At this size only the answers count: the figures mean nothing.")
	}
	var failures []error
	var missed []string
	for i, s := range chosen {
		fmt.Printf("\n== %s\n", s.name)
		start := time.Now()
		err := b.measure(s)
		if err == nil && o.write != "" {
			err = report.Write(o.write, report.Section{Name: s.name, Command: o.command(), Machine: machine, Rows: b.rows})
		}
		if err != nil || s.fixture == "" || i+1 == len(chosen) || chosen[i+1].fixture != s.fixture {
			err = errors.Join(err, b.dropFixture())
		}
		if err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", s.name, err))
			fmt.Println("FAILED:", err)
		}
		for _, row := range b.rows {
			if row.Missed() {
				missed = append(missed, s.name+": "+row.Measure)
			}
		}
		fmt.Printf("-- %s took %.1f s; %.0f s so far\n", s.name, time.Since(start).Seconds(), time.Since(b.started).Seconds())
		if ctx.Err() != nil {
			return errors.Join(append(failures, ctx.Err())...)
		}
	}
	if len(missed) > 0 && o.size != "tiny" {
		fmt.Printf("\nRows that miss a target:\n  %s\n", strings.Join(missed, "\n  "))
	}
	if len(failures) > 0 {
		return fmt.Errorf("%d of %d sections failed:\n%w", len(failures), len(chosen), errors.Join(failures...))
	}
	fmt.Println("\nAll answers agree.")
	return nil
}

// measure runs a section. A panic in it is its failure, and leaves the others to run.
func (b *bench) measure(s section) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	b.rows = nil
	return s.measure(b)
}

// startProfile profiles the CPU into path, unless that is empty, until stop is called.
func startProfile(path string) (stop func(*error), err error) {
	if path == "" {
		return func(*error) {}, nil
	}
	file, err := os.Create(path)
	if err != nil {
		return nil, err
	}
	return func(err *error) {
		pprof.StopCPUProfile()
		system.CloseInto(err, file)
	}, pprof.StartCPUProfile(file)
}
