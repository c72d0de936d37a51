package wal

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"

	"github.com/gofrs/flock"

	"github.com/tidaldb/tidal/internal/fileop"
)

const (
	dirMode  = 0o700
	fileMode = 0o600

	lockName      = "LOCK"
	tornPrefix    = "torn-"
	tempSuffix    = ".TEMP"
	segmentDigits = 20
)

// directory makes every change to a log's files.
type directory struct {
	path string
	hook fileop.Hook
}

func (d directory) join(name string) string { return filepath.Join(d.path, name) }

func segmentName(first uint64) string { return fmt.Sprintf("%0*d", segmentDigits, first) }

func parseSegmentName(name string) (first uint64, ok bool) {
	first, err := strconv.ParseUint(name, 10, 64)
	return first, err == nil && len(name) == segmentDigits
}

func (d directory) segmentPath(s segment) string { return d.join(segmentName(s.first)) }

// list returns the size of each file. An absent directory has none.
func (d directory) list() (map[string]int64, error) {
	entries, err := os.ReadDir(d.path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	sizes := make(map[string]int64, len(entries))
	for _, entry := range entries {
		info, err := os.Stat(d.join(entry.Name()))
		if errors.Is(err, fs.ErrNotExist) {
			continue
		}
		if err != nil {
			return nil, err
		}
		sizes[entry.Name()] = info.Size()
	}
	return sizes, nil
}

// lock creates the directory if need be, and takes it.
func (d directory) lock() (*flock.Flock, error) {
	if err := os.MkdirAll(d.path, dirMode); err != nil {
		return nil, err
	}
	lock := flock.New(d.join(lockName), flock.SetPermissions(fileMode))
	locked, err := lock.TryLock()
	if err != nil {
		return nil, fmt.Errorf("lock %s: %w", d.path, err)
	}
	if !locked {
		return nil, fmt.Errorf("%w: %s is open elsewhere; stop that program first", ErrLocked, d.path)
	}
	return lock, nil
}

func (d directory) run(step fileop.Step, do func() error) error {
	if d.hook == nil {
		return do()
	}
	return d.hook(step, do)
}

// withFile is a step that opens its file.
func (d directory) withFile(op fileop.Op, path string, flag int, use func(*os.File) error) error {
	return d.run(fileop.Step{Op: op, Path: path}, func() error {
		file, err := os.OpenFile(path, flag, fileMode)
		if err != nil {
			return err
		}
		return errors.Join(use(file), file.Close())
	})
}

func (d directory) create(path string) error {
	return d.withFile(fileop.Create, path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, func(*os.File) error { return nil })
}

func (d directory) syncFile(path string) error {
	return d.withFile(fileop.Sync, path, os.O_WRONLY, (*os.File).Sync)
}

func (d directory) sync() error {
	return d.run(fileop.Step{Op: fileop.SyncDir, Path: d.path}, func() error { return fileop.SyncDirectory(d.path) })
}

func (d directory) syncParent() error { return directory{filepath.Join(d.path, ".."), d.hook}.sync() }

// truncate durably shortens a segment to its stated size.
func (d directory) truncate(s segment) error {
	path := d.segmentPath(s)
	if err := d.run(fileop.Step{Op: fileop.Truncate, Path: path}, func() error { return os.Truncate(path, s.bytes) }); err != nil {
		return err
	}
	return d.syncFile(path)
}

// rewrite makes a segment durable from an offset on. A sync alone would not do:
// after a failed one, the system may go on showing bytes that it will never write.
func (d directory) rewrite(s segment, from int64) error {
	path := d.segmentPath(s)
	err := d.withFile(fileop.Write, path, os.O_RDWR, func(file *os.File) error {
		_, err := io.Copy(io.NewOffsetWriter(file, from), io.NewSectionReader(file, from, s.bytes-from))
		return err
	})
	if err != nil {
		return err
	}
	return d.syncFile(path)
}

// remove durably deletes files.
func (d directory) remove(names []string) error {
	for _, name := range names {
		path := d.join(name)
		err := d.run(fileop.Step{Op: fileop.Remove, Path: path}, func() error { return os.Remove(path) })
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return d.sync()
}

// replace durably gives a file new content, all or nothing.
func (d directory) replace(name string, content []byte) error {
	path, temp := d.join(name), d.join(name+tempSuffix)
	if err := d.create(temp); err != nil {
		return err
	}
	err := d.withFile(fileop.Write, temp, os.O_WRONLY, func(file *os.File) error {
		_, err := file.Write(content)
		return err
	})
	if err != nil {
		return err
	}
	if err := d.syncFile(temp); err != nil {
		return err
	}
	if err := d.run(fileop.Step{Op: fileop.Rename, Path: temp, NewPath: path}, func() error { return os.Rename(temp, path) }); err != nil {
		return err
	}
	return d.sync()
}

// keep saves content under name, or under name.N if that is taken.
func (d directory) keep(name string, content []byte) (path string, err error) {
	unused := name
	for n := 2; ; n++ {
		_, err := os.Lstat(d.join(unused))
		if errors.Is(err, fs.ErrNotExist) {
			return d.join(unused), d.replace(unused, content)
		}
		if err != nil {
			return "", err
		}
		unused = fmt.Sprintf("%s.%d", name, n)
	}
}

// startSegment makes m's empty active segment, and then puts m in force.
func (d directory) startSegment(m manifest) error {
	if err := d.create(d.segmentPath(m.active)); err != nil {
		return err
	}
	if err := d.sync(); err != nil {
		return err
	}
	return d.writeManifest(m)
}
