package crash

import (
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/internal/fault"
	"github.com/tidaldb/tidal/internal/fileop"
	"github.com/tidaldb/tidal/storage"
)

// The state makes these steps beyond those of the log.
const (
	opLink fileop.Op = "link"
	opRead fileop.Op = "read"
)

// step is one use of the disk. Its name is relative to the data directory.
type step struct {
	op   fileop.Op
	name string
}

func (s step) String() string { return string(s.op) + " " + s.name }

// disk carries the steps of the log and the state out on real files, one at a
// time, and follows them in an image. Only the image is ever synced.
type disk struct {
	vfs.FS
	dir string

	mu    sync.Mutex
	image image
	// before, unless nil, runs under mu ahead of each step, and can fail it.
	before func(step) error
}

// newDisk replaces what dir holds.
func newDisk(t *testing.T, dir string, start image) *disk {
	start.visible().writeTo(t, dir)
	return &disk{FS: vfs.Default, dir: dir, image: start.clone()}
}

func (d *disk) attach(config node.Config) node.Config {
	config.LogHook, config.StorageOptions = d.logStep, []storage.Option{storage.WithFileSystem(fault.FileSystem{FS: d})}
	return config
}

func (d *disk) open(t *testing.T, options tidal.Options) (*tidal.DB, error) {
	defer d.locked(d.noticeMarks)
	return tidal.OpenNode(options, func(config node.Config) (node.Node, error) { return node.Open(t.Context(), d.dir, d.attach(config)) })
}

// noticeMarks follows the only files that are made without a step: those that pair the log with the state.
func (d *disk) noticeMarks() {
	paths, _ := fs.Glob(os.DirFS(d.dir), "*/ID-*") // the pattern is valid
	for _, name := range paths {
		if _, known := d.image.names[name]; !known {
			d.image.create(name)
		}
	}
}

// locked runs do between two steps.
func (d *disk) locked(do func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	do()
}

func (d *disk) snapshot() (now image) {
	d.locked(func() { now = d.image.clone() })
	return now
}

func (d *disk) name(path string) string {
	name, _ := filepath.Rel(d.dir, path) // both are absolute
	return name
}

func (d *disk) inode(path string) *inode { return &d.image.inodes[d.image.names[d.name(path)]] }

// admit is called under mu.
func (d *disk) admit(op fileop.Op, path string) error {
	if d.before != nil {
		if err := d.before(step{op, d.name(path)}); err != nil {
			return &fs.PathError{Op: string(op), Path: path, Err: err}
		}
	}
	return nil
}

// run makes a step that is all or nothing, and then follows it.
func (d *disk) run(op fileop.Op, path string, do func() error, follow func()) (err error) {
	d.locked(func() {
		if err = d.admit(op, path); err == nil {
			err = do()
		}
		if err == nil {
			follow()
		}
	})
	return err
}

func (d *disk) sync(path string, file func() *inode) (err error) {
	d.locked(func() {
		if err = d.admit(fileop.Sync, path); err != nil {
			file().failSync()
		} else {
			file().sync()
		}
	})
	return err
}

func (d *disk) syncDirectory(path string) error {
	return d.run(fileop.SyncDir, path, func() error { return nil }, func() {
		d.image.names["wal"], d.image.names["state"] = directoryInode, directoryInode
		for _, name := range []string{"wal", "state"} {
			if _, err := os.Stat(filepath.Join(d.dir, name)); err != nil {
				delete(d.image.names, name)
			}
		}
		d.image.syncDirectory(d.name(path))
	})
}

func (d *disk) logStep(s fileop.Step, do func() error) error {
	switch s.Op {
	case fileop.Create:
		return d.run(s.Op, s.Path, do, func() { d.image.create(d.name(s.Path)) })
	case fileop.Rename:
		return d.run(s.Op, s.Path, do, func() { d.image.rename(d.name(s.Path), d.name(s.NewPath)) })
	case fileop.Remove:
		return d.run(s.Op, s.Path, do, func() { delete(d.image.names, d.name(s.Path)) })
	case fileop.Sync:
		return d.sync(s.Path, func() *inode { return d.inode(s.Path) })
	case fileop.SyncDir:
		return d.syncDirectory(s.Path)
	default:
		return d.changeLogFile(s, do)
	}
}

