package cluster

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/node"
)

func TestEachEncodedValueCanBeReadAloneAndOwesNothingToTheLast(t *testing.T) {
	type inner struct{ Names map[string]int }
	type value struct {
		Number int
		Inner  *inner
		List   []inner
	}
	var sender, kept coder[value]
	for _, sent := range []value{{Number: 1}, {Inner: &inner{Names: map[string]int{"a": 1}}}, {}, {List: []inner{{Names: map[string]int{"b": 2}}}}} {
		encoded, err := sender.append(nil, &sent)
		require.NoError(t, err)
		for _, receiver := range []*coder[value]{&kept, {}} {
			got, err := receiver.decode(encoded)
			require.NoError(t, err)
			assert.Equal(t, sent, got)
			_, err = receiver.decode(encoded[:len(encoded)-1])
			assert.Error(t, err)
		}
	}
}

func TestARequestAndTheReadsThatPrepareItShareOneBarrier(t *testing.T) {
	f := newFixture(t, Layout{Partitions: 1})
	f.start("a")
	f.send(views(4, "")...)
	a := f.members["a"]
	require.NoError(t, a.SaveRanking(t.Context(), "front", api.Query{Kind: "post", By: "count(view)"}))
	barriers := func() uint64 {
		size, err := a.node.stream(catalogLog).Size(t.Context())
		require.NoError(t, err)
		return size.Barriers
	}
	before, request := barriers(), node.BeginRequest(t.Context())
	for _, want := range []uint64{1, 3} { // a request that goes on, such as a stream of rankings, catches up for each read
		_, err := a.RankingTop(request, api.RankingQuery{Name: "front"})
		require.NoError(t, err)
		assert.Equal(t, want, barriers()-before)
	}
}
