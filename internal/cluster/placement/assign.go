// Package placement decides which nodes hold and own which partitions.
//
// Nodes tell each other by heartbeats that they are alive and what they hold.
// Each works the same assignment out from that, and acts for itself alone.
// None of this needs to be right for answers to be right: a mistake moves a
// partition for nothing, and the leases in the catalog say who may serve it.
package placement

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"slices"
)

// Assign returns the nodes that should hold each partition, its owner first.
// Nodes own equal numbers of partitions, to within one. Each partition goes to the node
// that hashes highest with it and still has room, so few move when a node comes or goes.
func Assign(nodes []string, partitions, copies int) [][]string {
	type pair struct {
		partition int
		node      string
		weight    uint64
	}
	var pairs []pair
	for partition := range partitions {
		for _, node := range nodes {
			sum := sha256.Sum256(binary.BigEndian.AppendUint32([]byte(node), uint32(partition)))
			pairs = append(pairs, pair{partition, node, binary.BigEndian.Uint64(sum[:])})
		}
	}
	slices.SortFunc(pairs, func(a, b pair) int { return cmp.Compare(b.weight, a.weight) })

	holders := make([][]string, partitions)
	for rank := range min(copies, len(nodes)) {
		taken := map[string]int{}
		// The first pass fills every node to the even share, and later ones hand out what is left.
		for room, placed := partitions/len(nodes), 0; placed < partitions; room++ {
			for _, p := range pairs {
				if len(holders[p.partition]) == rank && taken[p.node] < room && !slices.Contains(holders[p.partition], p.node) {
					holders[p.partition] = append(holders[p.partition], p.node)
					taken[p.node]++
					placed++
				}
			}
		}
	}
	return holders
}
