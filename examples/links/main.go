// Links is a link-sharing site on Tidal, which docs/tutorial.md builds up. Run it with `make links`.
//
// Its server only signs people in and adds links: the page asks Tidal for rankings, and sends it votes.
// Sign-in takes no password, so the site listens on loopback. Its data lasts until it is stopped.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"net"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"
)

func main() {
	binary := flag.String("tidald", "tidald", "the daemon's `binary`")
	port := flag.Uint("port", 7272, "the site's `port` on 127.0.0.1; 0 picks a free one")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	err := run(ctx, *binary, *port, func(address, dir string) {
		fmt.Printf("The site is at %s, until Ctrl-C.\nIts database is in %s: try tidald's commands with --data.\n", address, dir)
	})
	stop()
	if err != nil {
		log.Fatal(err)
	}
}

// run serves the site, beside a daemon of its own, until ctx ends.
func run(ctx context.Context, binary string, port uint, ready func(address, dir string)) (err error) {
	listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", port))
	if err != nil {
		return fmt.Errorf("%w; choose another port with -port", err)
	}
	defer func() { _ = listener.Close() }()
	host := listener.Addr().String()

	dir, err := os.MkdirTemp("", "tidal-links-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	tidal, err := startDaemon(ctx, binary, dir, "http://"+host)
	if err != nil {
		return err
	}
	defer tidal.stop()

	public, err := define(ctx, tidal.db)
	if err != nil {
		return err
	}
	if err := addSamples(ctx, tidal.db, time.Now()); err != nil {
		return err
	}

	server := http.Server{Handler: newSite(host, tidal.url, tidal.db, public), ReadTimeout: 10 * time.Second}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	ready("http://"+host, dir)
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
