package catalog

import (
	"encoding/binary"
	"iter"
	"slices"
	"sort"

	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/storage/keys"
)

// An entity that was merged into another counts as erased, but keeps its place in the
// name index and gains a pointer to its survivor. That is all that an alias is.

// Survivor returns the entity that id has been merged into, or else id. Whoever keeps an ID asks this before using it.
func (v *View) Survivor(id keys.EntityID) keys.EntityID {
	if k := v.kind(id.Type()); k != nil {
		if survivor, merged := k.names.survivors.Get(id.Ordinal()); merged {
			return k.entity(survivor)
		}
	}
	return id
}

// Former yields the IDs that have been merged into an entity, in no particular order.
func (v *View) Former(id keys.EntityID) iter.Seq[keys.EntityID] {
	return func(yield func(keys.EntityID) bool) {
		k := v.kind(id.Type())
		if k == nil {
			return
		}
		for _, ordinal := range k.names.formerOf(id.Ordinal()) {
			if !yield(k.entity(ordinal)) {
				return
			}
		}
	}
}

// AliasCount returns how many IDs have been merged into an entity.
func (v *View) AliasCount(id keys.EntityID) int {
	if k := v.kind(id.Type()); k != nil {
		return len(k.names.formerOf(id.Ordinal()))
	}
	return 0
}

// Aliases returns an entity's other refs, sorted, or nil.
func (v *View) Aliases(id keys.EntityID) (refs []string) {
	for former := range v.Former(id) {
		k := v.kind(id.Type())
		refs = append(refs, k.name+":"+k.names.name(former.Ordinal()))
	}
	slices.Sort(refs)
	return refs
}

// IsAlias reports whether ref reaches an entity that has another name.
func (v *View) IsAlias(ref string) bool {
	kindName, text, err := canonicalRef(ref, v.kindNamed)
	k := v.kindNamed(kindName)
	return err == nil && k != nil && k.names.isAlias(text)
}

// MergedSince returns the merges that v has and an earlier state lacks, which may be another Store's
// but not from before this one opened. They must not be modified.
func (v *View) MergedSince(earlier *View) []Merger {
	known := sort.Search(len(v.mergers), func(i int) bool {
		k := earlier.kind(v.mergers[i].From.Type())
		return k == nil || !k.names.isErased(v.mergers[i].From.Ordinal())
	})
	return v.mergers[known:]
}

// makeAlias is for an entity that has nothing left but its name.
func (s *Store) makeAlias(from, into keys.EntityID) error {
	k := s.ownKind(from.Type())
	// A checkpoint takes only the names of live entities from the table.
	s.head.keys.Put(k.appendIndexKey(nil, k.names.name(from.Ordinal())), binary.AppendUvarint(nil, uint64(from.Ordinal())))
	s.head.keys.Delete(layout.NameKey(from))
	for _, former := range k.names.merge(from.Ordinal(), into.Ordinal()) {
		s.head.keys.Put(layout.SurvivorKey(k.entity(former)), binary.AppendUvarint(nil, uint64(into.Ordinal())))
	}
	_, err := s.setMember(layout.ErasedSet(), from, true)
	return err
}

func (v *View) loadSurvivors() error {
	return v.scan(layout.SurvivorsPrefix(), func(key, value []byte) error {
		survivor, ok := layout.ReadNumber(value)
		if !ok || len(key) != keys.EntityTagPrefixLen+layout.IDBytes {
			return layout.DamagedKey(key)
		}
		former := layout.ReadID(key[keys.EntityTagPrefixLen:])
		k := v.kind(former.Type())
		if k == nil || !k.names.isErased(former.Ordinal()) || survivor == 0 || survivor > k.saved || k.names.isErased(survivor) {
			return layout.DamagedKey(key)
		}
		k.names.survivors.Load(former.Ordinal(), survivor)
		k.names.former.Set(survivor, append(k.names.formerOf(survivor), former.Ordinal()))
		return nil
	})
}
