package catalog

import (
	"bytes"
	"encoding/binary"
	"slices"
)

const (
	// wordBytes is how much of a key one round of sortKeys looks at.
	wordBytes = 7
	// fewKeys are quicker to compare than to count.
	fewKeys = 24
)

// keyPlace says where in a buffer a key lies.
type keyPlace struct {
	// word has the next bytes of the key, and in its low byte how many are left, up to one more than it holds.
	word          uint64
	start, length int
}

func (p keyPlace) in(buffer []byte) []byte { return buffer[p.start:][:p.length] }

// sortKeys orders places by their keys, and keeps the order of equal ones. It is
// a radix sort, since comparing keys was most of what a checkpoint of fields cost.
// All keys agree in their first shared bytes.
func sortKeys(buffer []byte, places []keyPlace, shared int) {
	sortKeysFrom(buffer, places, make([]keyPlace, len(places)), shared)
}

// sortKeysFrom sorts keys that agree in their first depth bytes.
func sortKeysFrom(buffer []byte, places, spare []keyPlace, depth int) {
	if len(places) <= fewKeys {
		slices.SortStableFunc(places, func(a, b keyPlace) int { return bytes.Compare(a.in(buffer)[depth:], b.in(buffer)[depth:]) })
		return
	}
	var varying uint64
	for i := range places {
		places[i].word = wordOf(places[i].in(buffer)[depth:])
		varying |= places[i].word ^ places[0].word
	}
	sortWords(places, spare[:len(places)], varying)
	for start, end := 0, 1; start < len(places); start, end = end, end+1 {
		for end < len(places) && places[end].word == places[start].word {
			end++
		}
		if end-start > 1 && byte(places[start].word) > wordBytes {
			sortKeysFrom(buffer, places[start:end], spare, depth+wordBytes)
		}
	}
}

func wordOf(rest []byte) uint64 {
	if len(rest) > wordBytes {
		return binary.BigEndian.Uint64(rest)&^0xFF | (wordBytes + 1)
	}
	word := uint64(len(rest))
	for i, b := range rest {
		word |= uint64(b) << (56 - 8*i)
	}
	return word
}

// sortWords makes one stable pass for each byte in which the words vary.
func sortWords(places, spare []keyPlace, varying uint64) {
	from, to := places, spare
	for shift := 0; shift < 64; shift += 8 {
		if byte(varying>>shift) == 0 {
			continue
		}
		var next [256]uint32
		for i := range from {
			next[byte(from[i].word>>shift)]++
		}
		var sum uint32
		for digit, count := range &next {
			next[digit], sum = sum, sum+count
		}
		for _, place := range from {
			digit := byte(place.word >> shift)
			to[next[digit]] = place
			next[digit]++
		}
		from, to = to, from
	}
	copy(places, from)
}
