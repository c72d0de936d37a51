package catalog

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/maphash"
	"slices"

	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/internal/format/system"
	"github.com/tidaldb/tidal/storage/keys"
)

// verifier checks derived keys against the keys that they follow from.
//
// It reads each key once. A primary key adds the hashes of the entries that it
// calls for to the tally of their subject, such as one field's index, and each
// entry that is found takes its own away. So memory does not grow with the
// data, and a tally that does not end at zero names the subject that is wrong.
type verifier struct {
	*View
	seed    maphash.Seed
	tallies map[subject]tally
	// listed has the members of sectionSeekers and sectionRoleScopes.
	listed [layout.SectionRoleScopes + 1]roaring64.Bitmap
}

// subject is something derived: a message about it, and the name that goes in the message.
type subject struct{ message, name string }

type tally struct {
	wanted, found uint64
	balance       uint64
}

const (
	aboutNames      = "the stored names of kind %s do not match its entities"
	aboutNameIndex  = "the name index of kind %s does not match its entities"
	aboutFieldIndex = "the index of field %s does not match its values"
	aboutEdges      = "the edges of relation %s do not match their reverses"
	aboutEdgeTuples = "the tuples of relation %s do not match its edges"
	aboutGrants     = "the grants of role %s do not match their reverses"
	aboutFacts      = "the facts under entities of kind %s do not match the set of facts"
	aboutMapped     = "the mapped predicate %s does not match the facts"
)

// Verify reads the whole catalog and reports each inconsistency to problem. It
// fails only if the context ends or the disk cannot be read.
func (v *View) Verify(ctx context.Context, problem func(string)) error {
	c := &verifier{View: v, seed: maphash.MakeSeed(), tallies: map[subject]tally{}}
	for _, k := range v.kinds {
		for ordinal, text := range k.names.after(0) {
			if ordinal > k.saved {
				break
			}
			c.want(subject{aboutNames, k.name}, layout.NameKey(k.entity(ordinal)), []byte(text))
			c.want(subject{aboutNameIndex, k.name}, k.appendIndexKey(nil, text), binary.AppendUvarint(nil, uint64(ordinal)))
		}
	}
	for _, k := range v.kinds {
		for _, ordinal := range k.names.survivors.Keys() {
			c.want(subject{aboutNameIndex, k.name}, k.appendIndexKey(nil, k.names.name(ordinal)), binary.AppendUvarint(nil, uint64(ordinal)))
		}
	}
	// The field indexes are checked as the next checkpoint would leave them.
	all := v.keys.Fork()
	err := v.writeIndexes(joinLogs(v.frozenIndex, v.dirtyIndex), func(key, value []byte) error {
		if value == nil {
			all.Delete(key)
		} else {
			all.Put(key, slices.Clone(value))
		}
		return ctx.Err()
	})
	if errors.Is(err, api.ErrDamaged) {
		problem(err.Error())
	} else if err != nil {
		return err
	}
	// Between these two ranges lies the ledger's state.
	for _, span := range [][2][]byte{
		{keys.EntityPrefix(system.Names), keys.PrefixEnd(keys.EntityPrefix(system.Relations))},
		{keys.EntityPrefix(keys.NewEntityID(1, 0)), nil},
	} {
		err := all.Scan(span[0], span[1], func(key, value []byte) error {
			if err := c.check(key, value); errors.Is(err, api.ErrDamaged) {
				problem(err.Error())
			} else if err != nil {
				return err
			}
			return ctx.Err()
		})
		if err != nil {
			return err
		}
	}
	c.report(problem)
	return nil
}

func (c *verifier) hash(parts [][]byte) uint64 {
	var sum uint64
	for _, part := range parts {
		sum = maphash.Comparable(c.seed, [2]uint64{sum, maphash.Bytes(c.seed, part)})
	}
	return sum
}

func (c *verifier) want(about subject, entry ...[]byte) {
	t := c.tallies[about]
	t.wanted, t.balance = t.wanted+1, t.balance+c.hash(entry)
	c.tallies[about] = t
}

func (c *verifier) found(about subject, times uint64, entry ...[]byte) {
	t := c.tallies[about]
	t.found, t.balance = t.found+times, t.balance-times*c.hash(entry)
	c.tallies[about] = t
}

