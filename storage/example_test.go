package storage_test

import (
	"errors"
	"fmt"
	"log"
	"os"

	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/batch"
	"github.com/tidaldb/tidal/storage/keys"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func Example() {
	dir, err := os.MkdirTemp("", "books")
	check(err)
	engine, err := storage.Open(dir)
	check(err)

	title := keys.Encode(42, keys.Meta, []byte("title"))
	year := keys.Encode(42, keys.Meta, []byte("year"))
	check(engine.WriteBatch(batch.New().Put(title, []byte("Dune")).Put(year, []byte("1965"))))
	check(engine.Flush())

	for entry, err := range engine.ScanPrefix(keys.EntityPrefix(42)) {
		check(err)
		id, tag, suffix, err := keys.Parse(entry.Key)
		check(err)
		fmt.Printf("%d %s %s = %s\n", id, tag, suffix, entry.Value)
	}

	check(engine.Close())
	check(os.RemoveAll(dir))
	// Output:
	// 42 Meta title = Dune
	// 42 Meta year = 1965
}

func ExampleEngine_writeSorted() {
	engine := storage.NewMemory()
	check(engine.Put([]byte("score/old"), []byte("1")))
	before, err := engine.Snapshot()
	check(err)

	scores := storage.Range{Start: []byte("score/"), End: keys.PrefixEnd([]byte("score/"))}
	check(engine.WriteSorted([]storage.Range{scores}, func(w storage.SortedWriter) error {
		return w.Put([]byte("score/new"), []byte("2"))
	}))

	_, err = engine.Get([]byte("score/old"))
	fmt.Println("cleared:", errors.Is(err, storage.ErrNotFound))
	value, err := before.Get([]byte("score/old"))
	check(err)
	fmt.Printf("in the snapshot: %s\n", value)
	// Output:
	// cleared: true
	// in the snapshot: 1
}
