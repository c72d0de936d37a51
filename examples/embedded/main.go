// Embedded runs the whole database inside a program, with no daemon.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
)

func main() {
	dir, err := os.MkdirTemp("", "tidal-example-")
	if err != nil {
		log.Fatal(err)
	}
	if err := errors.Join(run(context.Background(), dir), os.RemoveAll(dir)); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, dir string) (err error) {
	db, err := tidal.Open(dir, tidal.Options{})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()

	now := time.Now()
	_, err = db.Send(ctx,
		tidal.Event{Signal: "play", Entity: "song:Undertow", Time: now.Add(-12 * time.Hour)},
		tidal.Event{Signal: "play", Entity: "song:Undertow", Time: now.Add(-6 * time.Hour)},
		tidal.Event{Signal: "play", Entity: "song:Slack Water", Time: now},
	)
	if err != nil {
		return err
	}

	// A play counts half as much every six hours.
	answer, err := db.Top(ctx, tidal.Query{Kind: "song", By: "decay(play, 6h)", At: api.At(now)})
	if err != nil {
		return err
	}
	for _, item := range answer.Items {
		fmt.Printf("%.2f %s\n", item.Score, item.Entity)
	}
	return nil
}
