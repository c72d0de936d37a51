package catalog

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/layer"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/storage/keys"
)

// Merger says that two entities have become one. The zero Merger is a merge with no events to move.
type Merger struct{ From, Into keys.EntityID }

// Merge makes two entities of one kind into one, which it creates if need be. The
// caller moves the events. It is a structural write.
func (tx *Tx) Merge(ref, into string) (Merger, error) {
	if err := tx.admitAlone(); err != nil {
		return Merger{}, err
	}
	from, err := tx.view.existing(ref)
	if err != nil {
		return Merger{}, err
	}
	survivor, err := tx.Entity(into)
	if err != nil || survivor == from {
		return Merger{}, errclass.At("into", err)
	}
	if survivor.Type() != from.Type() {
		return Merger{}, errOtherKind("into", ref, into)
	}
	if err := tx.view.checkMerge(from, survivor, into); err != nil {
		return Merger{}, errclass.At("into", err)
	}
	tx.emit(op{code: opMerge, a: from, b: survivor})
	tx.seal()
	return Merger{from, survivor}, nil
}

// MergeVisitor is Merge, except that it leaves an alias as it is, and makes an unknown name one.
func (tx *Tx) MergeVisitor(visitor, into string) (m Merger, merged bool, err error) {
	if tx.view.IsAlias(visitor) {
		return Merger{}, false, nil
	}
	if known, _ := tx.view.Lookup(visitor); known != 0 {
		m, err = tx.Merge(visitor, into)
		return m, m != Merger{}, err
	}
	if err := tx.admitAlone(); err != nil {
		return Merger{}, false, err
	}
	survivor, err := tx.Entity(into)
	if err != nil {
		return Merger{}, false, errclass.At("into", err)
	}
	if same, _ := tx.Lookup(visitor); same == survivor {
		return Merger{}, false, nil
	}
	err = tx.addAlias(visitor, into, survivor)
	return Merger{}, err == nil, errclass.At("entity", err)
}

func errOtherKind(place, ref, other string) error {
	return api.Errorf(api.ErrInvalid, place, "%.80q and %.80q are not of one kind, and only entities of one kind can be merged", ref, other)
}

func errTooManyAliases(ref string) error {
	return api.Errorf(api.ErrTooLarge, "", "%q would have too many aliases; the limit is %d", ref, api.MaxAliases)
}

// checkMerge refuses a merge whose survivor would pass a limit.
func (v *View) checkMerge(from, into keys.EntityID, ref string) error {
	names := &v.kind(from.Type()).names
	if len(names.formerOf(from.Ordinal()))+1+len(names.formerOf(into.Ordinal())) > api.MaxAliases {
		return errTooManyAliases(ref)
	}
	given, err := v.fieldSet(from)
	if err != nil || len(given) == 0 {
		return err
	}
	own, err := v.fieldSet(into)
	if err != nil {
		return err
	}
	return checkSize(ref, len(given.Merge(own).Append(nil)))
}

// addAliases gives an entity names that no other has. It is how an export's aliases come back.
func (tx *Tx) addAliases(aliases []string, ref string, id keys.EntityID) error {
	for i, alias := range aliases {
		if err := tx.addAlias(alias, ref, id); err != nil {
			return errclass.At(fmt.Sprintf("aliases[%d]", i), err)
		}
	}
	return nil
}

func (tx *Tx) addAlias(alias, ref string, id keys.EntityID) error {
	holder, alias, err := tx.resolve(alias)
	if err != nil || holder == id {
		return err
	}
	kindName, text, _ := strings.Cut(alias, ":")
	k := tx.kindNamed(kindName)
	switch {
	case k == nil || k.id != id.Type():
		return errOtherKind("", alias, ref)
	case holder != 0:
		return api.Errorf(api.ErrConflict, "", "%q is another entity; to make the two one, merge it into %q", alias, ref)
	case len(k.names.formerOf(id.Ordinal()))+tx.addedAliases[id] >= api.MaxAliases:
		return errTooManyAliases(ref)
	}
	former, err := tx.nextID(k, alias)
	if err != nil {
		return err
	}
	tx.entities[alias] = id
	remember(tx, &tx.addedAliases, id, tx.addedAliases[id]+1)
	tx.emit(op{code: opEntity, a: former, text: text})
	tx.emit(op{code: opAlias, a: former, b: id})
	return nil
}