func (c *verifier) report(problem func(string)) {
	var messages []string
	for about, t := range c.tallies {
		if t.balance != 0 {
			messages = append(messages, fmt.Sprintf(about.message+" (%d entries expected, %d found)", about.name, t.wanted, t.found))
		}
	}
	slices.Sort(messages)
	for _, message := range messages {
		problem(message)
	}
}

func (c *verifier) check(key, value []byte) error {
	id, tag, suffix, err := keys.Parse(key)
	switch {
	case err != nil || len(suffix) == 0 && (id.Type() == 0 || tag == keys.Meta || tag == keys.Rel):
		return layout.DamagedKey(key)
	case id == system.Names && tag == keys.Meta:
		return c.checkBlock(key, value)
	case id == system.Names:
		return c.checkNameIndex(key, value)
	case id == system.FieldIndex:
		return c.checkFieldIndex(key, value)
	case id == system.Relations && tag == keys.Rel:
		return c.checkFact(key, value)
	case id == system.Relations:
		return c.checkRelationIndex(key, value)
	case tag != keys.Meta && tag != keys.Rel:
		return nil
	case !c.exists(id):
		return layout.Damaged("key %.80x belongs to entity %s, which does not exist", key, layout.FormatID(id))
	case tag == keys.Meta:
		return c.checkMeta(id, key, value)
	}
	return c.checkRel(id, key, value)
}

func (c *verifier) checkNameIndex(key, value []byte) error {
	kindName, _, err := keys.ParseName(key[keys.EntityTagPrefixLen:])
	k := c.kindNamed(kindName)
	if err != nil || k == nil {
		return layout.DamagedKey(key)
	}
	// An unsaved entity has keys only if it was renamed or merged.
	if text, ordinal, ok := k.parseIndexEntry(key, value); !ok || ordinal <= k.saved || k.names.find(text) != ordinal {
		c.found(subject{aboutNameIndex, k.name}, 1, key, value)
	}
	return nil
}

func (c *verifier) checkMeta(id keys.EntityID, key, value []byte) error {
	k := c.kind(id.Type())
	if len(key) == layout.SectionEnd && key[layout.SectionEnd-1] == layout.SectionName {
		if id.Ordinal() <= k.saved || k.names.name(id.Ordinal()) != string(value) {
			c.found(subject{aboutNames, k.name}, 1, key, value)
		}
		return nil
	}
	set, ok := layout.DecodeFieldSet(value)
	if !ok || len(key) != layout.SectionEnd || key[layout.SectionEnd-1] != layout.SectionFields {
		return layout.DamagedKey(key)
	}
	for _, entry := range set {
		f, err := c.storedField(id, entry.ID)
		if err != nil {
			return err
		}
		var sets indexLog
		sets.add(f, id.Ordinal(), entry.Value, true)
		for change := range sets.all {
			c.want(c.fieldSubject(f), layout.AppendID(append(layout.FieldIndexPrefix(f.ID), change.set...), id))
		}
		if err := c.nameRefs(f, entry.Value); err != nil {
			return err
		}
	}
	return nil
}

func (c *verifier) fieldSubject(f Field) subject {
	return subject{aboutFieldIndex, c.KindName(f.Kind) + "." + f.Name}
}

func (c *verifier) checkFieldIndex(key, value []byte) error {
	if len(key) < keys.EntityTagPrefixLen+layout.NumberBytes {
		return layout.DamagedKey(key)
	}
	f, ok := c.fields.Get(binary.BigEndian.Uint32(key[keys.EntityTagPrefixLen:]))
	if !ok {
		return layout.DamagedKey(key)
	}
	return c.foundMembers(c.fieldSubject(f), key, value)
}

// foundMembers counts each member of a chunk as its set's prefix followed by its ID.
func (c *verifier) foundMembers(about subject, key, value []byte) error {
	members, err := decodeChunk(key, value)
	if err != nil {
		return err
	}
	set := slices.Grow(slices.Clone(key[:len(key)-chunkKeyBytes]), layout.IDBytes)
	for id := range members.all {
		c.found(about, 1, layout.AppendID(set, id))
	}
	return nil
}
