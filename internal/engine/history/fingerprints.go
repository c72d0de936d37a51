package history

import (
	"crypto/sha256"
	"encoding/binary"
	"hash/maphash"
	"math/bits"

	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// Fingerprint stands for an event's entity, signal and id. It outlives the
// event, and gives nothing away about one that was erased.
type Fingerprint [16]byte

// FingerprintOf returns the fingerprint of an event that has an id.
func FingerprintOf(e *signal.Event) Fingerprint { return fingerprintOn(e.Entity, e) }

func fingerprintOn(entity keys.EntityID, e *signal.Event) Fingerprint {
	var buffer [160]byte
	text := binary.BigEndian.AppendUint64(buffer[:0], uint64(entity))
	text = append(binary.BigEndian.AppendUint32(text, e.Signal), e.ID...)
	sum := sha256.Sum256(text)
	return Fingerprint(sum[:len(Fingerprint{})])
}

// storedFingerprintBytes is the end of a fingerprint that is written down. Its start is compared nowhere.
const storedFingerprintBytes = 12

func (f *Fingerprint) stored() []byte { return f[len(f)-storedFingerprintBytes:] }

// fingerprintSet holds 88 bits of each: a byte chooses one of its tables, so that growing
// never takes long. Among a billion a day, two would be mistaken once in 400,000 years.
type fingerprintSet [256]fingerprintTable

func (s *fingerprintSet) has(f *Fingerprint) bool { return s[f[5]].has(f) }
func (s *fingerprintSet) add(f *Fingerprint)      { s[f[5]].add(f) }

// touch reads where the search for a fingerprint starts.
func (s *fingerprintSet) touch(f *Fingerprint) uint16 {
	t := &s[f[5]]
	if t.count == 0 {
		return 0
	}
	_, long := split(f)
	return t.short[t.start(long)]
}

// fingerprintTable is open addressing on ten bytes a slot. Looking for a fingerprint
// that is not there, as nearly all are not, reads only the short ones.
type fingerprintTable struct {
	short []uint16 // 0 for an empty slot
	long  []uint64
	count int
}

// slotSeed keeps a sender from choosing ids that crowd one part of a table.
var slotSeed = maphash.Bytes(maphash.MakeSeed(), []byte{0}) | 1

func split(f *Fingerprint) (short uint16, long uint64) {
	return max(1, binary.BigEndian.Uint16(f[6:])), binary.BigEndian.Uint64(f[8:])
}

func (t *fingerprintTable) start(long uint64) int {
	start, _ := bits.Mul64(long*slotSeed, uint64(len(t.short)))
	return int(start)
}

// find returns the slot that has the fingerprint, or else the empty one where it belongs.
func (t *fingerprintTable) find(short uint16, long uint64) int {
	for slot := t.start(long); ; slot++ {
		if slot == len(t.short) {
			slot = 0
		}
		if found := t.short[slot]; found == 0 || found == short && t.long[slot] == long {
			return slot
		}
	}
}

func (t *fingerprintTable) has(f *Fingerprint) bool {
	return t.count > 0 && t.short[t.find(split(f))] != 0
}

// add reports whether the fingerprint is new.
func (t *fingerprintTable) add(f *Fingerprint) bool {
	if 5*(t.count+1) > 4*len(t.short) {
		t.grow()
	}
	short, long := split(f)
	slot := t.find(short, long)
	if t.short[slot] != 0 {
		return false
	}
	t.short[slot], t.long[slot] = short, long
	t.count++
	return true
}

// grow doubles a small table for speed, and adds a third to a large one for memory.
func (t *fingerprintTable) grow() {
	old := *t
	size := max(16, len(old.short)+max(min(len(old.short), 4096), len(old.short)/3))
	t.short, t.long = make([]uint16, size), make([]uint64, size)
	for i, short := range old.short {
		if short != 0 {
			slot := t.find(short, old.long[i])
			t.short[slot], t.long[slot] = short, old.long[i]
		}
	}
}

// reset keeps the memory of a table of usual size.
func (t *fingerprintTable) reset() {
	if len(t.short) > 1<<14 {
		*t = fingerprintTable{}
	} else if t.count > 0 {
		clear(t.short)
		t.count = 0
	}
}
