// Package resume keeps an import of events from adding any of them twice.
//
// The database stores marks for each mapping and first row. A mark says that
// the events of some file's first n rows are in, and holds a hash of those rows
// and nothing of their text. A file starts after the longest mark that it
// matches. Each batch of events is stored atomically with the mark that covers it.
//
// A finished import leaves its mark for good. An unfinished mark is used up by
// whichever file goes on from it, so when two files begin alike, the shared
// rows are added once for each, in whatever order they are killed and run again.
package resume

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/importer/table"
)

const (
	formatVersion = 1
	// maxMarks keeps progress far below the database's limit. An older mark
	// moves to a source of its own, where only the very same rows find it.
	maxMarks = 200
)

// Store is the part of a database that keeps progress.
type Store interface {
	Import(ctx context.Context, batch api.ImportBatch) (api.Receipt, error)
	ImportProgress(ctx context.Context, source string) (string, error)
}

// Mark stands for the first rows of a file.
type Mark struct {
	Rows int64  `json:"rows"`
	Sum  string `json:"sum"`
	// OpenBytes is the hashed length of the last row, if its line had no end.
	OpenBytes int `json:"open,omitempty"`
	// Unfinished is set while the file has more rows, and Again if they are being added once more.
	Unfinished bool `json:"unfinished,omitempty"`
	Again      bool `json:"again,omitempty"`
	// Restore is set on an unfinished mark if the rest of the file is to be restored too.
	Restore bool `json:"restore,omitempty"`
}

type progress struct {
	Version int    `json:"version"`
	Marks   []Mark `json:"marks"`
}

// Start is where in a file an import begins.
type Start struct {
	// Rows is how many to pass over.
	Rows int64
	// Interrupted reports that an unfinished import added them.
	Interrupted bool
	// Extended reports that the next row was imported before, when its line was shorter.
	Extended bool
	// Diverged reports that the file only begins like one that was imported.
	Diverged bool
	// Restore reports that the unfinished import was restoring.
	Restore bool
}

// Tracker holds the marks of one file's import.
type Tracker struct {
	// Restore is that of each api.ImportBatch.
	Restore bool

	store          Store
	mapping        string
	source, stored string
	marks          []Mark
	// own is the unfinished mark that the next commit replaces.
	own   Mark
	again bool
}

// Rows calls visit with each row of a file until it returns false.
type Rows func(visit func(*table.Row) bool) error

// Open finds out where to start in a file whose last good row is its length-th.
// With again, only an interrupted import that was itself forced is continued.
func Open(ctx context.Context, store Store, mapping string, rows Rows, length int64, again bool) (*Tracker, Start, error) {
	hasher := NewHasher(mapping)
	err := rows(func(first *table.Row) bool {
		hasher.Add(first)
		return false
	})
	if err != nil {
		return nil, Start{}, err
	}
	t := &Tracker{store: store, mapping: mapping, source: "rows/" + hasher.Mark().Sum, again: again}
	if t.stored, err = store.ImportProgress(ctx, t.source); err != nil || t.stored == "" {
		return t, Start{}, err
	}
	var stored progress
	if err := json.Unmarshal([]byte(t.stored), &stored); err != nil || stored.Version != formatVersion {
		return nil, Start{}, api.Errorf(api.ErrDamaged, "", "the record of earlier imports is damaged or from a newer version")
	}
	t.marks = stored.Marks
	start, err := t.match(ctx, rows, length)
	return t, start, err
}

func (t *Tracker) match(ctx context.Context, rows Rows, length int64) (start Start, err error) {
	marksAt, last := map[int64][]Mark{}, length
	for _, mark := range t.marks {
		if !t.again || mark.Again {
			marksAt[mark.Rows], last = append(marksAt[mark.Rows], mark), max(last, mark.Rows)
		}
	}
	hasher := NewHasher(t.mapping)
	var whole, matched Mark
	err = rows(func(row *table.Row) bool {
		if hasher.Add(row); hasher.rows == length {
			whole = hasher.Mark()
		}
		for _, mark := range marksAt[hasher.rows] {
			if hasher.Mark().Sum == mark.Sum {
				start, matched = Start{Rows: mark.Rows, Interrupted: mark.Unfinished, Restore: mark.Restore}, mark
			} else if start.Rows < mark.Rows && hasher.extends(mark) {
				start, matched = Start{Rows: mark.Rows - 1, Extended: true}, mark
			}
		}
		return hasher.rows < last
	})
	if err != nil {
		return start, err
	}
	if start.Rows < length && !t.again {
		if archived, err := t.store.ImportProgress(ctx, archiveSource(whole)); err != nil || archived != "" {
			return Start{Rows: length}, err
		}
	}
	if matched.Unfinished {
		if t.own = matched; start.Rows == length {
			_, err = t.Commit(ctx, nil, whole)
		}
	}
	start.Diverged = matched.Rows == 0 && !t.again
	return start, err
}

// NewHasher returns one for the marks of the file.
func (t *Tracker) NewHasher() *Hasher { return NewHasher(t.mapping) }

func archiveSource(mark Mark) string { return "file/" + mark.Sum }

// Commit stores the events of the rows between the mark before and this one.
func (t *Tracker) Commit(ctx context.Context, events []api.Event, mark Mark) (api.Receipt, error) {
	mark.Again, mark.Restore = t.again && mark.Unfinished, t.Restore && mark.Unfinished
	marks := slices.Clone(t.marks)
	if i := slices.Index(marks, t.own); i >= 0 {
		marks = slices.Delete(marks, i, i+1)
	}
	if mark.Unfinished || !slices.Contains(marks, mark) {
		marks = append(marks, mark)
	}
	if len(marks) > maxMarks {
		oldest := max(0, slices.IndexFunc(marks, func(m Mark) bool { return !m.Unfinished }))
		_, err := t.store.Import(ctx, api.ImportBatch{Source: archiveSource(marks[oldest]), Progress: "done"})
		if err != nil && !errors.Is(err, api.ErrConflict) { // a conflict means that it is there already
			return api.Receipt{}, err
		}
		marks = slices.Delete(marks, oldest, oldest+1)
	}
	encoded, err := json.Marshal(progress{Version: formatVersion, Marks: marks})
	if err != nil {
		return api.Receipt{}, err
	}
	receipt, err := t.store.Import(ctx, api.ImportBatch{Source: t.source, Previous: t.stored, Progress: string(encoded), Events: events, Restore: t.Restore})
	if errors.Is(err, api.ErrConflict) {
		return receipt, fmt.Errorf("another import of a file that begins alike is running: %w", err)
	} else if err != nil {
		return receipt, err
	}
	t.marks, t.stored, t.own = marks, string(encoded), Mark{}
	if mark.Unfinished {
		t.own = mark
	}
	return receipt, nil
}
