package history

import "slices"

// tombstone hides the twins with one key that lie before a position.
type tombstone struct {
	key            eventKey
	before, serial int64
	// previous is the one before it with the same key, as an index plus one.
	previous uint32
}

// tombstones finds tombstones by key. It is open addressing, since a map took a
// fifth of the time of writing votes that replace others.
type tombstones struct {
	all []tombstone
	// A slot has 32 bits of a key's hash, and below them the index plus one of the key's last tombstone.
	slots []uint64
}

// find returns the slot of a key, or else the empty one where it belongs.
func (t *tombstones) find(key eventKey) (slot *uint64, hash uint64) {
	hash = (key.hash() ^ slotSeed) * slotSeed >> 32
	for at := hash; ; at++ {
		if slot = &t.slots[at&uint64(len(t.slots)-1)]; *slot == 0 || *slot>>32 == hash && t.all[uint32(*slot)-1].key == key {
			return slot, hash
		}
	}
}

func (t *tombstones) add(added tombstone) {
	if 2*len(t.all) >= len(t.slots) {
		t.grow()
	}
	slot, hash := t.find(added.key)
	added.previous = uint32(*slot)
	t.all = append(t.all, added)
	*slot = hash<<32 | uint64(len(t.all))
}

func (t *tombstones) grow() {
	old := t.slots
	t.slots = make([]uint64, max(16, 2*len(old)))
	t.all = slices.Grow(t.all, len(t.slots)/2-len(t.all))
	for _, slot := range old {
		for at := slot >> 32; slot != 0; at++ {
			if free := &t.slots[at&uint64(len(t.slots)-1)]; *free == 0 {
				*free = slot
				break
			}
		}
	}
}

// hide reports whether a tombstone with a serial in (after, through] covers the event at a position.
func (t *tombstones) hide(key eventKey, position, after, through int64) bool {
	if len(t.all) == 0 {
		return false
	}
	slot, _ := t.find(key)
	for link := uint32(*slot); link > 0; link = t.all[link-1].previous {
		if found := &t.all[link-1]; position < found.before && after < found.serial && found.serial <= through {
			return true
		}
	}
	return false
}
