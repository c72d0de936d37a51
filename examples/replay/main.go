// Replay derives a daemon's state from its log, in memory, and prints what the
// named entities have. It changes nothing, so the daemon may be running.
//
//	go run ./examples/replay tidal-data movie:1 user:7
package main

import (
	"errors"
	"fmt"
	"io"
	"log"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/tidaldb/tidal/entity"
	"github.com/tidaldb/tidal/ledger"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/wal"
)

func main() {
	if len(os.Args) < 3 {
		log.Fatal("usage: replay DIR KIND:NAME…")
	}
	if err := run(os.Stdout, os.Args[1], os.Args[2:]); err != nil {
		log.Fatal(err)
	}
}

func run(out io.Writer, dir string, refs []string) (err error) {
	engine := storage.NewMemory()
	defer func() { err = errors.Join(err, engine.Close()) }()
	if err := replay(dir, engine); err != nil {
		return err
	}
	names, err := entity.ReadNames(engine)
	if err != nil {
		return err
	}
	for _, ref := range refs {
		id, err := names.Resolve(ref)
		if err != nil {
			return err
		}
		whole, err := entity.Read(engine, names, id)
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "%q\n", ref)
		for _, field := range slices.Sorted(maps.Keys(whole.Fields)) {
			fmt.Fprintf(out, "  %q is %s\n", field, whole.Fields[field])
		}
		for _, number := range slices.Sorted(maps.Keys(whole.Totals)) {
			totals := whole.Totals[number]
			fmt.Fprintf(out, "  %q: count %d, sum %g\n", names.Signal(number), totals.Count, totals.Sum)
		}
	}
	return nil
}

func replay(dir string, engine storage.Engine) error {
	state, err := ledger.Open(engine, ledger.Options{})
	if err != nil {
		return err
	}
	defer state.Close()
	if err := wal.Scan(filepath.Join(dir, "wal"), state.Apply); err != nil {
		return err
	}
	return state.Checkpoint()
}
