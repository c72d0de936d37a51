package history

import (
	"context"

	"github.com/tidaldb/tidal/internal/format/chunk"
	"github.com/tidaldb/tidal/signal"
)

// ScanOrdinals is ScanShare of a series for a reader who needs only the ordinal of each event's entity.
func (v *View) ScanOrdinals(ctx context.Context, selection Selection, share, shares int, visit func([]uint32)) error {
	ordinals := make([]uint32, 0, chunk.MaxEvents)
	selection.Skip = Actors | Values | Labels
	s := v.newScan(ctx, selection, func(events []signal.Event) {
		ordinals = ordinals[:0]
		for i := range events {
			ordinals = append(ordinals, events[i].Entity.Ordinal())
		}
		visit(ordinals)
	})
	if s.share, s.shares = share, shares; !v.hasEdits() {
		s.shortcut = func(key, value []byte) (whole bool) {
			if ordinals, whole = chunk.AppendOrdinals(ordinals[:0], key, value, s.Span); whole {
				visit(ordinals)
			}
			return whole
		}
	}
	return s.run()
}
