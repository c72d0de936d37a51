package catalog

import (
	"encoding/binary"
	"math"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/internal/schema/name"
	"github.com/tidaldb/tidal/storage/keys"
)

// nameKeysBytes estimates what the two keys of a new name add to a checkpoint, besides the name.
const nameKeysBytes = 40

// Lookup validates ref and returns its entity, or 0 if there is none.
func (v *View) Lookup(ref string) (keys.EntityID, error) {
	if id := v.findAsSpelled(ref); id != 0 {
		return id, nil
	}
	kindName, text, err := canonicalRef(ref, v.kindNamed)
	if err != nil {
		return 0, err
	}
	return v.kindNamed(kindName).find(text), nil
}

// Find is Lookup for a question that has an answer for unknown entities. A name
// that does not fit its kind's name type is then merely unknown.
func (v *View) Find(ref string) (keys.EntityID, error) {
	id, err := v.Lookup(ref)
	if err != nil {
		_, _, err = name.Split(ref)
	}
	return id, err
}

// findAsSpelled needs no validation, since only valid names are stored.
func (v *View) findAsSpelled(ref string) keys.EntityID {
	kindName, text, _ := strings.Cut(ref, ":")
	return v.kindNamed(kindName).find(text)
}

// find returns 0 for an unknown name, and for a nil kind.
func (k *kind) find(text string) keys.EntityID {
	if k == nil {
		return 0
	}
	return k.entity(k.names.find(text))
}

func (k *kind) entity(ordinal uint32) keys.EntityID {
	if ordinal == 0 {
		return 0
	}
	return keys.NewEntityID(k.id, ordinal)
}

// canonicalRef validates ref, also against its kind's name type if the kind exists.
func canonicalRef(ref string, kindNamed func(string) *kind) (kindName, text string, err error) {
	if kindName, text, err = name.Split(ref); err != nil {
		return "", "", err
	}
	if k := kindNamed(kindName); k != nil && k.nameType != api.NameString {
		text, err = name.Canonical(k.nameType, text)
	}
	return kindName, text, err
}

func (v *View) exists(id keys.EntityID) bool {
	k := v.kind(id.Type())
	return k != nil && k.names.live(id.Ordinal())
}

// Name returns an entity's name without its kind. It reports false for an erased, merged or unknown entity.
func (v *View) Name(id keys.EntityID) (string, bool) {
	if !v.exists(id) {
		return "", false
	}
	return v.kind(id.Type()).names.name(id.Ordinal()), true
}

// Ref returns "kind:name". It reports false for an erased, merged or unknown entity.
func (v *View) Ref(id keys.EntityID) (string, bool) {
	ref := v.AppendRef(make([]byte, 0, 128), id)
	return string(ref), len(ref) > 0
}

// AppendRef appends what Ref returns, which is nothing for an erased, merged or unknown entity.
func (v *View) AppendRef(dst []byte, id keys.EntityID) []byte {
	if !v.exists(id) {
		return dst
	}
	names := &v.kind(id.Type()).names
	dst = append(append(dst, v.KindName(id.Type())...), ':')
	if text, ok := names.renamed.Get(id.Ordinal()); ok {
		return append(dst, text...)
	}
	return append(dst, names.arena.at(id.Ordinal())...)
}

// storedRef is Ref for an ID read from the store, which erasure would have removed.
func (v *View) storedRef(id keys.EntityID) (string, error) {
	ref, ok := v.Ref(id)
	if !ok {
		return "", layout.Damaged("it refers to entity %s, which does not exist", layout.FormatID(id))
	}
	return ref, nil
}

// Ordinals returns the highest ordinal that a kind has given out.
func (v *View) Ordinals(typeID uint32) uint32 {
	if k := v.kind(typeID); k != nil {
		return k.names.count()
	}
	return 0
}

// Erased returns a kind's erased and merged ordinals, or nil if it has none. The bitmap must not be changed.
func (v *View) Erased(typeID uint32) *roaring.Bitmap {
	if k := v.kind(typeID); k != nil {
		return k.names.erased
	}
	return nil
}

// Lookup is View.Lookup that also sees the entities created in this Tx.
func (tx *Tx) Lookup(ref string) (keys.EntityID, error) {
	if tx.closed {
		return 0, ErrWait
	}
	id, _, err := tx.resolve(ref)
	return id, err
}

