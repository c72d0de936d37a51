package ledger

import (
	"slices"

	"github.com/tidaldb/tidal/internal/engine/entry"
	"github.com/tidaldb/tidal/internal/engine/ledgeraccess"
	"github.com/tidaldb/tidal/internal/engine/snapshot"
)

func init() {
	ledgeraccess.Of = func(public ledgeraccess.Public) ledgeraccess.Ledger { return inner{public.(*Ledger)} }
}

// inner implements ledgeraccess.Ledger.
type inner struct{ l *Ledger }

func (in inner) Snapshot() (*snapshot.Snapshot, error) { return in.l.snapshot() }
func (in inner) Freeze() (ledgeraccess.Frozen, error)  { return in.l.freeze() }
func (in inner) Fail(cause error) error                { return in.l.fail(cause) }
func (in inner) Ended() <-chan struct{}                { return in.l.ended }
func (in inner) Unlock()                               { in.l.mu.Unlock() }

func (in inner) Lock() ledgeraccess.Head {
	in.l.mu.Lock()
	return ledgeraccess.Head{Catalog: in.l.catalog, History: in.l.history, Last: in.l.current.Load()}
}

func (in inner) ApplyGroup(first uint64, entries []entry.Entry, encoded [][]byte) error {
	return in.l.applyGroup(first, entries, encoded)
}

func (in inner) Backlog() ledgeraccess.Backlog {
	l := in.l
	l.mu.Lock()
	defer l.mu.Unlock()
	return ledgeraccess.Backlog{
		Entries: l.backlog.entries, EntryBytes: l.backlog.bytes, Frozen: l.backlog.frozen,
		Events: l.history.Dirty(), Unlisted: l.history.Unlisted(), CatalogBytes: l.catalog.DirtyBytes(),
	}
}

func (in inner) RetiredDisks() []*snapshot.Disk {
	in.l.mu.Lock()
	defer in.l.mu.Unlock()
	return slices.Clone(in.l.retired)
}
