package catalog

import (
	"hash/maphash"
	"iter"
	"slices"
	"sync/atomic"

	"github.com/RoaringBitmap/roaring/v2"
	"github.com/tidwall/btree"
)

const minSlots = 16

// nameSeed differs in each process, so nobody can choose names that collide. No stored byte depends on it.
var nameSeed = maphash.MakeSeed()

func hashName(text string) uint32 { return uint32(maphash.String(nameSeed, text)) }

// nameArena holds strings end to end, numbered from 1, without a pointer for the collector to follow.
type nameArena struct {
	bytes []byte
	ends  []int
}

func (a *nameArena) add(text string) {
	a.bytes = append(a.bytes, text...)
	a.ends = append(a.ends, len(a.bytes))
}

func (a *nameArena) span(number uint32) (start, end int) {
	if number > 1 {
		start = a.ends[number-2]
	}
	return start, a.ends[number-1]
}

func (a *nameArena) at(number uint32) []byte {
	start, end := a.span(number)
	return a.bytes[start:end]
}

// nameTable maps the names of one kind to ordinals and back.
//
// A copy of the struct is a snapshot, although it shares memory with the
// original: the writer only appends to the arena and only fills empty slots,
// and a copy ignores slots whose ordinal is above its own count. The other
// members are replaced rather than changed.
type nameTable struct {
	// arena has each ordinal's name as it was on creation or opening.
	arena nameArena
	// slots is an open-addressing table of hash<<32|ordinal over the arena. No name is in it twice.
	slots []atomic.Uint64
	// renamed has the current name of each ordinal whose name in the arena is out of date.
	renamed btree.Map[uint32, string]
	// aliases has the current names for which slots gives no ordinal, or an outdated one.
	aliases btree.Map[string, uint32]
	erased  *roaring.Bitmap // nil if empty
}

func (t *nameTable) count() uint32 { return uint32(len(t.arena.ends)) }

func (t *nameTable) isErased(ordinal uint32) bool {
	return t.erased != nil && t.erased.Contains(ordinal)
}

func (t *nameTable) erasedCount() uint64 {
	if t.erased == nil {
		return 0
	}
	return t.erased.GetCardinality()
}

func (t *nameTable) live(ordinal uint32) bool {
	return ordinal != 0 && ordinal <= t.count() && !t.isErased(ordinal)
}

// name returns the current name of a live ordinal.
func (t *nameTable) name(ordinal uint32) string {
	if text, ok := t.renamed.Get(ordinal); ok {
		return text
	}
	return string(t.arena.at(ordinal))
}

// after yields the live ordinals above last with their names.
func (t *nameTable) after(last uint32) iter.Seq2[uint32, string] {
	return func(yield func(uint32, string) bool) {
		for ordinal := last; ordinal < t.count(); {
			if ordinal++; !t.isErased(ordinal) && !yield(ordinal, t.name(ordinal)) {
				return
			}
		}
	}
}

// find returns the ordinal that has a name now, or 0.
func (t *nameTable) find(text string) uint32 { return t.current(text, t.probe(text, hashName(text))) }

// current corrects what the slots gave for text by the renames and erasures since.
func (t *nameTable) current(text string, ordinal uint32) uint32 {
	if ordinal != 0 && !t.isErased(ordinal) {
		if _, renamed := t.renamed.Get(ordinal); !renamed {
			return ordinal
		}
	}
	ordinal, _ = t.aliases.Get(text)
	return ordinal
}

func (t *nameTable) probe(text string, hash uint32) uint32 {
	for from := int(hash); ; from++ {
		var ordinal uint32
		if ordinal, from = t.candidate(hash, from); ordinal == 0 || string(t.arena.at(ordinal)) == text {
			return ordinal
		}
	}
}

// candidate returns the first ordinal with this hash from a position on, and its position. The ordinal is 0 if there is none.
func (t *nameTable) candidate(hash uint32, from int) (ordinal uint32, position int) {
	if len(t.slots) == 0 {
		return 0, 0
	}
	for position = from; ; position++ {
		slot := t.slots[position&(len(t.slots)-1)].Load()
		if slot == 0 || uint32(slot>>32) == hash && uint32(slot) <= t.count() {
			return uint32(slot), position
		}
	}
}

// add gives the next ordinal to a name that no entity has.
func (t *nameTable) add(text string) {
	hash := hashName(text)
	reused := t.probe(text, hash) != 0
	t.arena.add(text)
	if reused {
		t.aliases = with(t.aliases, text, t.count())
		return
	}
	t.growSlots(len(t.arena.ends))
	fillSlot(t.slots, uint64(hash)<<32|uint64(t.count()))
}

func (t *nameTable) reserve(names, bytes int) {
	t.arena.bytes, t.arena.ends = slices.Grow(t.arena.bytes, bytes), slices.Grow(t.arena.ends, names)
	t.growSlots(names)
}

// growSlots keeps a quarter of the slots empty, so that every probe ends.
func (t *nameTable) growSlots(names int) {
	size := max(len(t.slots), minSlots)
	for names > size/4*3 {
		size *= 2
	}
	if size == len(t.slots) {
		return
	}
	grown := make([]atomic.Uint64, size)
	for i := range t.slots {
		if slot := t.slots[i].Load(); slot != 0 {
			fillSlot(grown, slot)
		}
	}
	t.slots = grown
}

func fillSlot(slots []atomic.Uint64, slot uint64) {
	position := int(slot>>32) & (len(slots) - 1)
	for slots[position].Load() != 0 {
		position = (position + 1) & (len(slots) - 1)
	}
	slots[position].Store(slot)
}

func (t *nameTable) rename(ordinal uint32, text string) {
	t.aliases = with(without(t.aliases, t.name(ordinal)), text, ordinal)
	t.renamed = with(t.renamed, ordinal, text)
}

func (t *nameTable) erase(ordinal uint32) {
	t.aliases = without(t.aliases, t.name(ordinal))
	t.renamed = without(t.renamed, ordinal)
	erased := roaring.BitmapOf(ordinal)
	if t.erased != nil {
		erased.Or(t.erased)
	}
	t.erased = erased
}
