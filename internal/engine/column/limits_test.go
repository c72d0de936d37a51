package column_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/snapshot"
)

// 90,000 pairs take 8 bytes each at the least.
func TestAUniqWithTooManyPairsIsRefusedAndLeavesNoPartOfItself(t *testing.T) {
	const side = 300
	w := newWorld(t)
	var events []api.Event
	for i := range side * side {
		events = append(events, view(fmt.Sprint(i%side), fmt.Sprint(i/side), 1, 0))
	}
	w.send(events...)
	uniq := w.feature(column.Uniq, 0)

	w.cache.LimitQueries(side * side * 7)
	at := func(*snapshot.Snapshot) (int64, error) { return noon.UnixMicro(), nil }
	err := w.cache.Open(t.Context(), []column.Spec{uniq}, at, &column.Reading{})
	require.ErrorIs(t, err, api.ErrQueryLimit)
	assert.ErrorContains(t, err, "pairs of entity and actor")
	assert.EqualValues(t, side, w.value(w.feature(column.Count, 0), 0, "7"))

	w.cache.LimitQueries(64 << 20)
	assert.EqualValues(t, side, w.value(uniq, 0, "7"))
}

// A column of numbers takes 8 bytes an entity at the least, and 2 GiB are allowed.
func TestColumnsThatCannotFitTogetherAreRefusedBeforehand(t *testing.T) {
	w := newWorld(t)
	w.send(view("a", "ann", 1, 0))
	sums := []column.Spec{w.feature(column.Sum, 1), w.feature(column.Sum, 2), w.feature(column.Sum, 3)}
	assert.NoError(t, w.cache.Affords(sums[:1], 100_000_000))
	assert.ErrorIs(t, w.cache.Affords(sums, 100_000_000), api.ErrQueryLimit)
}
