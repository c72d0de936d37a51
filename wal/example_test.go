package wal_test

import (
	"fmt"
	"log"
	"os"

	"github.com/tidaldb/tidal/wal"
)

func Example() {
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	dir, err := os.MkdirTemp("", "log")
	check(err)

	journal, err := wal.Open(dir, wal.Options{})
	check(err)
	check(journal.Append([][]byte{[]byte("view"), []byte("like"), []byte("buy")}))
	check(journal.Close())

	// The state includes entry 1, so recovery applies those after it.
	journal, err = wal.Open(dir, wal.Options{Checkpoint: 1})
	check(err)
	check(journal.Replay(2, func(index uint64, entry []byte) error {
		fmt.Printf("%d %s\n", index, entry)
		return nil
	}))

	check(journal.Close())
	check(os.RemoveAll(dir))
	// Output:
	// 2 like
	// 3 buy
}
