package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"

	"github.com/tidaldb/tidal/client"
)

// daemon is a tidald that this program has started. A deployed site would be given its URL and a token instead.
type daemon struct {
	url     string
	db      *client.Client
	process *exec.Cmd
}

// startDaemon serves a new database in dir, to this program as its admin and to pages from origin.
func startDaemon(ctx context.Context, binary, dir, origin string) (*daemon, error) {
	tidald := func(arguments ...string) *exec.Cmd {
		command := exec.CommandContext(ctx, binary, append(arguments, "--data", dir)...)
		command.Env = []string{} // a variable such as TIDAL_NATS would lead it to another database
		return command
	}
	admin, err := tidald("token", "create", "--scope", "admin").Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return nil, fmt.Errorf("%w: %s", err, exit.Stderr)
	} else if err != nil {
		return nil, fmt.Errorf("%w; run `make links`, or name the binary with -tidald", err)
	}

	d := &daemon{process: tidald("serve", "--listen", "127.0.0.1:0", "--allow-origin", origin, "--log-level", "warn")}
	d.process.Stderr = os.Stderr
	stdout, err := d.process.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := d.process.Start(); err != nil {
		return nil, err
	}
	line, err := bufio.NewReader(stdout).ReadString('\n')
	if err == nil {
		d.url = strings.TrimSpace(strings.TrimPrefix(line, "listening on "))
		d.db, err = client.New(d.url, client.Options{Token: string(admin)})
	}
	if err != nil {
		d.stop()
		return nil, fmt.Errorf("tidald did not start: %w", err)
	}
	return d, nil
}

// stop is abrupt, since the data is about to be removed.
func (d *daemon) stop() {
	_ = d.process.Process.Kill()
	_ = d.process.Wait()
}
