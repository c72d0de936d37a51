package history

import (
	"context"

	"github.com/tidaldb/tidal/entity"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// Totals sums up the events on an entity, by signal.
func (v *View) Totals(ctx context.Context, id keys.EntityID) (map[uint32]signal.Totals, error) {
	bySignal := map[uint32]signal.Totals{}
	scan := v.newScan(ctx, On(id, 0, signal.Always), func(events []signal.Event) {
		for i := range events {
			totals := bySignal[events[i].Signal]
			totals.Add(&events[i])
			bySignal[events[i].Signal] = totals
		}
	})
	if !scan.filter.isEmpty() { // the stored totals may count removed events
		return bySignal, scan.run()
	}
	bySignal, err := entity.Totals(v.disk, id)
	if err != nil {
		return nil, err
	}
	scan.readTails()
	return bySignal, nil
}
