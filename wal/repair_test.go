package wal_test

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/wal"
)

func anyEntry([]byte) bool { return true }

func TestRepairKeepsWhatTheStateCanUse(t *testing.T) {
	_, closed := twelveEntries(t)
	stranger, _ := twelveEntries(t)
	badSixth := closed.with(segment(5), flipped(closed[segment(5)], 8*recordBytes))
	cases := map[string]struct {
		files                   files
		checkpoint, first, last uint64
		says                    string
	}{
		"after the checkpoint":      {badSixth, 5, 1, 5, "Entries 6 to 12, and any later ones, would be dropped"},
		"at the checkpoint":         {badSixth, 6, 7, 12, "entries up to 6 would be dropped"},
		"before the checkpoint":     {badSixth, 12, 7, 12, "Entries 7 to 12 would be kept"},
		"on both sides":             {badSixth.with(segment(9), closed[segment(9)][:70]), 8, 7, 10, "Entries 11 to 12"},
		"the last segment is gone":  {closed.with(segment(9), nil), 2, 1, 8, "Entries 9 to 12"},
		"the state is past the log": {closed.with(segment(9), nil), 10, 11, 10, "Entries 11 to 12"},
		"the first segment is gone": {closed.with(segment(1), nil), 0, 1, 0, "Entries 1 to 12"},
		"swapped segments":          {closed.with(segment(1), closed[segment(9)]).with(segment(9), closed[segment(1)]), 0, 1, 12, "No entry after 12"},
		"a foreign segment":         {closed.with(segment(9), stranger[segment(9)]), 0, 1, 8, "another database"},
		"a foreign manifest":        {closed.with("MANIFEST", stranger["MANIFEST"]), 0, 1, 12, "another database"},
		"no manifest":               {closed.with("MANIFEST", nil), 0, 1, 12, "MANIFEST: it is missing"},
		"no log":                    {files{"LOCK": {}}, 7, 8, 7, "there is no log"},
	}
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			dir, keepDir := c.files.writeTo(t, t.TempDir()), filepath.Join(t.TempDir(), "kept")
			report, err := wal.Repair(dir, c.checkpoint, anyEntry, keepDir, false)
			require.NoError(t, err)
			assert.Contains(t, strings.Join(report, "\n"), c.says)
			assert.Equal(t, c.files, readFiles(t, dir))
			assert.NoDirExists(t, keepDir)

			applied, err := wal.Repair(dir, c.checkpoint, anyEntry, keepDir, true)
			require.NoError(t, err)
			assert.Len(t, applied, len(report))
			after, kept := readFiles(t, dir), readFiles(t, keepDir)
			for name, content := range c.files {
				if string(after[name]) != string(content) {
					assert.Equal(t, content, kept[name], name)
				}
			}

			report, err = wal.Repair(dir, c.checkpoint, anyEntry, keepDir, true)
			require.NoError(t, err)
			assert.Empty(t, report)
			log := open(t, dir, c.checkpoint)
			appendPairs(t, log, c.last+2)
			requireHolds(t, log, c.first, c.last+2)
		})
	}
}

func TestRepairLetsTheStateChooseBetweenAManifestAndForeignSegments(t *testing.T) {
	_, closed := twelveEntries(t)
	stranger, _ := twelveEntries(t)
	for isOurs, first := range map[bool]uint64{true: 1, false: 7} {
		dir := closed.with("MANIFEST", stranger["MANIFEST"]).writeTo(t, t.TempDir())
		_, err := wal.Repair(dir, 6, func([]byte) bool { return isOurs }, t.TempDir(), true)
		require.NoError(t, err)
		assert.Equal(t, first, open(t, dir, 6).First())
	}
}
