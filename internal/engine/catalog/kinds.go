package catalog

import (
	"encoding/binary"
	"maps"

	"github.com/tidwall/btree"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/internal/schema/name"
)

// Limits on the schema, which is held in memory. Passing one is api.ErrTooLarge.
const (
	// MaxKinds does not count removed ones.
	MaxKinds = 4096
	// MaxLabels applies to signals, to relations and to roles. Freed signals do not count.
	MaxLabels = 65_535
	// MaxFields applies to each kind. Dropped fields do not count.
	MaxFields = 10_000
)

// kind is the in-memory state of one kind. Views share it until the writer
// changes it, which it does on a copy.
type kind struct {
	id       uint32
	name     string
	nameType api.NameType
	fieldIDs btree.Map[string, uint32]
	names    nameTable
	// The ordinals up to saved are on disk, and those up to frozen will be after the running checkpoint.
	saved, frozen uint32
	unsaved       *unsavedNames
	// inBlocks is saved, or 0 while the disk has no blocks of names.
	inBlocks uint32
	// No entity above lastWithFields has a field.
	lastWithFields uint32
	epoch          uint64
}

func newKind(typeID uint32, text string) *kind {
	return &kind{id: typeID, name: text, nameType: api.NameString, unsaved: new(unsavedNames)}
}

// removed reports whether the kind has lost its name. It keeps its type ID and its erased ordinals, so that no ID is given out twice.
func (k *kind) removed() bool { return k.name == "" }

// kind returns nil if there is none.
func (v *View) kind(typeID uint32) *kind {
	if typeID == 0 || uint64(typeID) > uint64(len(v.kinds)) {
		return nil
	}
	return v.kinds[typeID-1]
}

func (v *View) kindNamed(text string) *kind { return v.kind(v.kindIDs[text]) }

func (v *View) isNextKind(k *kind) bool {
	return uint64(k.id) == uint64(len(v.kinds))+1 && (k.removed() || name.CheckKind(k.name) == nil) && v.kindNamed(k.name) == nil
}

// KindID returns a kind's type ID.
func (v *View) KindID(kind string) (uint32, bool) {
	typeID, ok := v.kindIDs[kind]
	return typeID, ok
}

// KindName returns the kind with a type ID, or "".
func (v *View) KindName(typeID uint32) string {
	if k := v.kind(typeID); k != nil {
		return k.name
	}
	return ""
}

// Kinds describes every kind, in the order of their type IDs.
func (v *View) Kinds() []api.Kind {
	kinds := make([]api.Kind, 0, len(v.kindIDs))
	for _, k := range v.kinds {
		if k.removed() {
			continue
		}
		described := api.Kind{Kind: k.name, TypeID: k.id, NameType: k.nameType, Fields: map[string]api.FieldType{}, Entities: k.entities()}
		for _, fieldName := range k.fieldIDs.Keys() {
			if f, ok := v.Field(k.id, fieldName); ok {
				described.Fields[fieldName] = f.Type
			}
		}
		kinds = append(kinds, described)
	}
	return kinds
}

func (k *kind) entities() int64 { return int64(k.names.count()) - int64(k.names.erasedCount()) }

// SchemaVersion changes whenever a kind, a label, a field or the rules do. It starts afresh on opening.
func (v *View) SchemaVersion() uint64 { return v.schemaVersion }

// kindNamed also sees the kinds that the Tx has created. It returns nil if there is none.
func (tx *Tx) kindNamed(text string) *kind {
	if k := tx.view.kindNamed(text); k != nil {
		return k
	}
	return tx.kinds[text]
}

// ensureKind finds or creates a kind whose name is valid.
func (tx *Tx) ensureKind(text string) (*kind, error) {
	if k := tx.kindNamed(text); k != nil {
		return k, nil
	}
	if len(tx.view.kindIDs)+len(tx.kinds) >= MaxKinds {
		return nil, api.Errorf(api.ErrTooLarge, "", "cannot add the kind %s: the limit is %d kinds; remove one that has no entities", text, MaxKinds)
	}
	k := newKind(uint32(len(tx.view.kinds)+len(tx.kinds)+1), text)
	remember(tx, &tx.kinds, text, k)
	tx.emit(op{code: opKind, kind: k.id, text: text})
	return k, nil
}

func (s *Store) addKind(o op) error {
	k := newKind(o.kind, o.text)
	if k.removed() || !s.head.isNextKind(k) {
		return o.malformed()
	}
	k.epoch = s.epoch
	s.ownKinds()
	s.head.kinds = append(s.head.kinds, k)
	s.head.kindIDs = maps.Clone(s.head.kindIDs)
	s.head.kindIDs[k.name] = k.id
	s.head.schemaVersion++
	s.saveKind(k)
	return nil
}

// RemoveKind removes a kind that has no entities, with its declarations. It is a structural write.
func (tx *Tx) RemoveKind(text string) error {
	if err := tx.admitAlone(); err != nil {
		return err
	}
	if err := name.CheckKind(text); err != nil {
		return errclass.At("kind", err)
	}
	k := tx.view.kindNamed(text)
	if k == nil {
		return api.Errorf(api.ErrNotFound, "", "there is no kind %q", text)
	}
	if k.entities() > 0 {
		return api.Errorf(api.ErrConflict, "", "kind %s still has entities (%d); erase them first", text, k.entities())
	}
	for _, fieldID := range k.fieldIDs.Values() {
		tx.emit(op{code: opDropField, number: fieldID})
	}
	tx.emit(op{code: opRemoveKind, kind: k.id})
	tx.seal()
	return nil
}

func (s *Store) removeKind(o op) error {
	if k := s.head.kind(o.kind); k == nil || k.removed() || k.entities() > 0 || k.fieldIDs.Len() > 0 {
		return o.malformed()
	}
	k := s.ownKind(o.kind)
	s.head.kindIDs = maps.Clone(s.head.kindIDs)
	delete(s.head.kindIDs, k.name)
	k.name = ""
	s.head.schemaVersion++
	s.saveKind(k)
	return nil
}

func (s *Store) setNameType(o op) error {
	if k := s.head.kind(o.kind); k == nil || k.names.count() > 0 || name.CheckType(api.NameType(o.text)) != nil {
		return o.malformed()
	}
	k := s.ownKind(o.kind)
	k.nameType = api.NameType(o.text)
	s.head.schemaVersion++
	s.saveKind(k)
	return nil
}

// saveKind is called again by Freeze, so creating an entity need not.
func (s *Store) saveKind(k *kind) {
	value := codec.AppendText(codec.AppendText(nil, k.name), string(k.nameType))
	s.head.keys.Put(layout.NumberedSchemaKey(layout.SectionKinds, k.id), binary.AppendUvarint(value, uint64(k.names.count())))
}
