package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"os/signal"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/cmd/tidald/internal/demo"
)

type demoFlags struct {
	address string
	nodes   countValue
	empty   bool
}

func newDemoCommand(a *app) *cobra.Command {
	var f demoFlags
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Serve a synthetic world and watch its ranking move",
		Long: `Serve a synthetic world of posts, authors and readers, with a day of history and
a live stream of events. The data lies in a temporary directory that is removed
on exit, unless --data names a new directory to keep.`,
		Example:           "  tidald demo",
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if cmd.Flags().Changed("url") {
				return usageErrorf("demo runs a daemon of its own; give its address with --listen")
			}
			if !cmd.Flags().Changed("data") {
				if a.dir, err = os.MkdirTemp("", "tidal-demo-"); err != nil {
					return err
				}
				defer func() { err = errors.Join(err, os.RemoveAll(a.dir)) }()
			} else if entries, _ := os.ReadDir(a.dir); len(entries) > 0 {
				return fmt.Errorf("%s is not empty, and demo would mix synthetic data into it; name a new directory", a.dir)
			}
			if !cmd.Flags().Changed("listen") {
				a.listen = orFreePort(a.listen)
			}
			// Closing the terminal must not leave the directory behind.
			ctx, stop := signal.NotifyContext(cmd.Context(), syscall.SIGHUP)
			defer stop()
			// Any socket that its peer has closed raises SIGPIPE too, so a closed stdout is known by its EPIPE instead.
			brokenPipes := make(chan os.Signal, 1)
			signal.Notify(brokenPipes, syscall.SIGPIPE)
			defer signal.Stop(brokenPipes)
			if err := a.runDemo(ctx, f); !errors.Is(err, context.Canceled) && !errors.Is(err, syscall.EPIPE) {
				return err
			}
			return nil
		},
	}
	cmd.Flags().StringVar(&f.address, "listen", defaultListen, "`HOST:PORT` to listen on; if the default is taken, a free port is used")
	cmd.Flags().Var(&f.nodes, "cluster", "run this many nodes, on three NATS servers within the process")
	cmd.Flags().BoolVar(&f.empty, "empty", false, "leave the synthetic world out")
	return cmd
}

func orFreePort(listen func(network, address string) (net.Listener, error)) func(string, string) (net.Listener, error) {
	return func(network, address string) (net.Listener, error) {
		if listener, err := listen(network, address); err == nil {
			return listener, nil
		}
		return listen(network, "127.0.0.1:0")
	}
}

func (a *app) runDemo(ctx context.Context, f demoFlags) (err error) {
	if f.nodes > 0 {
		return a.runClusterDemo(ctx, f)
	}
	options := a.commandOptions()
	db, err := tidal.Open(a.dir, options)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	return a.playDemo(ctx, db, a.newDaemon(f.address, options.Logger), f.empty)
}

func (a *app) playDemo(ctx context.Context, db *tidal.DB, d *daemon, empty bool) error {
	if empty {
		return d.serve(ctx, db)
	}
	a.notef("generating a day of synthetic history")
	world, err := demo.Create(ctx, db, rand.Uint64(), time.Now()) //nolint:gosec // the seed only varies the demo
	if err != nil {
		return err
	}

	group, ctx := errgroup.WithContext(ctx)
	d.config.Banner = demo.Banner
	d.ready = func(url string) error {
		if err := a.printf(demoGreeting, url, demo.Banner, demo.Trending); err != nil {
			return err
		}
		group.Go(func() error { return a.showTrending(ctx, db) })
		return nil
	}
	group.Go(func() error { return d.serve(ctx, db) })
	group.Go(func() error {
		return every(ctx, 250*time.Millisecond, func() error { return world.Advance(ctx, time.Now()) })
	})
	return group.Wait()
}

const demoGreeting = `listening on %[1]s

%[2]s

Open the console:  %[1]s/
Or ask yourself:   curl %[1]s/v1/top -d '{"kind":"post","by":"%[3]s","show":["title"]}'
Ctrl-C stops the demo.`

// every calls step at once and then at each interval, until it fails or ctx ends.
func every(ctx context.Context, interval time.Duration, step func() error) error {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		if err := step(); err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-ticker.C:
		}
	}
}

// showTrending redraws the top ten in place on a terminal, and appends it less often elsewhere.
func (a *app) showTrending(ctx context.Context, db *tidal.DB) error {
	inPlace := showsOnTerminal(a.stdout) && a.getenv("TERM") != "dumb"
	interval := 3 * time.Second
	if inPlace {
		interval = time.Second
	}
	var previous api.Answer
	linesDrawn := 0
	return every(ctx, interval, func() error {
		answer, err := db.Top(ctx, api.Query{Kind: "post", By: demo.Trending, Show: []string{"title", "topic"}})
		if err != nil {
			return err
		}
		frame := fmt.Sprintf("\nTrending at %s (synthetic)\n%s", answer.At.Local().Format(time.TimeOnly), trendingTable(answer, previous))
		if inPlace {
			// Go back up and clear; with wrapping off, a narrow window cannot change the count of lines.
			const up, clearBelow, wrapOff, wrapOn = "\x1b[A", "\r\x1b[J", "\x1b[?7l", "\x1b[?7h"
			frame = strings.Repeat(up, linesDrawn) + clearBelow + wrapOff + frame + wrapOn
		}
		previous, linesDrawn = answer, strings.Count(frame, "\n")
		_, err = io.WriteString(a.stdout, frame)
		return err
	})
}

func trendingTable(answer, previous api.Answer) *textTable {
	before := map[string]int{}
	for i, item := range previous.Items {
		before[item.Entity] = i
	}
	table := newTextTable("#", "   ", "score", "entity", "topic     ", "title").alignRight(0, 2)
	for i, item := range answer.Items {
		move := ""
		switch was, listed := before[item.Entity]; {
		case !listed && len(before) > 0:
			move = "new"
		case listed && was != i:
			move = fmt.Sprintf("%+d", was-i)
		}
		table.add(strconv.Itoa(i+1), move, fmt.Sprintf("%6.1f", item.Score), item.Entity,
			formatValue(item.Fields["topic"]), formatValue(item.Fields["title"]))
	}
	return table
}
