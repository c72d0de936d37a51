package node

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gofrs/flock"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/fileop"
)

// The names within a data directory.
const (
	logName   = "wal"
	stateName = "state"
	lockName  = "LOCK"
	// ClusterName holds a cluster node's data, in place of the log and the state.
	ClusterName = "cluster"
)

// Directory is a data directory that this process holds.
type Directory struct {
	Path string
	lock *flock.Flock
}

// Lock takes a directory, which it creates unless mustExist is set.
func Lock(path string, mustExist bool) (*Directory, error) {
	if path == "" {
		return nil, api.Errorf(api.ErrInvalid, "", "the data directory's name is empty")
	}
	if mustExist {
		if err := requireDatabase(path); err != nil {
			return nil, err
		}
	} else if err := createDurably(path); err != nil {
		return nil, err
	}
	lockPath := filepath.Join(path, lockName)
	dir := &Directory{Path: path, lock: flock.New(lockPath, flock.SetPermissions(0o600))}
	switch locked, err := dir.lock.TryLock(); {
	case err != nil:
		return nil, fmt.Errorf("locking %s: %w", path, err)
	case !locked:
		holder, _ := os.ReadFile(lockPath) // only for the message
		return nil, api.Errorf(api.ErrLocked, "", "%s is in use by %s; stop it, or use another directory",
			path, cmp.Or(strings.TrimSpace(string(holder)), "another process"))
	}
	host, _ := os.Hostname()
	// On a full disk the holder goes unnamed, and reading must still work.
	_ = os.WriteFile(lockPath, fmt.Appendf(nil, "%s (pid %d on %s)\n", filepath.Base(os.Args[0]), os.Getpid(), host), 0o600)
	return dir, nil
}

// Unlock gives the directory up.
func (d *Directory) Unlock() error { return d.lock.Unlock() }

func (d *Directory) log() string   { return filepath.Join(d.Path, logName) }
func (d *Directory) state() string { return filepath.Join(d.Path, stateName) }

// restoring is the state until a restore is complete, and replaced the old one until a rebuild is.
func (d *Directory) restoring() string { return d.state() + ".restoring" }
func (d *Directory) replaced() string  { return d.state() + ".replaced" }

func (d *Directory) isHalfRestored() bool { return hasFiles(d.restoring()) && !hasFiles(d.state()) }

// HoldsSingleNode reports whether the directory has a log or a state.
func (d *Directory) HoldsSingleNode() bool { return hasFiles(d.log()) || hasFiles(d.state()) }

func (d *Directory) requireSingleNode() error {
	if hasFiles(filepath.Join(d.Path, ClusterName)) {
		return api.Errorf(api.ErrConflict, "", "%s belongs to a node of a cluster; serve it with --nats, or ask a running node with --url", d.Path)
	}
	return nil
}

func hasFiles(path string) bool {
	files, _ := os.ReadDir(path) // what cannot be read fails when it is opened
	return len(files) > 0
}

// requireDatabase keeps a mistyped path from becoming a database. An empty directory is an empty database.
func requireDatabase(path string) error {
	files, err := os.ReadDir(path)
	if errors.Is(err, fs.ErrNotExist) {
		return api.Errorf(api.ErrNotFound, "", "the data directory %s does not exist; name another with --data, or import or serve to create it", path)
	} else if err != nil {
		return err
	}
	ours := func(file fs.DirEntry) bool {
		return slices.Contains([]string{logName, stateName, lockName}, file.Name())
	}
	if len(files) > 0 && !slices.ContainsFunc(files, ours) {
		return api.Errorf(api.ErrNotFound, "", "%s holds no Tidal database; name another directory with --data", path)
	}
	return nil
}

// createDurably syncs the parent of each directory that it makes, or a crash could take the log's way in.
func createDurably(path string) error {
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	parent := filepath.Dir(filepath.Clean(path))
	if err := createDurably(parent); err != nil {
		return err
	}
	if err := os.Mkdir(path, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return fileop.SyncDirectory(parent)
}
