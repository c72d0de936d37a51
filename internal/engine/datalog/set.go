package datalog

import (
	"iter"
	"slices"

	"github.com/RoaringBitmap/roaring/v2/roaring64"
)

// id is a keys.EntityID, in the type that bitmaps take.
type id = uint64

// No entity has an ID of type 0, which leaves these two free.
const (
	// unit fills the first place of a one-place predicate.
	unit id = 0
	// nobody stands for an erased or unknown entity. It is in no relation and equals nothing.
	nobody id = 1
)

// maxFew is the size up to which a set is a slice. Most rows of a social graph
// are that short, and an empty bitmap alone takes more memory than they do.
const maxFew = 32

// set is a set of entities. Copies share memory, and so may the results of its
// value methods: only a set that began empty or as a clone may be changed.
type set struct {
	few  []id // ascending; nil when many is not
	many *roaring64.Bitmap
}

// sortedSet takes over ids, which must be ascending and distinct.
func sortedSet(ids []id) set {
	if len(ids) <= maxFew {
		return set{few: ids}
	}
	return set{many: roaring64.BitmapOf(ids...)}
}

func single(member id) set { return set{few: []id{member}} }

func bitmapSet(bitmap *roaring64.Bitmap) set {
	if bitmap.GetCardinality() <= maxFew {
		return set{few: bitmap.ToArray()}
	}
	return set{many: bitmap}
}

func (s set) size() int64 {
	if s.many != nil {
		return int64(s.many.GetCardinality())
	}
	return int64(len(s.few))
}

func (s set) empty() bool { return len(s.few) == 0 && (s.many == nil || s.many.IsEmpty()) }

func (s set) has(member id) bool {
	if s.many != nil {
		return s.many.Contains(member)
	}
	_, found := slices.BinarySearch(s.few, member)
	return found
}

// eachBatch visits the members in ascending order, many at a time, until visit returns false.
func (s set) eachBatch(visit func(members []id) bool) {
	if s.many == nil {
		visit(s.few)
		return
	}
	members, buffer := s.many.ManyIterator(), make([]id, 4*maxFew)
	for n := members.NextMany(buffer); n > 0 && visit(buffer[:n]); {
		n = members.NextMany(buffer)
	}
}

// all yields the members in ascending order.
func (s set) all() iter.Seq[id] {
	return func(yield func(id) bool) {
		s.eachBatch(func(members []id) bool {
			for _, member := range members {
				if !yield(member) {
					return false
				}
			}
			return true
		})
	}
}

func (s set) clone() set {
	if s.many != nil {
		return set{many: s.many.Clone()}
	}
	return set{few: slices.Clone(s.few)}
}

func (s set) filter(keep func(id) bool) set {
	var kept []id
	for member := range s.all() {
		if keep(member) {
			kept = append(kept, member)
		}
	}
	return sortedSet(kept)
}

func (s set) intersect(other set) set {
	switch {
	case s.many == nil:
		return s.filter(other.has)
	case other.many == nil:
		return other.filter(s.has)
	}
	return bitmapSet(roaring64.And(s.many, other.many))
}

func (s set) minus(other set) set {
	switch {
	case other.empty():
		return s
	case s.many == nil:
		return s.filter(func(member id) bool { return !other.has(member) })
	case other.many != nil:
		return bitmapSet(roaring64.AndNot(s.many, other.many))
	case !slices.ContainsFunc(other.few, s.has):
		return s
	}
	rest := s.many.Clone()
	for _, member := range other.few {
		rest.Remove(member)
	}
	return bitmapSet(rest)
}

// absorb adds the members of other, sharing no memory with it.
func (s *set) absorb(other set) {
	switch {
	case s.many != nil && other.many != nil:
		s.many.Or(other.many)
	case s.many != nil:
		s.many.AddMany(other.few)
	case other.many != nil:
		many := other.many.Clone()
		many.AddMany(s.few)
		*s = set{many: many}
	default:
		merged := append(s.few, other.few...) //nolint:gocritic // s.few is replaced below
		slices.Sort(merged)
		*s = sortedSet(slices.Compact(merged))
	}
}

func (s set) bytes() int64 {
	const sliceOverhead, bitmapOverhead = 48, 320
	if s.many != nil {
		return bitmapOverhead + int64(s.many.GetSizeInBytes())
	}
	return sliceOverhead + 8*int64(cap(s.few))
}
