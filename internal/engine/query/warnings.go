package query

import (
	"math"
	"slices"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/signal"
)

// usedSignal is a series that a query reads. Kind 0 is every kind.
type usedSignal struct {
	signal.Series
	place string
	// Events no longer show in the score once they are staleAfter old, unless that is 0, or older than window.
	staleAfter int64
	window     column.Window
}

// SignalExtent is the size of one series.
type SignalExtent struct {
	signal.Series
	history.Extent
}

func (r *run) extents() (extents []SignalExtent) {
	for _, used := range r.plan.signals {
		if extent, received := column.ExtentOf(r.Snapshot.History, used.Series); received {
			extents = append(extents, SignalExtent{Series: used.Series, Extent: extent})
		}
	}
	return extents
}

// extentOf adds up a series' extents over the shards.
func (found *Partial) extentOf(series signal.Series) (whole history.Extent, received bool) {
	whole.Last = signal.Beginning
	for _, part := range found.Extents {
		if received = received || part.Series == series; part.Series == series && part.Count > 0 {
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
		if _, received := found.extentOf(used.Series); !received {
			warnings = append(warnings, api.Errorf(api.ErrInvalid, used.place,
				"the kind %q never received the signal %q", catalog.KindName(used.Kind), catalog.SignalName(used.Signal)))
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
		if extent, _ := found.extentOf(used.Series); extent.Count > 0 && used.isStale(extent.Last, found.At) {
			return api.Errorf(api.ErrInvalid, "at", `nothing scores, because the newest %q event is from %s; ask at "latest" to rank as of then`,
				catalog.SignalName(used.Signal), time.UnixMicro(extent.Last).UTC().Format(time.RFC3339)).Error()
		}
	}
	return ""
}

func (u *usedSignal) isStale(t, at int64) bool {
	return u.staleAfter > 0 && t <= at-u.staleAfter || t <= u.window.At(at).After && !u.window.IsFixed()
}