// resolve returns ref's entity or, if there is none, its canonical spelling.
func (tx *Tx) resolve(ref string) (id keys.EntityID, canonical string, err error) {
	if id = tx.view.findAsSpelled(ref); id == 0 {
		id = tx.entities[ref]
	}
	if id != 0 {
		return id, ref, nil
	}
	kindName, text, err := canonicalRef(ref, tx.kindNamed)
	if err != nil || text == ref[len(kindName)+1:] {
		return 0, ref, err
	}
	canonical = kindName + ":" + text
	if id = tx.view.findAsSpelled(canonical); id == 0 {
		id = tx.entities[canonical]
	}
	return id, canonical, nil
}

// Entity validates ref, and finds or creates its entity. Its errors have no place.
func (tx *Tx) Entity(ref string) (keys.EntityID, error) {
	if err := tx.admit(); err != nil {
		return 0, err
	}
	id, ref, err := tx.resolve(ref)
	if id != 0 || err != nil {
		return id, err
	}
	kindName, text, _ := strings.Cut(ref, ":")
	k, err := tx.ensureKind(kindName)
	if err != nil {
		return 0, err
	}
	if id, err = tx.nextID(k, ref); err == nil {
		tx.emit(op{code: opEntity, a: id, text: text})
	}
	return id, err
}

// nextID gives a canonical ref that is free the kind's next ID.
func (tx *Tx) nextID(k *kind, ref string) (keys.EntityID, error) {
	last := k.names.count() + tx.created[k.id]
	if last == math.MaxUint32 {
		return 0, api.Errorf(api.ErrTooLarge, "", "kind %s has reached the limit of %d entities, erased ones included", k.name, last)
	}
	if tx.entities == nil {
		tx.entities, tx.created = map[string]keys.EntityID{}, map[uint32]uint32{}
	}
	id := keys.NewEntityID(k.id, last+1)
	tx.entities[ref] = id
	tx.created[k.id]++
	tx.newRefs = append(tx.newRefs, ref)
	return id, nil
}

// existing is Lookup for an entity that must be there.
func (v *View) existing(ref string) (keys.EntityID, error) {
	id, err := v.Lookup(ref)
	if err != nil {
		return 0, errclass.At("entity", err)
	}
	if id == 0 {
		return 0, api.Errorf(api.ErrNotFound, "", "there is no entity %q", ref)
	}
	return id, nil
}

// Rename gives an entity another name within its kind. It is a structural write.
func (tx *Tx) Rename(ref, newName string) error {
	if err := tx.admitAlone(); err != nil {
		return err
	}
	id, err := tx.view.existing(ref)
	if err != nil {
		return err
	}
	k := tx.view.kind(id.Type())
	if newName, err = name.Canonical(k.nameType, newName); err != nil {
		return errclass.At("name", err)
	}
	switch holder := k.find(newName); {
	case k.names.isAlias(newName):
		survivor, _ := tx.view.Ref(holder)
		return api.Errorf(api.ErrConflict, "name", "%q is an alias of %q; choose another name", k.name+":"+newName, survivor)
	case holder == id:
	case holder == 0:
		tx.emit(op{code: opRename, a: id, text: newName})
		tx.seal()
	default:
		return api.Errorf(api.ErrConflict, "name", "%q is taken; choose another name, or rename or erase that entity first",
			k.name+":"+newName)
	}
	return nil
}

// isFree reports whether a record may give text to an entity. It spares string
// names the cost of validation, since any bytes make a sound key.
func (k *kind) isFree(text string) bool {
	if k.nameType != api.NameString {
		if canonical, err := name.Canonical(k.nameType, text); err != nil || canonical != text {
			return false
		}
	}
	return text != "" && k.names.find(text) == 0
}

// addEntity writes no key: a checkpoint takes new names from the table.
func (s *Store) addEntity(o op) error {
	if k := s.head.kind(o.a.Type()); k == nil || k.removed() || uint64(o.a.Ordinal()) != uint64(k.names.count())+1 || !k.isFree(o.text) {
		return o.malformed()
	}
	s.ownKind(o.a.Type()).names.add(o.text)
	s.dirtyBytes += int64(3*len(o.text) + nameKeysBytes)
	return nil
}

func (s *Store) rename(o op) error {
	k, ordinal := s.ownKind(o.a.Type()), o.a.Ordinal()
	if !k.isFree(o.text) {
		return o.malformed()
	}
	s.head.keys.Delete(k.appendIndexKey(nil, k.names.name(ordinal)))
	s.head.keys.Put(k.appendIndexKey(nil, o.text), binary.AppendUvarint(nil, uint64(ordinal)))
	s.head.keys.Put(layout.NameKey(o.a), []byte(o.text))
	k.names.rename(ordinal, o.text)
	s.saveBlock(k, ordinal)
	s.head.feed.add(Change{Op: Renamed, A: o.a})
	return nil
}
