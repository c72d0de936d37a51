package query_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/query"
)

// terms joins the format, filled in with each number from 1 to count.
func terms(format, separator string, count int) string {
	var all []string
	for i := range count {
		all = append(all, fmt.Sprintf(format, i+1))
	}
	return strings.Join(all, separator)
}

func TestAQueryMayReachEachLimitAndNotPassIt(t *testing.T) {
	s, lists := newShop(t, 50), api.Params{"list": api.JSON("[" + terms("%d", ",", 8192) + "]"), "one": api.JSON("[1]")}
	fourLists := terms("price + %d in $list", " or ", 4)
	for refusal, c := range map[string]struct{ within, past api.Query }{
		"32768": {api.Query{By: "1", Where: fourLists}, api.Query{By: "1", Where: fourLists + " or price in $one"}},
		"over 100000 parts": { // "in" repeats its subject, of 3 parts or of 13, for each of 8,192 values
			api.Query{By: "count(view{value + 1 in $list})"},
			api.Query{By: "count(view{value + " + terms("%d * value", " + ", 3) + " in $list})"},
		},
		"16 different calls": {api.Query{By: terms("related(view, %dh)", " + ", 16)}, api.Query{By: terms("related(view, %dh)", " + ", 17)}},
	} {
		c.within.Params, c.past.Params = lists, lists
		_, err := s.rank(t.Context(), c.within)
		require.NoError(t, err, refusal)
		_, err = s.rank(t.Context(), c.past)
		assert.ErrorIs(t, err, api.ErrInvalid)
		assert.ErrorContains(t, err, refusal)
	}
}

// Some 400 users take several bytes each, and one of 2^20 shards may send 256.
func TestAShardRefusesToContributeMoreThanItsShareOfARollUp(t *testing.T) {
	s := newShop(t, 1000)
	contribute := func(shards uint32) (query.Rollups, error) {
		request := &query.Request{Query: api.Query{Kind: "user", By: "count(view via actor)"}, Now: s.Now}
		return s.Rankings.Contribute(t.Context(), column.NewCache(s.Snapshot, column.Shard{Count: shards}, 1<<30), request)
	}
	rollups, err := contribute(256)
	require.NoError(t, err)
	assert.Len(t, rollups, 1)
	_, err = contribute(1 << 20)
	assert.ErrorIs(t, err, api.ErrQueryLimit)
	assert.ErrorContains(t, err, "over 256 MiB between the partitions")
}
