package catalog

import (
	"slices"

	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/storage/keys"
)

// ChangeOp says what a Change is.
type ChangeOp byte

const (
	// FieldSet gives entity A's new Value of Field, which is null if it was
	// removed, also by the erasure of A or of an entity that it pointed to.
	FieldSet ChangeOp = iota + 1
	// FieldReset says that Field, of the kind A.Type(), was converted or dropped.
	FieldReset
	// Renamed says that A has another name.
	Renamed
	// Erased says that A is gone. It follows the changes that the erasure caused.
	Erased
	// TupleAdded says that an edge relation or a mapped predicate gained (A, B). B is 0 for one place.
	TupleAdded
	// TupleRemoved is the reverse of TupleAdded.
	TupleRemoved
	// RulesReset says that any mapped predicate may have changed in any way.
	RulesReset
	// Merged says that A has become part of B. It follows the changes that this caused, and Erased follows it.
	Merged
)

// Change is one step of the feed by which caches stay current.
type Change struct {
	Op       ChangeOp
	A, B     keys.EntityID
	Field    uint32
	Value    field.Value
	Relation string
}

// The feed keeps the last feedChanges changes, unless their values take more than feedBytes.
const (
	feedChanges = 1 << 16
	feedBytes   = 32 << 20
	scalarBytes = 32
)

// feed is the latest changes. Copies share its slice, which only grows until it is replaced.
type feed struct {
	changes []Change
	dropped uint64
	bytes   int
}

func (f *feed) add(change Change) {
	if len(f.changes) >= 2*feedChanges || f.bytes > 2*feedBytes {
		f.trim()
	}
	f.changes = append(f.changes, change)
	f.bytes += valueBytes(change.Value)
}

func (f *feed) trim() {
	drop := 0
	for ; len(f.changes)-drop > feedChanges || f.bytes > feedBytes; drop++ {
		f.bytes -= valueBytes(f.changes[drop].Value)
	}
	kept := f.changes[drop:]
	f.changes = append(make([]Change, 0, 2*len(kept)), kept...)
	f.dropped += uint64(drop)
}

func valueBytes(value field.Value) int {
	size := len(value.Items) * scalarBytes
	for _, item := range value.Items {
		size += len(item.Text)
	}
	return size
}

// Sequence counts the changes since opening.
func (v *View) Sequence() uint64 { return v.feed.dropped + uint64(len(v.feed.changes)) }

// Changes returns the changes that lead from an earlier view's Sequence to this
// view. They must not be modified. It reports false if some are no longer kept,
// or if since is from a later view.
func (v *View) Changes(since uint64) (changes []Change, ok bool) {
	if since < v.feed.dropped || since > v.Sequence() {
		return nil, false
	}
	return slices.Clip(v.feed.changes[since-v.feed.dropped:]), true
}

func tupleChange(relation string, a, b keys.EntityID, added bool) Change {
	change := Change{Op: TupleRemoved, Relation: relation, A: a, B: b}
	if added {
		change.Op = TupleAdded
	}
	return change
}
