package storage

import (
	"bytes"
	"fmt"
	"slices"
)

// leastKey is the first key that can be stored.
var leastKey = []byte{0}

// withStart returns the same range without an empty bound, which Pebble does
// not support.
func (r Range) withStart() Range {
	if len(r.Start) == 0 {
		r.Start = leastKey
	}
	return r
}

// endsAfter reports whether key lies below the range's end.
func (r Range) endsAfter(key []byte) bool {
	return r.End == nil || bytes.Compare(key, r.End) < 0
}

func (r Range) isEmpty() bool { return !r.endsAfter(r.Start) }

// mergeRanges returns the same keys as sorted, disjoint, non-empty ranges,
// each with a start.
func mergeRanges(ranges []Range) []Range {
	var sorted []Range
	for _, r := range ranges {
		if r = r.withStart(); !r.isEmpty() {
			sorted = append(sorted, r)
		}
	}
	slices.SortFunc(sorted, func(a, b Range) int { return bytes.Compare(a.Start, b.Start) })
	var merged []Range
	for _, next := range sorted {
		if len(merged) == 0 || !merged[len(merged)-1].endsAfter(next.Start) {
			merged = append(merged, next)
			continue
		}
		if last := &merged[len(merged)-1]; last.End != nil && next.endsAfter(last.End) {
			last.End = next.End
		}
	}
	return merged
}

// splitRanges divides merged ranges into the keys below at and the others.
func splitRanges(ranges []Range, at []byte) (below, above []Range) {
	for _, r := range ranges {
		switch {
		case bytes.Compare(r.Start, at) >= 0:
			above = append(above, r)
		case r.endsAfter(at):
			below = append(below, Range{r.Start, at})
			above = append(above, Range{at, r.End})
		default:
			below = append(below, r)
		}
	}
	return below, above
}

// ascending checks a SortedWriter's keys.
type ascending struct{ last []byte }

func (a *ascending) admit(key []byte) error {
	if len(key) == 0 {
		return ErrEmptyKey
	}
	if bytes.Compare(key, a.last) <= 0 {
		return fmt.Errorf("%w: %x was written after %x", ErrOrder, key, a.last)
	}
	a.last = append(a.last[:0], key...)
	return nil
}
