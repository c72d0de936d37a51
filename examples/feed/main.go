// Feed builds a personal feed through a daemon. Start `tidald serve` on an
// empty directory first: the example stores made-up posts and readers.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"os"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/client"
)

func main() {
	address := flag.String("url", "http://127.0.0.1:7171", "the daemon's address")
	flag.Parse()
	if err := run(context.Background(), *address, os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, address string, out io.Writer) (err error) {
	db, err := client.New(address, client.Options{Token: os.Getenv("TIDAL_TOKEN")})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()

	if err := publish(ctx, db); err != nil {
		return err
	}
	if err := browse(ctx, db); err != nil {
		return err
	}
	return printFeed(ctx, db, "user:ann", out)
}

// publish stores the posts, whom Ann follows and blocks, and the feed's formula.
func publish(ctx context.Context, db *client.Client) error {
	post := func(name, title, author string) api.EntityFields {
		return api.EntityFields{Entity: "post:" + name, Fields: api.Fields{"title": api.Text(title), "author": api.Text(author)}}
	}
	if err := db.Declare(ctx, api.KindChange{Kind: "post", Fields: map[string]api.FieldType{"author": api.TypeRef}}); err != nil {
		return err
	}
	if err := db.MergeFields(ctx,
		post("1", "Reading a tide table", "user:bo"),
		post("2", "Knots for beginners", "user:bo"),
		post("3", "Ten harbours ranked", "user:cy"),
		post("4", "Buy my boat", "user:di"),
	); err != nil {
		return err
	}
	if err := db.SetEdges(ctx,
		api.Edge{From: "user:ann", Rel: "follows", To: "user:bo"},
		api.Edge{From: "user:ann", Rel: "blocks", To: "user:di"},
	); err != nil {
		return err
	}
	return db.SaveRanking(ctx, "feed", api.Query{
		Kind:  "post",
		By:    "count(view, 24h) * if(linked(follows, author), 3, 1)",
		Where: "not seen(view) and not linked(blocks, author)",
		Show:  []string{"title"},
	})
}

// browse records views as a web server would: one at a time, without waiting for the disk.
func browse(ctx context.Context, db *client.Client) error {
	views := []api.Event{{Signal: "view", Entity: "post:1", Actor: "user:ann"}}
	for post, readers := range map[string]int{"post:1": 40, "post:2": 10, "post:3": 25, "post:4": 90} {
		for reader := range readers {
			views = append(views, api.Event{Signal: "view", Entity: post, Actor: fmt.Sprint("user:", reader)})
		}
	}

	sender := db.NewSender(client.SenderOptions{})
	for _, view := range views {
		if err := sender.Send(ctx, view); err != nil {
			return errors.Join(err, sender.Close(ctx))
		}
	}
	return sender.Close(ctx)
}

func printFeed(ctx context.Context, db *client.Client, viewer string, out io.Writer) error {
	answer, err := db.RankingTop(ctx, api.RankingQuery{Name: "feed", For: viewer})
	if err != nil {
		return err
	}
	for _, item := range answer.Items {
		title, _ := item.Fields["title"].Text()
		if _, err := fmt.Fprintln(out, item.Score, title); err != nil {
			return err
		}
	}
	return nil
}
