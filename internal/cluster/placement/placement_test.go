package placement

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var names = []string{"a", "b", "c", "d", "e", "f", "g", "h", "i"}

func TestNodesOwnEqualSharesAndCopiesLieApart(t *testing.T) {
	for nodes := 1; nodes <= len(names); nodes++ {
		for _, partitions := range []int{1, 2, 7, 12, 256} {
			owned := map[string]int{}
			for _, holders := range Assign(names[:nodes], partitions, 3) {
				require.Len(t, slices.Compact(slices.Sorted(slices.Values(holders))), min(3, nodes))
				owned[holders[0]]++
			}
			for _, name := range names[:nodes] {
				assert.InDelta(t, float64(partitions)/float64(nodes), owned[name], 0.99)
			}
		}
	}
}

func TestFewPartitionsMoveForANewNode(t *testing.T) {
	const partitions = 252
	before, after, moved := Assign(names[:8], partitions, 1), Assign(names, partitions, 1), 0
	for i := range before {
		if before[i][0] != after[i][0] {
			moved++
		}
	}
	assert.Less(t, moved, 2*partitions/len(names), "twice the new node's share")
}

func holderNamed(name string) Member {
	return Member{Name: name, Address: name + ".1", Copies: map[int]Copy{0: {}}}
}

func TestWhoClaimsAndWhoDrops(t *testing.T) {
	a, b, c, emptyB := holderNamed("a"), holderNamed("b"), holderNamed("c"), Member{Name: "b", Address: "b.1"}
	leaseOf := func(m Member) Lease { return Lease{Epoch: 1, Node: m.Name, Address: m.Address} }
	for what, test := range map[string]struct {
		view        View
		wanted      []string
		lease       Lease
		claim, drop bool
	}{
		"the wanted owner takes over":         {View{Members: []Member{a, b}}, []string{"a"}, leaseOf(b), true, false},
		"a standby leaves a live owner alone": {View{Members: []Member{a, b}, Steady: true}, []string{"b", "a"}, leaseOf(b), false, false},
		"a standby steps in for the dead":     {View{Members: []Member{a, emptyB}, Steady: true}, []string{"b", "a"}, leaseOf(c), true, false},
		"but not before the wanted owner":     {View{Members: []Member{a, b}, Steady: true}, []string{"b", "a"}, leaseOf(c), false, false},
		"nor while it may be the deaf one":    {View{Members: []Member{a}}, []string{"a"}, leaseOf(c), false, false},
		"unless the owner said goodbye":       {View{Members: []Member{a}, Departed: []string{"c.1"}}, []string{"a"}, leaseOf(c), true, false},
		"or was its own earlier run":          {View{Members: []Member{a}}, []string{"a"}, Lease{Epoch: 1, Node: "a", Address: "a.0"}, true, false},
		"a spare copy is dropped":             {View{Members: []Member{a, b, c}, Steady: true}, []string{"c", "b"}, leaseOf(c), false, true},
		"but only once it is spare":           {View{Members: []Member{a, emptyB, c}, Steady: true}, []string{"c", "b"}, leaseOf(c), false, false},
	} {
		test.view.Self = a
		assert.Equal(t, test.claim, test.view.ShouldClaim(0, test.wanted, test.lease), what)
		assert.Equal(t, test.drop, test.view.ShouldDrop(0, test.wanted, test.lease), what)
	}
}

func TestANodeThatWasPausedJudgesNobody(t *testing.T) {
	self, now := holderNamed("a"), time.Unix(1e9, 0)
	roster := &Roster{address: self.Address, heard: map[string]heard{}}
	pass := func(length time.Duration, beating ...Member) (seen []string) {
		for end := now.Add(length); now.Before(end); {
			now = now.Add(BeatInterval)
			for _, member := range beating {
				roster.hear(member, now)
			}
		}
		view := roster.View(self, now)
		return view.Staying()
	}
	assert.Equal(t, []string{"a", "b"}, pass(2*Timeout, self, holderNamed("b")))
	assert.Equal(t, []string{"a", "b"}, pass(time.Hour))
	assert.Equal(t, []string{"a", "b"}, pass(Timeout/2, self))
	assert.Equal(t, []string{"a"}, pass(Timeout, self))
}
