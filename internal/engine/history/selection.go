package history

import (
	"github.com/tidaldb/tidal/internal/format/chunk"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// The parts that a Selection can skip.
const (
	Actors = chunk.Actors
	Values = chunk.Values
	Labels = chunk.Labels
)

// Selection says which events to read. Make one with On, By or Of.
type Selection struct {
	Role  chunk.Role
	Owner keys.EntityID
	// Series has Kind 0 unless it came from Of, and Signal 0 for all signals.
	Series signal.Series
	Span   signal.Span
	// Skip has the parts of the events that are not needed, and may be left out.
	Skip chunk.Parts
	// IDs asks for the events' ids, which otherwise may be left empty. They lie beside
	// the timeline, so for an entity or an actor each costs a read of its own.
	IDs bool
}

// On selects the events on an entity. Signal 0 is all signals.
func On(entity keys.EntityID, signalID uint32, span signal.Span) Selection {
	return Selection{Role: chunk.AsEntity, Owner: entity, Series: signal.Series{Signal: signalID}, Span: span}
}

// By selects the events by an actor. Signal 0 is all signals.
func By(actor keys.EntityID, signalID uint32, span signal.Span) Selection {
	return Selection{Role: chunk.AsActor, Owner: actor, Series: signal.Series{Signal: signalID}, Span: span}
}

// Of selects the events of a series.
func Of(series signal.Series, span signal.Span) Selection {
	return Selection{Role: chunk.InTimeline, Series: series, Span: span}
}

func (s *Selection) holds(e *signal.Event) bool {
	if !s.Span.Contains(e.Time) {
		return false
	}
	if s.Role == chunk.InTimeline {
		return e.Series() == s.Series
	}
	return s.Role.OwnerOf(e) == s.Owner && (s.Series.Signal == 0 || e.Signal == s.Series.Signal)
}
