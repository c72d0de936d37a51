package column_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/column"
)

func TestACountTakesWholeChunksAndPartsOfThemAlike(t *testing.T) {
	const hours, items = 50, 4
	w := newWorld(t)
	var events []api.Event
	for hoursAgo := range hours {
		for item := range items {
			for range 1 + 300*item {
				events = append(events, view(fmt.Sprint(item), fmt.Sprint(hoursAgo), 1, hoursAgo))
			}
		}
	}
	w.send(events...)
	check := func(window int64, retracted int) {
		for item := range items {
			counted := min(int(window), hours)
			if item == 1 {
				counted -= retracted
			}
			require.EqualValues(t, counted*(1+300*item), w.value(w.feature(column.Count, window), 0, fmt.Sprint(item)), "item %d in %d hours", item, window)
		}
	}
	check(45, 0)
	require.NoError(t, w.machine.Checkpoint(t.Context()))
	for _, window := range []int64{1, 7, 46, 60} {
		check(window, 0)
	}
	w.retract("1", "3")
	check(47, 1)
}