// changeLogFile leaves half of a failed write behind.
func (d *disk) changeLogFile(s fileop.Step, do func() error) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	refusal, file := d.admit(s.Op, s.Path), d.inode(s.Path)
	if refusal != nil && s.Op != fileop.Write {
		return refusal
	}
	if err := do(); err != nil {
		return err
	}
	content, err := os.ReadFile(s.Path)
	if err == nil && refusal != nil {
		content = content[:(len(file.content)+len(content))/2]
		err = os.Truncate(s.Path, int64(len(content)))
	}
	if s.Op == fileop.Write && refusal == nil && len(content) == len(file.content) { // the same bytes again
		file.lostTo = 0
	}
	if file.replace(content); err != nil {
		return err
	}
	return refusal
}

func (d *disk) Create(path string, category vfs.DiskWriteCategory) (vfs.File, error) {
	file := &stateFile{disk: d, path: path}
	err := d.run(fileop.Create, path, func() (err error) {
		file.File, err = d.FS.Create(path, category)
		return err
	}, func() { file.number = d.image.create(d.name(path)) })
	if err != nil {
		return nil, err
	}
	return file, nil
}

func (d *disk) OpenReadWrite(path string, category vfs.DiskWriteCategory, options ...vfs.OpenOption) (vfs.File, error) {
	file := &stateFile{disk: d, path: path}
	d.locked(func() { file.number = d.image.names[d.name(path)] })
	if file.number == directoryInode {
		return d.Create(path, category)
	}
	var err error
	file.File, err = d.FS.OpenReadWrite(path, category, options...)
	return file, err
}

func (d *disk) Open(path string, options ...vfs.OpenOption) (vfs.File, error) {
	file, err := d.FS.Open(path, options...)
	if err != nil {
		return nil, err
	}
	return &stateFile{File: file, disk: d, path: path}, nil
}

func (d *disk) OpenDir(path string) (vfs.File, error) {
	file, err := d.FS.OpenDir(path)
	if err != nil {
		return nil, err
	}
	return stateDirectory{file, d, path}, nil
}

func (d *disk) Link(from, to string) error {
	return d.run(opLink, from, func() error { return d.FS.Link(from, to) }, func() { d.image.names[d.name(to)] = d.image.names[d.name(from)] })
}

func (d *disk) Rename(from, to string) error {
	return d.logStep(fileop.Step{Op: fileop.Rename, Path: from, NewPath: to}, func() error { return d.FS.Rename(from, to) })
}

func (d *disk) Remove(path string) error {
	return d.logStep(fileop.Step{Op: fileop.Remove, Path: path}, func() error { return d.FS.Remove(path) })
}

type stateDirectory struct {
	vfs.File
	disk *disk
	path string
}

func (s stateDirectory) Sync() error { return s.disk.syncDirectory(s.path) }

type stateFile struct {
	vfs.File
	disk   *disk
	path   string
	number int
	offset int64
}

func (f *stateFile) inode() *inode { return &f.disk.image.inodes[f.number] }

func (f *stateFile) Write(data []byte) (int, error) {
	n, err := f.WriteAt(data, f.offset)
	f.offset += int64(n)
	return n, err
}

// WriteAt leaves half of a failed write behind.
func (f *stateFile) WriteAt(data []byte, offset int64) (int, error) {
	f.disk.mu.Lock()
	defer f.disk.mu.Unlock()
	refusal := f.disk.admit(fileop.Write, f.path)
	if refusal != nil {
		data = data[:len(data)/2]
	}
	n, err := f.File.WriteAt(data, offset)
	if f.inode().writeAt(data[:n], int(offset)); err != nil {
		return n, err
	}
	return n, refusal
}

func (f *stateFile) ReadAt(buffer []byte, offset int64) (n int, err error) {
	if f.disk.locked(func() { err = f.disk.admit(opRead, f.path) }); err != nil {
		return 0, err
	}
	return f.File.ReadAt(buffer, offset)
}

func (f *stateFile) Sync() error                { return f.disk.sync(f.path, f.inode) }
func (f *stateFile) SyncData() error            { return f.Sync() }
func (f *stateFile) SyncTo(int64) (bool, error) { return false, nil }
