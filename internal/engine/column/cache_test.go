package column

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/tidaldb/tidal/api"
)

func TestOneQuerysColumnsHaveALimit(t *testing.T) {
	const entities = 26_000_000 // a feature takes 260 MB
	decays := make([]Spec, 9)
	for i := range decays {
		decays[i].Feature = Feature{Aggregate: Decay, HalfLife: int64(i + 1)}
	}
	assert.NoError(t, NewCache(nil, Shard{}, 1).Affords(decays[:8], entities))
	assert.ErrorIs(t, NewCache(nil, Shard{}, 1).Affords(decays, entities), api.ErrQueryLimit)
	assert.NoError(t, NewCache(nil, Shard{}, 3<<30).Affords(decays, entities))
	assert.NoError(t, NewCache(nil, Shard{Count: 2}, 1).Affords(decays, entities))
}
