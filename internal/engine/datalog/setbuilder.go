package datalog

import (
	"math/bits"
	"slices"
)

const (
	// maxArrayMembers is the size up to which a roaring container is a sorted
	// array. Merging many of those costs several times more than setting bits.
	maxArrayMembers = 4096
	// maxWordsPerMember keeps the plain bits of a setBuilder within a small multiple of its size.
	maxWordsPerMember = 2
)

// setBuilder is a set being gathered from many pieces. Members that lie close
// together become plain bits. The others are merged into a set, small pieces
// only once enough of them lie loose to pay for it.
type setBuilder struct {
	// words has a bit for each ID from base on.
	base   id
	words  []uint64
	bits   int64 // set in words
	merged set
	size   int64 // of merged
	loose  []id
}

// atLeast is a lower bound on the number of members, and within a small factor of it.
func (p *setBuilder) atLeast() int64 { return max(p.bits, p.size) }

// builderBytes is the memory of an empty setBuilder in a map.
const builderBytes = 160

// bytes estimates the memory for the members, at the two bytes that each takes in a sparse bitmap.
func (p *setBuilder) bytes() int64 {
	return 8*int64(cap(p.words)+cap(p.loose)+cap(p.merged.few)) + 2*p.size
}

func (p *setBuilder) add(piece set) {
	for _, member := range piece.few {
		p.addOne(member)
	}
	if piece.many == nil {
		return
	}
	if size := piece.size(); size <= maxArrayMembers && p.cover(piece.many.Minimum(), piece.many.Maximum(), size) {
		piece.eachBatch(p.setBits)
	} else {
		p.merge(piece)
	}
}

func (p *setBuilder) addOne(member id) {
	if p.covers(member) {
		p.setBit(member)
	} else if p.loose = append(p.loose, member); int64(len(p.loose)) >= 2*maxFew+p.size {
		p.mergeLoose()
	}
}

func (p *setBuilder) covers(member id) bool { return (member-p.base)/64 < id(len(p.words)) }

// cover extends the words over a range that is to get some more members, unless they would be too sparse.
func (p *setBuilder) cover(first, last id, members int64) bool {
	if len(p.words) == 0 {
		p.base = first &^ (maxArrayMembers - 1)
	}
	needed := (last-p.base)/64 + 1
	if first < p.base || needed > id(maxWordsPerMember*(p.bits+members)) {
		return false
	}
	if missing := int(needed) - len(p.words); missing > 0 {
		p.words = append(p.words, make([]uint64, missing)...)
	}
	return true
}

func (p *setBuilder) setBit(member id) {
	word := &p.words[(member-p.base)/64]
	p.bits += int64(^*word >> (member % 64) & 1)
	*word |= 1 << (member % 64)
}

func (p *setBuilder) setBits(members []id) bool {
	for _, member := range members {
		p.setBit(member)
	}
	return true
}

func (p *setBuilder) mergeLoose() {
	slices.Sort(p.loose)
	members := slices.Compact(p.loose)
	if len(members) > maxFew && p.cover(members[0], members[len(members)-1], int64(len(members))) {
		p.setBits(members)
	} else {
		p.merge(sortedSet(members))
	}
	p.loose = p.loose[:0]
}

func (p *setBuilder) merge(piece set) {
	p.merged.absorb(piece)
	p.size = p.merged.size()
}

// finish returns the members that are not in known. The setBuilder is of no use afterwards.
func (p *setBuilder) finish(known set) set {
	if len(p.loose) > 0 {
		p.mergeLoose()
	}
	rest := p.merged.minus(known)
	if p.bits == 0 {
		return rest
	}
	near := p.takeBits(known)
	near.absorb(rest)
	return near
}

func (p *setBuilder) takeBits(known set) set {
	if known.size() <= maxArrayMembers {
		known.eachBatch(func(members []id) bool {
			for _, member := range members {
				if p.covers(member) {
					p.words[(member-p.base)/64] &^= 1 << (member % 64)
				}
			}
			return true
		})
		known = set{}
	}
	var count int
	for _, word := range p.words {
		count += bits.OnesCount64(word)
	}
	members := make([]id, 0, count)
	for i, word := range p.words {
		for ; word != 0; word &= word - 1 {
			members = append(members, p.base+id(64*i+bits.TrailingZeros64(word)))
		}
	}
	return sortedSet(members).minus(known)
}
