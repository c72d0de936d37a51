package column

// Shard is the entities whose ordinals leave Index when divided by Count. Columns
// hold only those, packed into slots, which keep the order of creation.
// The zero Shard is all entities.
type Shard struct{ Index, Count uint32 }

// Holds reports whether an ordinal belongs to s.
func (s Shard) Holds(ordinal uint32) bool { return s.Count <= 1 || ordinal%s.Count == s.Index }

// Slot returns the place of an ordinal that s holds.
func (s Shard) Slot(ordinal uint32) int {
	if s.Count <= 1 {
		return int(ordinal)
	}
	return int(ordinal / s.Count)
}

// Ordinal is the inverse of Slot.
func (s Shard) Ordinal(slot int) uint64 {
	return uint64(slot)*uint64(max(s.Count, 1)) + uint64(s.Index)
}

// Slots returns the length of a column for the ordinals up to highest: whole blocks, with room to grow.
func (s Shard) Slots(highest uint32) int { return (s.Slot(highest)/growthSlots + 1) * growthSlots }
