package datalog

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

// randomSet has any of the sizes and spreads at which sets and builders change their form.
func randomSet(random *rand.Rand) (set, map[id]bool) {
	members := map[id]bool{}
	from, spread := 1<<32+random.Uint64N(3)*3000, []id{100, 3000, 20_000, 1 << 20, 1 << 33}[random.IntN(5)]
	for range []int{0, 3, 30, 40, 500, 6000}[random.IntN(6)] {
		members[from+random.Uint64N(spread)] = true
	}
	return sortedSet(slices.Sorted(maps.Keys(members))), members
}

func TestSetBuildersAndSetsMatchMaps(t *testing.T) {
	for seed := range uint64(150) {
		random := rand.New(rand.NewPCG(seed, 0))
		p, want := &setBuilder{}, map[id]bool{}
		for range 1 + random.IntN(8) {
			piece, members := randomSet(random)
			if maps.Copy(want, members); random.IntN(3) > 0 {
				p.add(piece)
			} else {
				for member := range piece.all() {
					p.addOne(member)
				}
			}
			require.LessOrEqual(t, p.atLeast(), int64(len(want)), "seed %d", seed)
		}
		known, isKnown := randomSet(random)
		maps.DeleteFunc(want, func(member id, _ bool) bool { return isKnown[member] })
		got := p.finish(known)
		require.True(t, slices.Equal(slices.Sorted(maps.Keys(want)), slices.Collect(got.all())), "seed %d", seed)

		other, isOther := randomSet(random)
		maps.DeleteFunc(want, func(member id, _ bool) bool { return !isOther[member] })
		require.True(t, slices.Equal(slices.Sorted(maps.Keys(want)), slices.Collect(got.intersect(other).all())), "seed %d", seed)
	}
}
