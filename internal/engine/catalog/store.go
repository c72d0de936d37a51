package catalog

import (
	"bytes"
	"slices"

	"github.com/tidwall/btree"

	"github.com/tidaldb/tidal/internal/engine/layer"
	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/storage/keys"
)

// Store is the catalog's one writer. Its methods must not be called concurrently.
type Store struct {
	// head is the newest state. Apply changes it in place, copying first
	// whatever it shares with a published view.
	head      View
	published *View
	// ahead is set while head has changes that published lacks.
	ahead bool
	// epoch counts publications. What was copied in this epoch is not shared.
	epoch      uint64
	kindsEpoch uint64
	// edits holds the chunks of sets that the current record has changed, by key.
	edits map[string]*chunkEdit
	// dirtyBytes estimates the changes that are neither frozen nor in the layer.
	dirtyBytes int64
	// merged and encoded are reused from one entity's fields to the next.
	merged  layout.FieldSet
	encoded []byte
	// failure is why a record was applied only in part.
	failure error
}

// View is the catalog after some record. It never changes, and is safe for concurrent use.
type View struct {
	keys *layer.Layer
	// The field indexes in keys are the disk's. These logs have what has changed since.
	dirtyIndex, frozenIndex *indexLogs
	// version counts the records applied since opening.
	version uint64

	kinds         []*kind // by type ID, from 1
	kindIDs       map[string]uint32
	labels        [layout.LabelClasses]labelTable
	fields        btree.Map[uint32, Field]
	lastFieldID   uint32
	rules         *rules
	schemaVersion uint64
	// mergers are those since opening. Copies share the slice, which only grows.
	mergers []Merger
	// freedSignals were dropped whole, and not written since.
	freedSignals btree.Map[uint32, struct{}]

	documentVersions [shelves]uint64
	feed             feed
	grants           *grantCache // shared by all views
}

// View returns the state after every Apply so far. The caller keeps the disk
// given to Open or Settle alive for as long as a view from that time is in use.
func (s *Store) View() *View {
	if s.ahead && s.failure == nil {
		view := s.head
		view.keys, view.dirtyIndex = s.head.keys.Snapshot(), s.head.dirtyIndex.Copy()
		s.published, s.ahead = &view, false
		s.epoch++
	}
	return s.published
}

// Apply folds in a record from Tx.Finish, and does not keep it. It fails only
// for damage or a fault of the disk. From then on the Store refuses every
// record, and View keeps to the last one that it returned.
func (s *Store) Apply(record []byte) error {
	if s.failure != nil || len(record) == 0 {
		return s.failure
	}
	s.ahead = true
	s.head.version++
	s.failure = eachOp(record, s.apply)
	s.flushEdits()
	return s.failure
}

func (s *Store) apply(o op) error {
	if o.code != opEntity && (o.has(hasA) && !s.head.exists(o.a) || o.has(hasB) && !s.head.exists(o.b)) {
		return o.malformed()
	}
	switch o.code {
	case opKind:
		return s.addKind(o)
	case opNameType:
		return s.setNameType(o)
	case opEntity:
		return s.addEntity(o)
	case opRename:
		return s.rename(o)
	case opErase:
		return s.erase(o.a)
	case opMerge, opAlias:
		return s.merge(o)
	case opRemoveKind:
		return s.removeKind(o)
	case opFreeSignal:
		return s.freeSignal(o)
	case opSignal, opRelation, opRole, opEventLabel:
		return s.addLabel(o)
	case opField:
		return s.declareField(o)
	case opDropField:
		return s.dropField(o)
	case opFields:
		return s.applyFields(o)
	case opEdge, opDeleteEdge:
		return s.applyEdge(o)
	case opGrant, opDeleteGrant, opRoleMask:
		return s.applyGrant(o)
	case opFact, opDeleteFact:
		return s.applyFact(o)
	case opRules:
		return s.applyRules(o)
	case opDocument, opDeleteDocument:
		return s.applyDocument(o)
	}
	return o.malformed()
}

// ownKinds makes the list of kinds safe to change.
func (s *Store) ownKinds() {
	if s.kindsEpoch != s.epoch {
		s.head.kinds, s.kindsEpoch = slices.Clone(s.head.kinds), s.epoch
	}
}

// ownKind returns a kind that exists, safe to change.
func (s *Store) ownKind(typeID uint32) *kind {
	k := s.head.kind(typeID)
	if k.epoch != s.epoch {
		own := *k
		own.epoch, own.unsaved, own.names.ownsErased = s.epoch, new(unsavedNames), false
		s.ownKinds()
		k, s.head.kinds[typeID-1] = &own, &own
	}
	return k
}

// put stores a copy of value.
func (s *Store) put(key, value []byte) { s.head.keys.Put(key, bytes.Clone(value)) }

func (s *Store) deletePrefix(prefix []byte) error {
	return s.before().scan(prefix, func(key, _ []byte) error {
		s.head.keys.Delete(key)
		return nil
	})
}

// before returns the keys as they are now, to be scanned while head changes.
// Its schema is head's own, so it is for the writer alone.
func (s *Store) before() *View {
	s.flushEdits()
	view := s.head
	view.keys, view.dirtyIndex = s.head.keys.Snapshot(), s.head.dirtyIndex.Copy()
	return &view
}

func (v *View) scan(prefix []byte, visit func(key, value []byte) error) error {
	return v.keys.Scan(prefix, keys.PrefixEnd(prefix), visit)
}

// with returns m with one more entry, and leaves m as it was.
func with[K string | uint32, V any](m btree.Map[K, V], key K, value V) btree.Map[K, V] {
	changed := m.Copy()
	changed.Set(key, value)
	return *changed
}

// without returns m less one entry, and leaves m as it was.
func without[K string | uint32, V any](m btree.Map[K, V], key K) btree.Map[K, V] {
	changed := m.Copy()
	changed.Delete(key)
	return *changed
}
