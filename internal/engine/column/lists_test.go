package column

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

// The lists grow past shortList and shrink to nothing, twice, while earlier generations are held.
func TestListsMatchSetsAndLeaveEarlierGenerationsAlone(t *testing.T) {
	type generation struct {
		lists lists[uint32]
		want  map[int][]uint32
	}
	random, indexes := rand.New(rand.NewPCG(1, 2)), []int{0, 1, 5 * pageLists}
	var current lists[uint32]
	var earlier []generation
	want := map[int][]uint32{}
	for step := range 24_000 {
		index, grows := indexes[random.IntN(len(indexes))], step/6000%2 == 0
		if items := want[index]; grows == (random.IntN(3) > 0) {
			current.add(index, uint32(step))
			want[index] = append(slices.Clip(items), uint32(step))
		} else if len(items) > 0 {
			at := random.IntN(len(items))
			current.remove(index, items[at])
			want[index] = slices.Concat(items[:at], items[at+1:])
		}
		if random.IntN(200) == 0 {
			earlier, current = append(earlier, generation{current, maps.Clone(want)}), current.successor()
		}
	}
	longest := 0
	for _, g := range append(earlier, generation{current, want}) {
		for _, index := range indexes {
			require.True(t, slices.Equal(g.want[index], slices.Sorted(slices.Values(g.lists.at(index)))), "list %d of generation %d", index, g.lists.generation)
			longest = max(longest, len(g.want[index]))
		}
	}
	require.Greater(t, longest, 2*shortList)
	for index, items := range want {
		for _, item := range items {
			current.remove(index, item)
		}
	}
	require.EqualValues(t, 2*(16+24*pageLists), current.bytes, "only the two pages are left")
}
