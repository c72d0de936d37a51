package wal_test

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/internal/fileop"
	"github.com/tidaldb/tidal/wal"
)

// The crash tests take a sync step at its word. The null device takes
// writes but refuses fsync, so it shows that the step reaches the system.
func TestASyncStepReallySyncs(t *testing.T) {
	for _, name := range []string{"00000000000000000001", "MANIFEST.TEMP"} {
		hook := func(step fileop.Step, do func() error) error {
			if step.Op == fileop.Create && filepath.Base(step.Path) == name {
				return os.Symlink(os.DevNull, step.Path)
			}
			return do()
		}
		log, err := openHooked(t.TempDir(), wal.Options{}, hook)
		if err == nil {
			err = log.Append([][]byte{[]byte("entry")})
			_ = log.Close() // it syncs too, and must not stand in for Append
		}
		require.ErrorIs(t, err, syscall.EINVAL, name)
		refusal, _ := errors.AsType[*os.PathError](err)
		require.Equal(t, "sync", refusal.Op)
	}
}
