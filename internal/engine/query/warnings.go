package query

import (
	"math"
	"slices"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/signal"
)

// SignalExtent is the size of one signal's series.
type SignalExtent struct {
	Signal uint32
	history.Extent
}

func (r *run) extents() (extents []SignalExtent) {
	for _, used := range r.plan.signals {
		if extent, received := r.Snapshot.History.Extent(signal.Series{Kind: r.plan.kind, Signal: used.id}); received {
			extents = append(extents, SignalExtent{Signal: used.id, Extent: extent})
		}
	}
	return extents
}

// extentOf adds up a signal's extents over the shards.
func (found *Partial) extentOf(signalID uint32) (whole history.Extent, received bool) {
	whole.Last = signal.Beginning
	for _, part := range found.Extents {
		if received = received || part.Signal == signalID; part.Signal == signalID && part.Count > 0 {
			whole.Count, whole.Last = whole.Count+part.Count, max(whole.Last, part.Last)
		}
	}
	return whole, received
}

func (p *plan) unknownNames(catalog *catalog.View, q *Request, found Partial) []error {
	warnings := slices.Clip(p.unknown)
	if p.kind == 0 {
		return warnings
	}
	for _, used := range p.signals {
		if _, received := found.extentOf(used.id); !received {
			warnings = append(warnings, api.Errorf(api.ErrInvalid, used.place,
				"the kind %q never received the signal %q", q.Kind, catalog.SignalName(used.id)))
		}
	}
	for _, fieldName := range q.Show {
		if _, warning := findField(catalog, p.kind, "show", fieldName); warning != nil {
			warnings = append(warnings, warning)
		}
	}
	return warnings
}

// oldEvents explains a ranking that has nothing but zeros because its events are too old to count.
func (p *plan) oldEvents(catalog *catalog.View, q *Request, found Partial) string {
	const invisible = 1e-6
	if q.At.IsLatest() || slices.ContainsFunc(found.Hits, func(hit Hit) bool { return math.Abs(hit.Score) > invisible }) {
		return ""
	}
	for _, used := range p.signals {
		if extent, _ := found.extentOf(used.id); used.staleAfter > 0 && extent.Count > 0 && extent.Last <= found.At-used.staleAfter {
			return api.Errorf(api.ErrInvalid, "at", `nothing scores, because the newest %q event is from %s; ask at "latest" to rank as of then`,
				catalog.SignalName(used.id), time.UnixMicro(extent.Last).UTC().Format(time.RFC3339)).Error()
		}
	}
	return ""
}
