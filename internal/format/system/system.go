// Package system assigns the IDs of type 0, under which Tidal stores what
// belongs to no one entity. The numbers are part of the disk format.
package system

import "github.com/tidaldb/tidal/storage/keys"

const (
	// Checkpoint holds the format version and the applied index.
	Checkpoint keys.EntityID = 1
	// Schema holds kinds, labels and field types.
	Schema keys.EntityID = 2
	// Documents holds rules, saved rankings, tokens and import progress.
	Documents keys.EntityID = 3
	// Names maps typed names to IDs.
	Names keys.EntityID = 4
	// FieldIndex maps field values to bitmaps.
	FieldIndex keys.EntityID = 5
	// Relations holds facts and the relations mapped from them.
	Relations keys.EntityID = 6
	// Timeline holds events by kind, signal and time.
	Timeline keys.EntityID = 7
	// Columns holds the features of saved rankings.
	Columns keys.EntityID = 8
	// Retries is the first of the 2^31 IDs over which the fingerprints of event
	// ids are spread, so that the prefix Bloom filter answers most lookups.
	Retries keys.EntityID = 1 << 31
)
