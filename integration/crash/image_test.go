package crash

import (
	"bytes"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

const sectorBytes = 512

// files is the content of a data directory, by relative path.
type files map[string][]byte

func readFiles(t *testing.T, dir string) files {
	found := files{}
	require.NoError(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() && entry.Name() != "LOCK" {
			found[name], err = os.ReadFile(filepath.Join(dir, name))
		}
		return err
	}))
	return found
}

func (f files) names() []string { return slices.Sorted(maps.Keys(f)) }

// writeTo replaces whatever dir holds.
func (f files) writeTo(t *testing.T, dir string) {
	require.NoError(t, os.RemoveAll(dir))
	require.NoError(t, os.MkdirAll(dir, 0o700))
	for name, content := range f {
		require.NoError(t, os.MkdirAll(filepath.Join(dir, filepath.Dir(name)), 0o700))
		overwrite(t, filepath.Join(dir, name), content)
	}
}

// inode is a file under any of its names. Its bytes are never changed in place.
type inode struct {
	content, synced []byte
	// A failed sync gives up the bytes from lostFrom to lostTo. As on Linux,
	// they can still be read, but no later sync writes them.
	lostFrom, lostTo int
}

// image is a data directory as the operating system sees it, and as the device does.
type image struct {
	inodes             []inode
	names, syncedNames map[string]int
}

// directoryInode is what the names of the subdirectories point to.
const directoryInode = 0

// imageOf returns an image in which everything is synced.
func imageOf(start files) image {
	im := image{inodes: make([]inode, 1), names: map[string]int{}}
	for name, content := range start {
		im.inodes[im.create(name)] = inode{content: content, synced: content}
	}
	im.syncedNames = maps.Clone(im.names)
	return im
}

func (im *image) clone() image {
	inodes := slices.Clone(im.inodes)
	for i := range inodes {
		inodes[i].content = slices.Clip(inodes[i].content)
	}
	return image{inodes, maps.Clone(im.names), maps.Clone(im.syncedNames)}
}

func (im *image) create(name string) (number int) {
	number, im.inodes = len(im.inodes), append(im.inodes, inode{content: []byte{}, synced: []byte{}})
	im.names[name], im.names[filepath.Dir(name)] = number, directoryInode
	return number
}

func (im *image) rename(from, to string) {
	im.names[to] = im.names[from]
	delete(im.names, from)
}

func (im *image) syncDirectory(dir string) {
	maps.DeleteFunc(im.syncedNames, func(name string, _ int) bool { return filepath.Dir(name) == dir })
	for name, number := range im.names {
		if filepath.Dir(name) == dir {
			im.syncedNames[name] = number
		}
	}
}

func (n *inode) writeAt(data []byte, offset int) {
	if offset == len(n.content) {
		n.content = append(n.content, data...)
		return
	}
	changed := make([]byte, max(len(n.content), offset+len(data)))
	copy(changed, n.content)
	copy(changed[offset:], data)
	n.content, n.lostFrom, n.lostTo = changed, 0, 0
}

func (n *inode) replace(content []byte) {
	n.content, n.lostTo = content, min(n.lostTo, len(content))
}

func (n *inode) sync() {
	n.synced = n.content
	if n.lostFrom < n.lostTo {
		n.synced = slices.Clone(n.content)
		clear(n.synced[n.lostFrom:n.lostTo])
	}
}

func (n *inode) failSync() { n.lostFrom, n.lostTo = len(n.synced), len(n.content) }

// tear gives the file any length between the synced and the present one, and each sector either content.
func (n *inode) tear(random *rand.Rand) []byte {
	if bytes.Equal(n.content, n.synced) {
		return n.synced
	}
	short, long := min(len(n.content), len(n.synced)), max(len(n.content), len(n.synced))
	torn := make([]byte, []int{short, long, short + random.IntN(long-short+1)}[random.IntN(3)])
	copy(torn, n.synced)
	for start := 0; start < min(len(torn), len(n.content)); start += sectorBytes {
		if random.IntN(3) > 0 {
			copy(torn[start:], n.content[start:min(start+sectorBytes, len(n.content))])
		}
	}
	return torn
}

// visible returns the files as a process sees them.
func (im *image) visible() files {
	seen := files{}
	for name, number := range im.names {
		if number != directoryInode {
			seen[name] = im.inodes[number].content
		}
	}
	return seen
}

// blackout returns what was synced, and nothing else.
func (im *image) blackout() image {
	return im.survivors(func() map[string]int { return im.syncedNames }, func(n *inode) []byte { return n.synced })
}

// removalsOnly is a blackout after which the unsynced removals hold, but no unsynced creation.
func (im *image) removalsOnly() image {
	names := maps.Clone(im.syncedNames)
	maps.DeleteFunc(names, func(name string, _ int) bool {
		_, stays := im.names[name]
		return !stays
	})
	return im.survivors(func() map[string]int { return names }, func(n *inode) []byte { return n.synced })
}

// tear keeps or loses each unsynced name by itself, and tears each file.
func (im *image) tear(random *rand.Rand) image {
	either := func() map[string]int { return []map[string]int{im.names, im.syncedNames}[random.IntN(2)] }
	return im.survivors(either, func(n *inode) []byte { return n.tear(random) })
}

func (im *image) survivors(names func() map[string]int, content func(*inode) []byte) image {
	all := maps.Clone(im.syncedNames)
	maps.Copy(all, im.names)
	left, directories := files{}, map[string]bool{}
	for _, name := range slices.Sorted(maps.Keys(all)) {
		switch number, survives := names()[name]; {
		case number == directoryInode:
			directories[name] = survives
		case directories[filepath.Dir(name)]:
			left[name] = content(&im.inodes[number])
		}
	}
	return imageOf(left)
}

func overwrite(t *testing.T, path string, content []byte) {
	require.NoError(t, os.WriteFile(path, content, 0o600))
}
