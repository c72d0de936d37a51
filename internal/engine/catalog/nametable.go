package catalog

import (
	"hash/maphash"
	"iter"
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
	// Once a copy shares it, it is read and written atomically.
	slots []uint64
	// renamed has the current name of each ordinal whose name in the arena is out of date.
	renamed btree.Map[uint32, string]
	// unslotted has the current names for which slots gives no ordinal, or an outdated one.
	unslotted btree.Map[string, uint32]
	// erased is nil if empty. It includes the merged ordinals, which keep their names.
	erased *roaring.Bitmap
	// ownsErased says that no copy shares erased.
	ownsErased bool
	// survivors has the live ordinal that each merged one is part of, and former is its reverse.
	survivors btree.Map[uint32, uint32]
	former    btree.Map[uint32, []uint32]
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

// name returns the current name of a live or merged ordinal.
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

// find returns the live ordinal that a name reaches now, or 0.
func (t *nameTable) find(text string) uint32 { return t.current(text, t.probe(text, hashName(text))) }

// current corrects what the slots gave for text by the renames, erasures and merges since.
func (t *nameTable) current(text string, ordinal uint32) uint32 {
	if ordinal = t.holder(text, ordinal); t.survivors.Len() > 0 && t.isErased(ordinal) {
		ordinal, _ = t.survivors.Get(ordinal)
	}
	return ordinal
}

// holder is current without the step from a merged ordinal to its survivor.
func (t *nameTable) holder(text string, ordinal uint32) uint32 {
	if ordinal != 0 && t.hasName(ordinal) {
		if _, renamed := t.renamed.Get(ordinal); !renamed {
			return ordinal
		}
	}
	ordinal, _ = t.unslotted.Get(text)
	return ordinal
}

// hasName reports whether an ordinal that was given out is live or merged.
func (t *nameTable) hasName(ordinal uint32) bool {
	if !t.isErased(ordinal) {
		return true
	}
	_, merged := t.survivors.Get(ordinal)
	return merged
}

func (t *nameTable) isAlias(text string) bool {
	return t.isErased(t.holder(text, t.probe(text, hashName(text))))
}

func (t *nameTable) formerOf(survivor uint32) []uint32 {
	ordinals, _ := t.former.Get(survivor)
	return ordinals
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
		slot := atomic.LoadUint64(&t.slots[position&(len(t.slots)-1)])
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
		t.unslotted = with(t.unslotted, text, t.count())
		return
	}
	t.growSlots(len(t.arena.ends))
	atomic.StoreUint64(emptySlot(t.slots, hash), uint64(hash)<<32|uint64(t.count()))
}

// slotAll fills the slots from the arena, on opening. It hashes many names before it
// places them, so that the cache misses of placing them overlap.
func (t *nameTable) slotAll() {
	t.growSlots(len(t.arena.ends))
	slots := make([]uint64, 0, lookupBlock)
	for i := range t.count() {
		if text := t.arena.at(i + 1); len(text) > 0 {
			slots = append(slots, maphash.Bytes(nameSeed, text)<<32|uint64(i+1))
		}
		if len(slots) == cap(slots) || i+1 == t.count() {
			for _, slot := range slots {
				*emptySlot(t.slots, uint32(slot>>32)) = slot
			}
			slots = slots[:0]
		}
	}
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
	grown := make([]uint64, size)
	for _, slot := range t.slots {
		if slot != 0 {
			*emptySlot(grown, uint32(slot>>32)) = slot
		}
	}
	t.slots = grown
}

// emptySlot is for the writer, which need not read atomically what only it writes.
func emptySlot(slots []uint64, hash uint32) *uint64 {
	position := int(hash) & (len(slots) - 1)
	for slots[position] != 0 {
		position = (position + 1) & (len(slots) - 1)
	}
	return &slots[position]
}

func (t *nameTable) rename(ordinal uint32, text string) {
	t.unslotted = with(without(t.unslotted, t.name(ordinal)), text, ordinal)
	t.renamed = with(t.renamed, ordinal, text)
}

// erase frees an ordinal's name and its aliases.
func (t *nameTable) erase(ordinal uint32) {
	t.unslotted, t.renamed, t.survivors = *t.unslotted.Copy(), *t.renamed.Copy(), *t.survivors.Copy()
	for _, named := range t.withFormer(ordinal) {
		t.unslotted.Delete(t.name(named))
		t.renamed.Delete(named)
		t.survivors.Delete(named)
	}
	t.former = without(t.former, ordinal)
	t.markErased(ordinal)
}

// merge returns the ordinals that it points to into.
func (t *nameTable) merge(from, into uint32) []uint32 {
	moved := t.withFormer(from)
	t.survivors = *t.survivors.Copy()
	for _, ordinal := range moved {
		t.survivors.Set(ordinal, into)
	}
	// A copy of the table does not see what is appended past its own length.
	t.former = with(without(t.former, from), into, append(t.formerOf(into), moved...))
	t.markErased(from)
	return moved
}

func (t *nameTable) withFormer(ordinal uint32) []uint32 {
	return append([]uint32{ordinal}, t.formerOf(ordinal)...)
}

// markErased copies the set once for each copy of the table, since an import may bring many aliases.
func (t *nameTable) markErased(ordinal uint32) {
	if t.erased == nil {
		t.erased = roaring.New()
	} else if !t.ownsErased {
		t.erased = t.erased.Clone()
	}
	t.ownsErased = true
	t.erased.Add(ordinal)
}
