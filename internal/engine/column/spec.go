package column

import (
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/signal"
)

// Aggregate is how a feature sums events up. The numbers are stored.
type Aggregate byte

// The aggregates. First and Last give Unix seconds.
const (
	Count Aggregate = iota + 1
	Sum
	Uniq
	Decay
	First
	Last
)

// Feature is an aggregate of one series for each entity.
type Feature struct {
	signal.Series
	Aggregate Aggregate
	// Duration is the half-life of a Decay. Otherwise it is the window, 0 for all time.
	Duration int64
}

// Window returns the length of f's window, 0 if it has none.
func (f Feature) Window() int64 {
	if f.Aggregate == Decay {
		return 0
	}
	return f.Duration
}

// Clock separates the copies of a feature that are asked at different times. Any
// copy can move to any time, but moving far is slow, and must not hold up the live one.
type Clock byte

const (
	// Live follows the present. Without a window it also serves any time after the newest event.
	Live Clock = iota
	// Given is a window that ends at a given time, at or after the newest event.
	Given
	// Past is a time before the newest event.
	Past
)

// Form is what a column holds.
type Form byte

// The forms, with the member of Data that each sets.
const (
	FeatureNumbers Form = iota // Numbers
	FieldNumbers               // Numbers: the field as it counts in arithmetic
	FieldValues                // Values
	FieldMatches               // Set: the entities with a value that meets Condition
	ErasedEntities             // Set
)

// Spec identifies a column.
type Spec struct {
	Form    Form
	Feature Feature
	Clock   Clock
	// Field has only Kind set for ErasedEntities.
	Field     catalog.Field
	Condition Condition
}

// bitsPerSlot is the least that the column takes for each entity.
func (s *Spec) bitsPerSlot() int64 {
	switch s.Form {
	case FieldMatches, ErasedEntities:
		return 1
	case FieldValues:
		return 4 * 8
	default:
		return numberBytes * 8
	}
}
