package tidal_test

import (
	"context"
	"fmt"
	"log"

	"github.com/tidaldb/tidal"
)

func Example() {
	ctx := context.Background()
	db, err := tidal.OpenMemory(tidal.Options{})
	if err != nil {
		log.Fatal(err)
	}
	_, err = db.Send(ctx,
		tidal.Event{Signal: "view", Entity: "post:tides", Actor: "user:1"},
		tidal.Event{Signal: "view", Entity: "post:tides", Actor: "user:2"},
		tidal.Event{Signal: "view", Entity: "post:waves", Actor: "user:2"},
	)
	if err != nil {
		log.Fatal(err)
	}

	feed, err := db.Top(ctx, tidal.Query{Kind: "post", By: "uniq(view, 24h)", Where: "not seen(view)", For: "user:1"})
	if err != nil {
		log.Fatal(err)
	}
	for _, item := range feed.Items {
		fmt.Println(item.Entity, item.Score)
	}
	if err := db.Close(); err != nil {
		log.Fatal(err)
	}
	// Output: post:waves 1
}
