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
	selection := On(id, 0, signal.Always)
	selection.Skip = Labels
	scan := v.newScan(ctx, selection, func(events []signal.Event) {
		for i := range events {
			totals := bySignal[events[i].Signal]
			totals.Add(&events[i])
			bySignal[events[i].Signal] = totals
		}
	})
	if v.frozen.mayChangeTotals(id) || v.active.mayChangeTotals(id) {
		return bySignal, scan.run()
	}
	bySignal, err := entity.Totals(v.disk, id)
	if err == nil {
		scan.readOwnerInTails(id)
	}
	return bySignal, err
}
