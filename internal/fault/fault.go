// Package fault lets tests inside this module run storage on a file system
// that fails or crashes on demand. It exists so that no Pebble type appears in
// the public API.
package fault

import "github.com/cockroachdb/pebble/v2/vfs"

// FileSystem is the argument of storage.WithFileSystem. FS is typically
// vfs.NewCrashableMem, perhaps wrapped by errorfs.
type FileSystem struct {
	FS vfs.FS
}
