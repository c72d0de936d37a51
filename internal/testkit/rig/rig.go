// Package rig runs a cluster as separate processes on loopback, for tests that
// kill and pause them and for the benchmark that measures each.
package rig

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/client"
	"github.com/tidaldb/tidal/internal/cluster/embedded"
)

const (
	planVariable  = "TIDAL_RIG_PLAN"
	indexVariable = "TIDAL_RIG_SERVER"
)

// BeServerIfAsked must be called first by a program that uses a Rig, which
// runs that program again for each NATS server. In those runs it does not return.
func BeServerIfAsked() {
	encoded := os.Getenv(planVariable)
	if encoded == "" {
		return
	}
	var plan embedded.Plan
	index, err := strconv.Atoi(os.Getenv(indexVariable))
	if err = errors.Join(err, json.Unmarshal([]byte(encoded), &plan)); err == nil {
		_, err = plan.Start(index)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	fmt.Println("ready")
	_, _ = io.Copy(io.Discard, os.Stdin) // until the parent has gone
	os.Exit(0)
}

// Rig starts the processes of one cluster.
type Rig struct {
	embedded.Plan
	// Log takes their standard error.
	Log io.Writer
	// Tidald is the path of the program that the nodes run.
	Tidald string
}

// Build builds tidald in dir, and returns its path.
func Build(ctx context.Context, dir string) (string, error) {
	tidald := filepath.Join(dir, "tidald")
	if output, err := exec.CommandContext(ctx, "go", "build", "-o", tidald, "github.com/tidaldb/tidal/cmd/tidald").CombinedOutput(); err != nil { //nolint:gosec // dir is the caller's own
		return "", fmt.Errorf("building tidald: %w: %s", err, output)
	}
	return tidald, nil
}

// New builds tidald in dir, and plans a cluster there.
func New(ctx context.Context, dir string, log io.Writer) (*Rig, error) {
	tidald, err := Build(ctx, dir)
	if err != nil {
		return nil, err
	}
	return Plan(tidald, dir, log)
}

// Plan plans three NATS servers that sync every write in dir.
func Plan(tidald, dir string, log io.Writer) (r *Rig, err error) {
	r = &Rig{Log: log, Tidald: tidald}
	r.Plan, err = embedded.NewPlan(dir, 3)
	r.Sync = true
	return r, err
}

// Process is a running NATS server or node.
type Process struct {
	// Client and URL are set for a node.
	*client.Client
	URL     string
	command *exec.Cmd
	// ended is closed once the process has ended, and exit then says how.
	ended chan struct{}
	exit  error
}

// StartServer starts one of the NATS servers. The end of ctx kills it.
func (r *Rig) StartServer(ctx context.Context, index int) (*Process, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	plan, err := json.Marshal(r.Plan)
	if err != nil {
		return nil, err
	}
	command := exec.CommandContext(ctx, self) //nolint:gosec // it is this program
	command.Env = []string{planVariable + "=" + string(plan), indexVariable + "=" + strconv.Itoa(index)}
	if _, err := command.StdinPipe(); err != nil {
		return nil, err
	}
	process, _, err := r.start(command)
	return process, err
}

// NodeDir returns the data directory of a node.
func (r *Rig) NodeDir(name string) string { return filepath.Join(r.Dir, name) }

// StartNode starts a node of the cluster, and returns once it listens. The end of ctx kills it.
func (r *Rig) StartNode(ctx context.Context, name string, flags ...string) (*Process, error) {
	return r.Serve(ctx, name, append([]string{"--nats", r.URL(), "--node", name}, flags...)...)
}

// Serve is StartNode for a daemon that is part of no cluster, unless the flags say so.
func (r *Rig) Serve(ctx context.Context, name string, flags ...string) (*Process, error) {
	args := append([]string{"serve", "--data", r.NodeDir(name), "--listen", "127.0.0.1:0"}, flags...)
	command := exec.CommandContext(ctx, r.Tidald, args...) //nolint:gosec // the caller has built it
	command.Env = []string{}
	process, line, err := r.start(command)
	if err != nil {
		return nil, err
	}
	process.URL = strings.TrimPrefix(line, "listening on ")
	process.Client, err = client.New(process.URL, client.Options{})
	return process, err
}

func (r *Rig) start(command *exec.Cmd) (_ *Process, firstLine string, err error) {
	command.Stderr = r.Log
	stdout, err := command.StdoutPipe()
	if err != nil {
		return nil, "", err
	}
	if err := command.Start(); err != nil {
		return nil, "", err
	}
	if firstLine, err = bufio.NewReader(stdout).ReadString('\n'); err != nil {
		return nil, "", fmt.Errorf("%s did not start: %w", command, command.Wait())
	}
	process := &Process{command: command, ended: make(chan struct{})}
	go func() {
		defer close(process.ended)
		process.exit = command.Wait()
	}()
	return process, strings.TrimSpace(firstLine), nil
}

// Ended is closed once the process has ended.
func (p *Process) Ended() <-chan struct{} { return p.ended }

// Signal sends the process a signal.
func (p *Process) Signal(signal syscall.Signal) error { return p.command.Process.Signal(signal) }

// Stop sends a signal, and returns the processor time that the process had used when it ended.
// The error is nil only for an exit with status 0.
func (p *Process) Stop(signal syscall.Signal) (time.Duration, error) {
	if err := p.Signal(signal); err != nil && !errors.Is(err, os.ErrProcessDone) {
		return 0, err
	}
	<-p.ended
	return p.command.ProcessState.UserTime() + p.command.ProcessState.SystemTime(), p.exit
}

// Settled waits until some nodes own equal shares, and no partition is on its way from one to another.
func Settled(ctx context.Context, nodes []*Process, copies int) (*api.ClusterStats, error) {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
	defer cancel()
	for ; ; time.Sleep(100 * time.Millisecond) {
		stats, err := nodes[0].Stats(ctx)
		if err != nil {
			return nil, fmt.Errorf("waiting for the partitions to settle: %w", err)
		}
		owned, even := map[string]int{}, stats.Failure == ""
		for _, partition := range stats.Cluster.Partitions {
			owned[partition.Owner]++
			even = even && len(partition.Holders) == min(copies, len(nodes)) && owned[partition.Owner] <= len(stats.Cluster.Partitions)/len(nodes)
		}
		if even {
			return stats.Cluster, nil
		}
	}
}
