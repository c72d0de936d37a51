// Package suggest finds the known name that a misspelt one most likely meant.
package suggest

import (
	"slices"
	"strings"
)

// Closest returns the known name with the fewest edits from name, ignoring case; the first in byte order among equals.
// It fails if none is near: within an edit for every three letters, or the same up to where one of the two ends.
func Closest(name string, known []string) (string, bool) {
	best, fewest, wanted := "", -1, []rune(strings.ToLower(name))
	for _, candidate := range known {
		other := []rune(strings.ToLower(candidate))
		edits, shorter := distance(wanted, other), min(len(wanted), len(other))
		near := edits <= max(len(wanted), len(other))/3 || shorter >= 4 && slices.Equal(wanted[:shorter], other[:shorter])
		if near && (fewest < 0 || edits < fewest || edits == fewest && candidate < best) {
			best, fewest = candidate, edits
		}
	}
	return best, fewest >= 0
}

// distance counts insertions, deletions, replacements and swaps of neighbours.
func distance(a, b []rune) int {
	twoBack, previous, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range previous {
		previous[j] = j
	}
	for i := 1; i <= len(a); i++ {
		row[0] = i
		for j := 1; j <= len(b); j++ {
			replace := previous[j-1]
			if a[i-1] != b[j-1] {
				replace++
			}
			row[j] = min(previous[j]+1, row[j-1]+1, replace)
			if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				row[j] = min(row[j], twoBack[j-2]+1)
			}
		}
		twoBack, previous, row = previous, row, twoBack
	}
	return previous[len(b)]
}
