// Tidald is Tidal's daemon and command line.
//
// Commands parse flags and print; the work is done by a service.Database,
// which is the data directory itself or a daemon. Results go to stdout and
// everything else to stderr. The exit status is 0 on success, 1 on failure
// and 2 on wrong usage.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/tidaldb/tidal"
)

const (
	exitFailure = 1
	exitUsage   = 2
)

// app is what every command shares: the streams, and where the database is.
type app struct {
	stdin          io.Reader
	stdout, stderr io.Writer
	getenv         func(name string) string
	listen         func(network, address string) (net.Listener, error)
	// patience is how long to wait for another process to let go of the directory.
	patience time.Duration

	dir, url, caFile string
	// options apply when this process opens the directory itself.
	options tidal.Options
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	a := &app{
		stdin: os.Stdin, stdout: os.Stdout, stderr: os.Stderr,
		getenv: os.Getenv, listen: net.Listen, patience: 10 * time.Second,
	}
	os.Exit(a.run(ctx, os.Args[1:]))
}

// run carries out one command line and returns its exit status.
func (a *app) run(ctx context.Context, args []string) int {
	root := newRootCommand(a)
	root.SetArgs(args)
	started := watchStart(root)
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	if ctx.Err() != nil && errors.Is(err, context.Canceled) {
		err = errors.New("interrupted")
	}
	a.notef("tidald: %s", printableError(err))
	if _, usage := errors.AsType[*usageError](err); usage || !*started {
		a.notef("Run '%s --help' for usage.", cmd.CommandPath())
		return exitUsage
	}
	return exitFailure
}

// usageError is a command line that makes no sense, whatever the database holds.
type usageError struct{ error }

func usageErrorf(format string, args ...any) error {
	return &usageError{fmt.Errorf(format, args...)}
}
