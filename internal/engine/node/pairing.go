package node

import (
	"crypto/rand"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// A log and its state each hold an empty file with the same random name. That tells
// another database's state from this one's even where the log has been cut right up
// to the checkpoint, and has no entry left to compare.
const markPrefix = "ID-"

func marks(path string) (names []string) {
	files, _ := os.ReadDir(path) // what cannot be read fails when it is opened
	for _, file := range files {
		if strings.HasPrefix(file.Name(), markPrefix) {
			names = append(names, file.Name())
		}
	}
	return names
}

// requirePair passes a directory without a mark: it is new, restored or rebuilt.
func (d *Directory) requirePair() error {
	ofLog, ofState := marks(d.log()), marks(d.state())
	if len(ofLog) > 0 && len(ofState) > 0 && !slices.Equal(ofLog, ofState) {
		return foreignState(d)
	}
	return nil
}

// markPair follows a recovery. A mark that a full disk or a crash loses is made by the next one.
func (d *Directory) markPair() {
	mark := append(slices.Concat(marks(d.log()), marks(d.state())), markPrefix+rand.Text())[0]
	for _, path := range []string{d.log(), d.state()} {
		if len(marks(path)) == 0 {
			_ = os.WriteFile(filepath.Join(path, mark), nil, 0o600)
		}
	}
}
