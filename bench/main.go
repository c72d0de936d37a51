// Bench measures Tidal beside Redis and SQLite, and fails if any of them gives
// a wrong answer. A missed target is reported but is not a failure.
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
	"runtime/pprof"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/tidaldb/tidal/bench/internal/report"
	"github.com/tidaldb/tidal/bench/internal/system"
)

type section struct {
	name    string
	measure func(*bench) error
}

var sections = []section{
	{"ingest", (*bench).ingest},
	{"http", (*bench).http},
	{"clients", (*bench).clients},
	{"import", (*bench).importFile},
	{"queries", (*bench).queries},
	{"pruning", (*bench).pruning},
	{"graph", (*bench).graph},
	{"keys", (*bench).keys},
	{"movielens", (*bench).movieLens},
	{"scale", (*bench).scale},
}

type options struct{ size, only, ratings, write, profile string }

func main() {
	if job := os.Getenv(childVariable); job != "" {
		exitOn(runChild(job), 1)
		return
	}
	var o options
	flag.StringVar(&o.size, "size", "full", "full, or tiny to check the answers only")
	flag.StringVar(&o.only, "only", "", "run only these `sections`, with commas between: "+strings.Join(sectionNames(), ", "))
	flag.StringVar(&o.ratings, "ratings", "", "the ratings.csv `file` of MovieLens, without which that section is skipped")
	flag.StringVar(&o.write, "write", "", "update performance.md and its chart in this `directory`")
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

func sectionNames() (names []string) {
	for _, s := range sections {
		names = append(names, s.name)
	}
	return names
}

// choose checks the options, and returns the sections that they ask for.
func (o options) choose() ([]section, error) {
	if _, known := sizes[o.size]; !known {
		return nil, fmt.Errorf("-size is %q; use tiny or full", o.size)
	} else if flag.NArg() > 0 {
		return nil, fmt.Errorf("unexpected argument %q; name sections with -only", flag.Arg(0))
	}
	names := strings.Split(o.only, ",")
	if o.only == "" {
		names = slices.DeleteFunc(sectionNames(), func(name string) bool { return name == "movielens" && o.ratings == "" })
	}
	for _, name := range names {
		if !slices.Contains(sectionNames(), name) {
			return nil, fmt.Errorf("there is no section %q; choose from %s", name, strings.Join(sectionNames(), ", "))
		} else if name == "movielens" {
			if _, err := os.Stat(o.ratings); err != nil {
				return nil, fmt.Errorf("the movielens section needs -ratings FILE: %w", err)
			}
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
	defer func() { err = errors.Join(err, os.RemoveAll(b.root)) }()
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
	for _, s := range chosen {
		fmt.Printf("\n== %s (%.0f s so far)\n", s.name, time.Since(b.started).Seconds())
		b.rows = nil
		if err := s.measure(b); err != nil {
			return fmt.Errorf("%s: %w", s.name, err)
		}
		if o.write != "" {
			if err := report.Write(o.write, report.Section{Name: s.name, Command: o.command(), Machine: machine, Rows: b.rows}); err != nil {
				return err
			}
		}
	}
	fmt.Printf("\nAll answers agree. That took %.0f s.\n", time.Since(b.started).Seconds())
	return nil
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
