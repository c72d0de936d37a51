package column

import (
	"slices"

	"github.com/tidaldb/tidal/storage/keys"
)

// Neighbours are the actors who have an event on a seed. The shards of a cluster each find some, and exchange them.
type Neighbours struct {
	// Seeds is the number of seeds.
	Seeds int
	// Actors are in order, so that every sum over them is rounded the same way each time.
	Actors []keys.EntityID
	// Shares has, for each actor, the summed weights of the seeds that they have an event on.
	Shares []float64
	// Lengths has the length of each actor's history. Only Kindred needs it.
	Lengths []uint32
}

func (n *Neighbours) append(actor keys.EntityID, share float64) {
	n.Actors, n.Shares = append(n.Actors, actor), append(n.Shares, share)
}

// Unite returns the neighbours of the seeds of all shards, without Lengths.
func Unite(parts []Neighbours) (whole Neighbours) {
	w := walks.Get().(*Walk)
	defer walks.Put(w)
	for i := range parts {
		whole.Seeds += parts[i].Seeds
		w.sums.addAll(&parts[i])
	}
	w.sums.drain(whole.append)
	return whole
}

// Lengths appends the length of each actor's history.
func (g *Graph) Lengths(lengths []uint32, actors []keys.EntityID) []uint32 {
	for _, actor := range actors {
		lengths = append(lengths, uint32(len(g.History(actor))))
	}
	return lengths
}

// actorSums adds up positive numbers for each actor.
type actorSums struct {
	// sums is by kind and ordinal, and has cells elements in all.
	sums    [][]float64
	cells   int
	nonzero []keys.EntityID
}

func (s *actorSums) cell(actor keys.EntityID) *float64 {
	kind, ordinal := int(actor.Type()), int(actor.Ordinal())
	if kind >= len(s.sums) || ordinal >= len(s.sums[kind]) {
		s.sums = padded(s.sums, kind+1, nil)
		s.cells += ordinal + 1 - len(s.sums[kind])
		s.sums[kind] = padded(s.sums[kind], ordinal+1, 0)
	}
	return &s.sums[kind][ordinal]
}

func (s *actorSums) add(actor keys.EntityID, amount float64) {
	sum := s.cell(actor)
	if *sum == 0 {
		s.nonzero = append(s.nonzero, actor)
	}
	*sum += amount
}

// addEach is add for many actors, who are mostly of one kind.
func (s *actorSums) addEach(actors []keys.EntityID, amount float64) {
	var kind keys.EntityID // with the ordinal 0
	var sums []float64
	for _, actor := range actors {
		if ordinal := uint64(actor - kind); ordinal < uint64(len(sums)) && sums[ordinal] != 0 {
			sums[ordinal] += amount
		} else {
			s.add(actor, amount)
			kind, sums = actor-keys.EntityID(actor.Ordinal()), s.sums[actor.Type()]
		}
	}
}

func (s *actorSums) addAll(n *Neighbours) {
	for i, actor := range n.Actors {
		s.add(actor, n.Shares[i])
	}
}

// drain visits the sums in the order of their actors, and forgets them.
func (s *actorSums) drain(visit func(keys.EntityID, float64)) {
	// Sorting an actor takes about as long as passing this many cells.
	const sortCost = 32
	if len(s.nonzero)*sortCost < s.cells {
		slices.Sort(s.nonzero)
	} else {
		s.nonzero = s.nonzero[:0]
		for kind, sums := range s.sums {
			for ordinal, sum := range sums {
				if sum != 0 {
					s.nonzero = append(s.nonzero, keys.NewEntityID(uint32(kind), uint32(ordinal)))
				}
			}
		}
	}
	for _, actor := range s.nonzero {
		visit(actor, *s.cell(actor))
	}
	s.clear()
}

func (s *actorSums) clear() {
	for _, actor := range s.nonzero {
		*s.cell(actor) = 0
	}
	s.nonzero = s.nonzero[:0]
}
