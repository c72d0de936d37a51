package storage

import "github.com/cockroachdb/pebble/v2/vfs"

// guardedFile is a directory, or a file that is being written.
type guardedFile struct {
	vfs.File
	guard   *guardedFS
	name    string
	change  func(func() error) error // the guard's attempt or absorb
	written *extent                  // for the witness; nil unless a log or manifest
}

func (f *guardedFile) Write(data []byte) (int, error) {
	err := f.change(func() error {
		if f.written != nil {
			f.written.extend(data)
		}
		_, err := f.File.Write(data)
		return err
	})
	if err != nil {
		return 0, err
	}
	return len(data), nil
}

func (f *guardedFile) Sync() error     { return f.sync(f.File.Sync) }
func (f *guardedFile) SyncData() error { return f.sync(f.File.SyncData) }

func (f *guardedFile) sync(sync func() error) error {
	return f.change(func() error {
		if err := sync(); err != nil {
			return err
		}
		if _, isTable := fileNumber(f.name, "", tableSuffix); isTable {
			return f.guard.witness.recordTable(f.name)
		}
		if f.written != nil {
			return f.guard.witness.record(*f.written)
		}
		return nil
	})
}

// SyncTo only starts writeback; it never claims to have synced.
func (f *guardedFile) SyncTo(length int64) (fullSync bool, err error) {
	return false, f.change(func() error {
		_, err := f.File.SyncTo(length)
		return err
	})
}

// Preallocate does nothing: the log is small and rarely synced, and should not
// take the space of a full memtable.
func (f *guardedFile) Preallocate(_, _ int64) error { return nil }

func (f *guardedFile) Close() error {
	err := f.File.Close()
	if err == nil {
		return nil
	}
	return f.change(func() error { return err })
}

// readOnlyFile marks the errors of reads as ErrIO.
type readOnlyFile struct{ vfs.File }

func (f readOnlyFile) Read(buffer []byte) (int, error) {
	n, err := f.File.Read(buffer)
	return n, readError(err)
}

func (f readOnlyFile) ReadAt(buffer []byte, offset int64) (int, error) {
	n, err := f.File.ReadAt(buffer, offset)
	return n, readError(err)
}

func (f readOnlyFile) Stat() (vfs.FileInfo, error) {
	info, err := f.File.Stat()
	return info, readError(err)
}
