// Storage uses the key-value engine on its own, without the rest of Tidal.
package main

import (
	"errors"
	"fmt"
	"log"
	"os"

	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/batch"
	"github.com/tidaldb/tidal/storage/keys"
)

func main() {
	dir, err := os.MkdirTemp("", "tidal-example-")
	if err != nil {
		log.Fatal(err)
	}
	if err := errors.Join(run(dir), os.RemoveAll(dir)); err != nil {
		log.Fatal(err)
	}
}

func run(dir string) (err error) {
	engine, err := storage.Open(dir)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, engine.Close()) }()

	dune, emma := keys.EntityID(42), keys.EntityID(43)
	books := batch.New().
		Put(keys.Encode(dune, keys.Meta, []byte("title")), []byte("Dune")).
		Put(keys.Encode(dune, keys.Meta, []byte("author")), []byte("Frank Herbert")).
		Put(keys.Encode(emma, keys.Meta, []byte("title")), []byte("Emma"))
	if err := engine.WriteBatch(books); err != nil {
		return err
	}

	// All that is stored about one entity lies under its prefix, in key order.
	for entry, err := range engine.ScanPrefix(keys.EntityPrefix(dune)) {
		if err != nil {
			return err
		}
		_, _, field, err := keys.Parse(entry.Key)
		if err != nil {
			return err
		}
		fmt.Printf("%s: %s\n", field, entry.Value)
	}
	return nil
}