// merge gives into all that from has, except what it has itself, and then from's name.
func (s *Store) merge(o op) error {
	from, into := o.a, o.b
	if from == into || from.Type() != into.Type() {
		return o.malformed()
	}
	if o.code == opMerge {
		for _, step := range []func(from, into keys.EntityID) error{s.mergeLinks, s.mergeFields, s.redirectRefs, s.redirectRules} {
			if err := step(from, into); err != nil {
				return err
			}
		}
		s.head.mergers = append(s.head.mergers, Merger{from, into})
		s.head.feed.add(Change{Op: Merged, A: from, B: into})
	}
	s.head.feed.add(Change{Op: Erased, A: from})
	return s.makeAlias(from, into)
}

// mergeLinks moves one end at a time, and the far end first. So of the edges between the two, which all
// become one, that which leaves the survivor outranks that which reaches it. Likewise for grants.
func (s *Store) mergeLinks(from, into keys.EntityID) error {
	linked := false
	err := s.head.scan(keys.EntityTagPrefix(from, keys.Rel), func(_, _ []byte) error {
		linked = true
		return layer.ErrStop
	})
	for _, section := range []byte{
		layout.SectionEdgesIn, layout.SectionEdgesOut, layout.SectionGiven, layout.SectionHeld, layout.SectionRoles, layout.SectionFacts,
	} {
		if err != nil || !linked {
			break
		}
		err = s.before().scan(layout.SectionKey(from, keys.Rel, section), func(key, value []byte) error {
			return s.moveLink(key, value, into)
		})
	}
	return errors.Join(err, s.unlist(from))
}

// moveLink takes what one of an entity's Rel keys stands for to another entity, unless that has the like.
func (s *Store) moveLink(key, value []byte, into keys.EntityID) error {
	link, err := decodeLink(key, value)
	if err != nil {
		return err
	}
	if err := s.unlink(link); err != nil {
		return err
	}
	switch key[layout.SectionEnd-1] {
	case layout.SectionFacts:
		link.data = nil
		for place := range slices.Chunk(key[layout.SectionEnd:], layout.IDBytes) {
			link.data = layout.AppendID(link.data, replaced(layout.ReadID(place), layout.ReadID(key), into))
		}
		return s.apply(link)
	case layout.SectionEdgesIn, layout.SectionGiven:
		link.b = into
	default:
		link.a = into
	}
	own, err := s.head.keys.Get(append(layout.AppendID(nil, into), key[layout.IDBytes:]...))
	if own != nil || err != nil {
		return err
	}
	return s.apply(link)
}

func replaced(id, from, into keys.EntityID) keys.EntityID {
	if id == from {
		return into
	}
	return id
}

func (s *Store) mergeFields(from, into keys.EntityID) error {
	given, err := s.head.fieldSet(from)
	if err != nil || len(given) == 0 {
		return err
	}
	own, err := s.head.fieldSet(into)
	if err != nil {
		return err
	}
	gained := slices.DeleteFunc(given, func(entry layout.FieldEntry) bool { return !own.Get(entry.ID).Absent() })
	if err := s.changeFields(into, gained); err != nil {
		return err
	}
	return s.eraseFields(from)
}

func (s *Store) redirectRefs(from, into keys.EntityID) error {
	return s.changeRefsTo(from, func(items []field.Scalar) []field.Scalar {
		for i, item := range items {
			items[i].Int = int64(replaced(keys.EntityID(item.Int), from, into))
		}
		return items
	})
}

// redirectRules changes the constants of mappings. The program's own are followed when it is read.
func (s *Store) redirectRules(from, into keys.EntityID) error {
	next, changed := rules{mappings: slices.Clone(s.head.rules.mappings), defined: s.head.rules.defined}, false
	for i := range next.mappings {
		pattern := slices.Clone(next.mappings[i].Pattern)
		for j, part := range pattern {
			pattern[j].Constant, changed = replaced(part.Constant, from, into), changed || part.Constant == from
		}
		next.mappings[i].Pattern = pattern
	}
	if !changed {
		return nil
	}
	return s.applyRules(op{code: opRules, data: next.encode()})
}
