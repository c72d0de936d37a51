package query

import (
	"hash/fnv"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/query/syntax"
)

// random must give the same on every node and in every release: people page through it, and assign experiments by it.
func (c *compiler) random(call *syntax.Node) term {
	seed := c.literal(call.Args[0], `a seed, which is text or a number, as in random("monday") or random($seed)`, isTextOrNumber)
	hash := fnv.New64a()
	hash.Write([]byte(spelling(seed)))
	key := scramble(hash.Sum64())
	return computed(call, api.TypeNumber, c.emit(step{op: opLookup, certain: true, prepare: func(r *run, in *input) error {
		in.bounds = either
		in.lookup = func(slot int) float64 {
			return float64(scramble(key+scramble(uint64(r.entityAt(slot))))>>11) / (1 << 53)
		}
		return nil
	}}))
}

// scramble is the finalizer of SplitMix64: each bit of x changes about half the bits of the result.
func scramble(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
