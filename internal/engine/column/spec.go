package column

import (
	"cmp"
	"math"

	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/column/filter"
	"github.com/tidaldb/tidal/internal/engine/history"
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
	Highest
	Lowest
	LastValue
)

// Empty returns the value of an entity without events.
func (a Aggregate) Empty() float64 {
	if a >= First {
		return math.NaN()
	}
	return 0
}

// Feature is a number for each entity: which events, credited to whom, over which span, by which aggregate.
type Feature struct {
	// Series has Kind 0 for the events on every kind.
	signal.Series
	Filter    filter.Filter
	Credit    Credit
	Window    Window
	Aggregate Aggregate
	// HalfLife is a Decay's, which has no Window.
	HalfLife int64
	// Graph makes a Uniq of the entity's own events keep its pairs as a Graph too.
	Graph bool
}

// Credit says for whom an event counts. The zero Credit is the entity that it is on.
type Credit struct {
	// Kind is the kind that has the feature. The event counts for its actor if that is of this kind,
	Kind uint32
	// or, if Field is set, for each entity of this kind that its entity's field points to.
	Field catalog.Field
}

func (c Credit) isOwn() bool   { return c.Kind == 0 }
func (c Credit) isActor() bool { return c.Kind != 0 && c.Field.ID == 0 }

// Owners returns the kind whose entities have the feature.
func (f *Feature) Owners() uint32 { return cmp.Or(f.Credit.Kind, f.Kind) }

func (f *Feature) reads(series signal.Series) bool {
	return series.Signal == f.Signal && (f.Kind == 0 || series.Kind == f.Kind)
}

// ExtentOf returns the size of a series, or for Kind 0 of a signal on every kind, and whether it ever had an event.
func ExtentOf(stored *history.View, wanted signal.Series) (whole history.Extent, received bool) {
	if wanted.Kind != 0 {
		return stored.Extent(wanted)
	}
	whole.First, whole.Last = signal.End, signal.Beginning
	for series, extent := range stored.AllSeries() {
		if series.Signal == wanted.Signal {
			whole = history.Extent{Count: whole.Count + extent.Count, First: min(whole.First, extent.First), Last: max(whole.Last, extent.Last)}
		}
	}
	return whole, true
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
	// Personal marks a feature of one viewer. There are many, so they may not crowd the others out.
	Personal bool
	// Field has only Kind set for ErasedEntities.
	Field     catalog.Field
	Condition Condition
	// AllShards gives a column of a field the entities of every shard, so that slots are ordinals.
	AllShards bool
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
