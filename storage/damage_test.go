package storage_test

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/storage"
)

// closedStore returns the files and content of a store that has data in two
// tables and in its log.
func closedStore(t *testing.T) (files map[string][]byte, content map[string]string) {
	dir := t.TempDir()
	for _, names := range [][]string{{"a", "b"}, {"b", "c", "d"}, {"e"}} {
		engine := openDisk(t, dir) // moves the log into a table
		putAll(t, engine, names...)
		require.NoError(t, engine.Delete([]byte("a")))
		require.NoError(t, engine.Close())
	}
	return readFiles(t, dir), map[string]string{"b": "vb", "c": "vc", "d": "vd", "e": "ve"}
}

// requireRightOrRefused opens the files with some replaced, or removed if nil.
func requireRightOrRefused(t *testing.T, files, changes map[string][]byte, want map[string]string, damage string) {
	t.Helper()
	disk := vfs.NewMem()
	require.NoError(t, disk.MkdirAll("state", 0o700))
	files = maps.Clone(files)
	maps.Copy(files, changes)
	for name, content := range files {
		if content != nil {
			file, err := disk.Create("state/"+name, vfs.WriteCategoryUnspecified)
			require.NoError(t, err)
			_, err = file.Write(bytes.Clone(content))
			require.NoError(t, errors.Join(err, file.Close()))
		}
	}
	var got map[string]string
	engine, err := openOn(disk)
	if err == nil {
		got, err = read(engine)
		_ = engine.Close()
	}
	if err != nil {
		require.ErrorIs(t, err, storage.ErrCorrupt, damage)
	} else {
		require.Equal(t, want, got, damage)
	}
}

func TestDamageGivesTheRightAnswerOrErrCorrupt(t *testing.T) {
	files, want := closedStore(t)
	names := slices.Sorted(maps.Keys(files))
	for _, name := range names {
		t.Run(name, func(t *testing.T) {
			try := func(content []byte, damage string) {
				requireRightOrRefused(t, files, map[string][]byte{name: content}, want, damage)
			}
			try(nil, "removed")
			gap := stride()
			if strings.HasPrefix(name, "OPTIONS") { // long, and holds no data
				gap = 37
			}
			for at := 0; at < len(files[name]); at += gap {
				flipped := bytes.Clone(files[name])
				flipped[at] ^= 1 << (at % 8)
				try(flipped, fmt.Sprint("a bit flipped in byte ", at))
				try(files[name][:at], fmt.Sprint("cut at byte ", at))
			}
			for _, other := range names {
				if name == "SYNCED" || other == "SYNCED" {
					continue // would destroy a file together with its only checksum
				}
				requireRightOrRefused(t, files, map[string][]byte{name: files[other], other: files[name]}, want, "swapped with "+other)
			}
		})
	}
}

func TestACompactionThatMeetsDamageReportsIt(t *testing.T) {
	disk := vfs.NewMem()
	engine, err := openOn(disk)
	require.NoError(t, err)
	require.NoError(t, errors.Join(playRound(t, engine, 2), engine.Close()))
	names, err := disk.List("state")
	require.NoError(t, err)
	table := names[slices.IndexFunc(names, func(name string) bool { return strings.HasSuffix(name, ".sst") })]
	file, err := disk.OpenReadWrite("state/"+table, vfs.WriteCategoryUnspecified)
	require.NoError(t, err)
	_, err = file.WriteAt([]byte("damage"), 1000)
	require.NoError(t, errors.Join(err, file.Close()))

	engine, err = openOn(disk)
	require.NoError(t, err)
	require.ErrorIs(t, engine.Compact(t.Context()), storage.ErrCorrupt)
	require.ErrorIs(t, engine.Put([]byte("a"), nil), storage.ErrCorrupt)
	value, err := engine.Get([]byte("last"))
	require.NoError(t, err)
	require.Equal(t, "2", string(value))
	require.ErrorIs(t, engine.Close(), storage.ErrCorrupt)
}
