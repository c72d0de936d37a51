package crash

import (
	"bytes"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/fault"
	"github.com/tidaldb/tidal/internal/format/system"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/keys"
)

// editState changes keys behind the database's back, so that every checksum is right.
func editState(t *testing.T, d *disk, edit func(storage.Engine)) {
	engine, err := storage.Open(filepath.Join(d.dir, "state"), storage.WithFileSystem(fault.FileSystem{FS: d}))
	require.NoError(t, err)
	edit(engine)
	require.NoError(t, engine.Close())
}

// anyEntity stands for the IDs that are not the system's.
const anyEntity keys.EntityID = 0

// family is the keys with one job.
type family struct {
	name   string
	id     keys.EntityID
	tag    keys.Tag
	suffix []byte
	// finding is part of what verify must say.
	finding string
}

func (f family) has(key []byte) bool {
	id, tag, suffix, err := keys.Parse(key)
	return err == nil && (id == f.id || f.id == anyEntity && id.Type() > 0) && tag == f.tag && bytes.HasPrefix(suffix, f.suffix)
}

var families = []family{
	{"field index", system.FieldIndex, keys.Idx, nil, "index of field"},
	{"field set", anyEntity, keys.Meta, []byte{2}, "index of field"},
	{"name index", system.Names, keys.Idx, nil, "name index"},
	{"edge", anyEntity, keys.Rel, []byte{1}, "reverses"},
	{"reversed edge", anyEntity, keys.Rel, []byte{2}, "reverses"},
	{"grant", anyEntity, keys.Rel, []byte{3}, "reverses"},
	{"reversed grant", anyEntity, keys.Rel, []byte{4}, "reverses"},
	{"fact", system.Relations, keys.Rel, nil, "facts"},
	{"totals", anyEntity, keys.Sig, nil, "totals do not match"},
	{"events on an entity", anyEntity, keys.Evt, []byte{0}, "under the entities"},
	{"events by an actor", anyEntity, keys.Evt, []byte{1}, "under the actors"},
	{"timeline", system.Timeline, keys.Evt, nil, "differ from the timeline"},
	{"ids and labels", system.Timeline, keys.Idx, nil, "of a chunk of events is malformed"},
}

// plant makes one change to a copy of a state, and returns what verify finds.
func plant(t *testing.T, h *history, dir string, sound files, change func(storage.Engine) error) string {
	d := newDisk(t, dir, imageOf(sound))
	editState(t, d, func(engine storage.Engine) { require.NoError(t, change(engine)) })
	db, err := d.open(t, h.options)
	if errors.Is(err, api.ErrDamaged) {
		return err.Error()
	}
	require.NoError(t, err)
	defer func() { assert.NoError(t, db.Close()) }()
	report, err := db.Verify(t.Context())
	require.NoError(t, err)
	return strings.Join(report.Problems, "\n")
}

func TestVerifyFindsKeysThatDisagree(t *testing.T) {
	h := startHistory(t, firstSeed(t), tidal.Options{CheckpointEvents: 150}, 200)
	has := func(sort string) bool {
		return slices.ContainsFunc(h.current().State(), func(line string) bool { return strings.HasPrefix(line, sort) })
	}
	for !has("fact ") || !has("edge ") || !has("grant ") {
		h.mustWrite(1)
	}
	require.NoError(t, h.close())
	sound, dir := readFiles(t, h.disk.dir), t.TempDir()
	require.Empty(t, plant(t, h, dir, sound, func(storage.Engine) error { return nil }))
	var all []storage.Entry
	editState(t, h.disk, func(engine storage.Engine) {
		for entry, err := range engine.ScanRange(nil, nil) {
			require.NoError(t, err)
			all = append(all, entry)
		}
	})

	for _, f := range families {
		t.Run(f.name, func(t *testing.T) {
			members := slices.DeleteFunc(slices.Clone(all), func(e storage.Entry) bool { return !f.has(e.Key) })
			require.NotEmpty(t, members)
			for range effort(t, 1, 20) {
				victim, other := members[h.random.IntN(len(members))], members[h.random.IntN(len(members))]
				found := plant(t, h, dir, sound, func(e storage.Engine) error { return e.Delete(victim.Key) })
				require.Contains(t, found, f.finding, "without the key %x", victim.Key)
				if !bytes.Equal(victim.Value, other.Value) {
					found = plant(t, h, dir, sound, func(e storage.Engine) error { return e.Put(victim.Key, other.Value) })
					require.NotEmpty(t, found, "with the value %x at the key %x", other.Value, victim.Key)
				}
			}
			_, err := tidal.Repair(t.Context(), dir, true)
			require.NoError(t, err)
			db, err := tidal.Open(dir, h.options)
			require.NoError(t, err)
			defer func() { assert.NoError(t, db.Close()) }()
			require.NoError(t, h.check(db))
			requireSound(t, db)
		})
	}
}

// A scan passes over a table's Bloom filter, and takes from the cache what it has read before.
func TestVerifyReadsEveryByteOfATableFromTheDisk(t *testing.T) {
	h := startHistory(t, 1, tidal.Options{}, 0)
	events := make([]api.Event, 8000)
	for i := range events {
		events[i] = api.Event{Signal: "view", Entity: fmt.Sprint("item:", i)}
	}
	_, err := h.db.Send(t.Context(), events...)
	require.NoError(t, errors.Join(err, h.purge()))
	requireSound(t, h.db)

	var table string
	now := readFiles(t, h.disk.dir)
	for _, name := range now.names() {
		if strings.HasSuffix(name, ".sst") && len(now[name]) > len(now[table]) {
			table = name
		}
	}
	content, places := now[table], effort(t, 8, 100)
	for i := 1; i <= places; i++ {
		offset := len(content) - 1 - (len(content)-1)*i*i/(places*places) // closer together near the end, where the filter is
		overwrite(t, filepath.Join(h.disk.dir, table), flipped(content, offset, 0))
		report, err := h.db.Verify(t.Context())
		require.NoError(t, err)
		require.NotEmpty(t, report.Problems, "byte %d of %d", offset, len(content))
	}
	overwrite(t, filepath.Join(h.disk.dir, table), content)
	requireSound(t, h.db)
}
