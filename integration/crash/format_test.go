package crash

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/format/system"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/keys"
	"github.com/tidaldb/tidal/wal"
)

const futureFormat = 99

func requireTooNew(t *testing.T, err error) {
	t.Helper()
	require.ErrorContains(t, err, fmt.Sprint("format ", futureFormat))
	require.ErrorIs(t, err, api.ErrConflict)
}

var upgrades = map[string]func(*testing.T, *disk){
	"the state": func(t *testing.T, d *disk) {
		editState(t, d, func(engine storage.Engine) {
			require.NoError(t, engine.Put(keys.EntityTagPrefix(system.Checkpoint, keys.Meta), []byte{futureFormat}))
		})
	},
	"an entry": func(t *testing.T, d *disk) {
		log, err := wal.Open(filepath.Join(d.dir, "wal"), wal.Options{})
		require.NoError(t, err)
		require.NoError(t, log.Append([][]byte{{futureFormat}}))
		require.NoError(t, log.Close())
	},
	"the log": func(t *testing.T, d *disk) {
		manifest := append([]byte("TIDALWAL"), futureFormat)
		manifest = binary.BigEndian.AppendUint32(manifest, crc32.Checksum(manifest, crc32.MakeTable(crc32.Castagnoli)))
		overwrite(t, filepath.Join(d.dir, "wal", "MANIFEST"), manifest)
	},
}

func TestANewerFormatIsRefusedAndLeftAlone(t *testing.T) {
	for part, upgrade := range upgrades {
		t.Run(part, func(t *testing.T) {
			h := startHistory(t, 1, tidal.Options{}, 5)
			require.NoError(t, h.close())
			upgrade(t, h.disk)
			dir, before := h.disk.dir, readFiles(t, h.disk.dir)

			requireTooNew(t, tidal.Rebuild(t.Context(), dir, tidal.Options{}))
			_, err := tidal.Repair(t.Context(), dir, true)
			requireTooNew(t, err)
			_, err = tidal.Open(dir, tidal.Options{})
			requireTooNew(t, err)
			after := readFiles(t, dir)
			require.Equal(t, before.under("wal/"), after.under("wal/"))
			require.Empty(t, after.under("state."), "the state was moved aside")
		})
	}
	t.Run("a backup", func(t *testing.T) {
		backup := backUp(t, startHistory(t, 1, tidal.Options{}, 5).db)
		backup[len("TIDALBAK")] = futureFormat
		requireTooNew(t, tidal.Restore(t.Context(), t.TempDir(), bytes.NewReader(backup)))
	})
}
