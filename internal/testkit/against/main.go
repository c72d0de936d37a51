// Against runs a command against a fresh cluster of three tidald processes on
// three NATS servers. The argument {} stands for the URL of one of the nodes.
//
//	go run ./internal/testkit/against -node 2 tidald stats --url {}
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"os/signal"
	"slices"
	"syscall"

	"github.com/tidaldb/tidal/internal/testkit/rig"
)

const size = 3

func main() {
	rig.BeServerIfAsked()
	node := flag.Int("node", 1, "the node whose URL the command gets, from 1")
	flag.Parse()
	if *node < 1 || *node > size || flag.NArg() == 0 {
		log.Fatal("usage: against [-node 1|2|3] COMMAND [ARGUMENT...]")
	}
	if err := run(*node, flag.Args()); err != nil {
		log.Fatal(err)
	}
}

func run(chosen int, args []string) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	dir, err := os.MkdirTemp("", "tidal-against-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir) //nolint:errcheck // it is temporary
	processes, err := rig.New(ctx, dir, os.Stderr)
	if err != nil {
		return err
	}
	var started []*rig.Process
	defer func() {
		for _, process := range slices.Backward(started) {
			_, _ = process.Stop(syscall.SIGKILL) // it reports the signal
		}
	}()
	for index := range size {
		server, err := processes.StartServer(ctx, index)
		if err != nil {
			return err
		}
		started = append(started, server)
	}
	for number := 1; number <= size; number++ {
		node, err := processes.StartNode(ctx, fmt.Sprint("node-", number), "--log-level", "warn")
		if err != nil {
			return err
		}
		started = append(started, node)
		if at := slices.Index(args, "{}"); number == chosen && at >= 0 {
			args[at] = node.URL
		}
	}
	command := exec.CommandContext(ctx, args[0], args[1:]...)
	command.Stdout, command.Stderr = os.Stdout, os.Stderr
	return command.Run()
}
