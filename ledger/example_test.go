package ledger_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/ledger"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/wal"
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
	engine := storage.NewMemory()

	for _, stars := range []float64{4, 5} {
		_, err = db.Send(ctx, tidal.Event{Signal: "rating", Entity: "movie:Alien", Value: &stars})
		check(err)

		// Each round resumes from the checkpoint of the one before, and passes over what that includes.
		state, err := ledger.Open(engine, ledger.Options{})
		check(err)
		resumed := state.Applied().Index
		check(wal.Scan(filepath.Join(dir, "wal"), state.Apply))
		id, err := state.Resolve("movie:Alien")
		check(err)
		totals, err := state.Totals(ctx, id)
		check(err)
		fmt.Printf("resumed after entry %d: count %d, sum %g\n", resumed, totals["rating"].Count, totals["rating"].Sum)
		check(state.Checkpoint())
		state.Close()
	}

	check(errors.Join(engine.Close(), db.Close(), os.RemoveAll(dir)))
	// Output:
	// resumed after entry 0: count 1, sum 4
	// resumed after entry 1: count 2, sum 9
}
