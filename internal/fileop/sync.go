// Package fileop holds what everyone who changes files shares: making a directory's
// entries durable, and letting this module's crash tests stand between the log and the disk.
package fileop

import (
	"errors"
	"io"
	"os"
)

// SyncDirectory makes the creations, renames and removals in a directory durable.
func SyncDirectory(path string) error { return SyncOpened(os.Open(path)) }

// Syncer is an open file or directory of any file system.
type Syncer interface {
	io.Closer
	Sync() error
}

// SyncOpened takes the results of opening a directory, and syncs and closes it.
func SyncOpened(dir Syncer, err error) error {
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
