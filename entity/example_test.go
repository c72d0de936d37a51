package entity_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/entity"
	"github.com/tidaldb/tidal/storage"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func Example() {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "tidal")
	check(err)
	db, err := tidal.Open(dir, tidal.Options{})
	check(err)
	check(db.ReplaceFields(ctx, "book:Dune", api.Fields{"year": api.Number(1965)}))
	_, err = db.Send(ctx, tidal.Event{Signal: "read", Entity: "book:Dune", Actor: "user:ann"})
	check(err)
	check(db.Close())

	store, err := storage.Open(filepath.Join(dir, "state"))
	check(err)
	names, err := entity.ReadNames(store)
	check(err)
	id, err := names.Resolve("book:Dune")
	check(err)
	dune, err := entity.Read(store, names, id)
	check(err)
	reader, err := names.Ref(dune.Events[0].Actor)
	check(err)
	fmt.Println(dune.Name, dune.Fields["year"], names.Signal(dune.Events[0].Signal), reader)

	check(errors.Join(store.Close(), os.RemoveAll(dir)))
	// Output: Dune 1965 read user:ann
}
