package catalog

import (
	"errors"
	"fmt"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/storage/keys"
)

// ErrWait means that a write cannot follow the earlier ones in its Tx. The
// caller aborts it, commits the group and retries it first in a new Tx. The
// first write of a Tx never gets it.
var ErrWait = errors.New("the write must wait for earlier ones to be applied")

var errNotAlone = errors.New("a rename, a merge, an erasure or a declaration shares its write with documents only")

// Tx prepares a group of writes, none of them applied yet. A write is some
// calls and then Finish or Abort; after a call has failed it must be Abort.
// Later writes see what earlier ones created. The records must be applied in
// order, with no others in between.
//
// Rename, Merge, Erase, Declare, RemoveKind, FreeSignal and SetRules are structural:
// they change what the view's answers mean, so a write with one of them is a group by itself.
type Tx struct {
	view *View
	// grouped is set once a write has given a record, and closed once a structural one has.
	grouped, closed bool

	// What the group adds to the view:
	kinds        map[string]*kind
	entities     map[string]keys.EntityID // by canonical ref
	created      map[uint32]uint32        // how many entities, by type ID
	labels       [layout.LabelClasses]map[string]uint32
	fields       map[fieldName]Field
	addedFields  map[uint32]int // how many fields, by type ID
	newFieldIDs  uint32
	addedAliases map[keys.EntityID]int
	revived      map[uint32]bool          // signals that were freed
	fieldSets    map[keys.EntityID][]byte // encoded
	documents    map[documentName][]byte

	scratch fieldScratch
	write
}

// write is the state of the write being prepared.
type write struct {
	record []byte
	// These take back its additions. Entities are too many for a closure each.
	newRefs      []string
	replacedSets []replacedSet
	undo         []func()
	// structural is set by any structural call, and sealed by those after which the view is out of date.
	structural, sealed bool
}

// Begin starts a group. Dropping it leaves no trace in the Store.
func (s *Store) Begin() *Tx { return &Tx{view: s.View()} }

// Trial starts a group that is only to learn what a write would do. Any goroutine may.
func (v *View) Trial() *Tx { return &Tx{view: v} }

// View returns the state before the group.
func (tx *Tx) View() *View { return tx.view }

// Closed reports that a structural write was finished, so nothing may follow in this Tx.
func (tx *Tx) Closed() bool { return tx.closed }

// Finish ends a write and returns its record, or nil if it changes nothing.
func (tx *Tx) Finish() []byte {
	record := tx.record
	tx.grouped = tx.grouped || record != nil
	tx.closed = tx.closed || tx.structural
	tx.write = write{}
	return record
}

// Abort forgets the current write. Earlier ones stand.
func (tx *Tx) Abort() {
	for _, ref := range tx.newRefs {
		tx.created[tx.entities[ref].Type()]--
		delete(tx.entities, ref)
	}
	for _, set := range slices.Backward(tx.replacedSets) {
		if tx.fieldSets[set.id] = set.encoded; !set.had {
			delete(tx.fieldSets, set.id)
		}
	}
	for _, undo := range slices.Backward(tx.undo) {
		undo()
	}
	tx.write, tx.scratch = write{}, fieldScratch{}
}

func (tx *Tx) emit(o op) { tx.record = o.appendTo(tx.record) }

// admit is the first step of every call that may add to the record.
func (tx *Tx) admit() error {
	switch {
	case tx.closed:
		return ErrWait
	case tx.sealed:
		return errNotAlone
	}
	return nil
}

// admitAlone is admit for a call that relies on the view being the whole state.
func (tx *Tx) admitAlone() error {
	if tx.grouped {
		return ErrWait
	}
	if len(tx.fieldSets) > 0 || len(tx.entities) > 0 {
		return errNotAlone
	}
	return tx.admit()
}

func (tx *Tx) seal() { tx.structural, tx.sealed = true, true }

// remember sets an entry of one of the group's maps in a way that Abort takes back.
func remember[K comparable, V any](tx *Tx, m *map[K]V, key K, value V) {
	if *m == nil {
		*m = map[K]V{}
	}
	old, had := (*m)[key]
	(*m)[key] = value
	tx.undo = append(tx.undo, func() {
		if had {
			(*m)[key] = old
		} else {
			delete(*m, key)
		}
	})
}

// eachItem prepares the items of a request, and puts an item's index before the place of its error.
func eachItem[T any](tx *Tx, noun string, items []T, prepare func(T) error) error {
	if err := tx.admit(); err != nil {
		return err
	}
	if err := checkCount(noun, len(items)); err != nil {
		return err
	}
	for i, item := range items {
		if err := prepare(item); err != nil {
			return errclass.At(fmt.Sprintf("%s[%d]", noun, i), err)
		}
	}
	return nil
}

func checkCount(noun string, items int) error {
	if items > api.MaxItems {
		return api.Errorf(api.ErrTooLarge, noun, "%d items are too many; the limit is %d in one request", items, api.MaxItems)
	}
	return nil
}
