package model

import (
	"cmp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/tidaldb/tidal/api"
)

// scene is a model as one query sees it.
type scene struct {
	*Model
	at     int64
	viewer id
	with   []string
	// named gives the entity that the query means by a name.
	named func(ref string) id
	zone  *time.Location
	// These hold the events up to at: on an entity, by it, and on the items that have it among their authors.
	on, by, onItemsBy map[id][]event
	// event is the one that a condition in braces is about.
	event event
}

func (m *Model) scene(q api.Query, now time.Time, named func(string) id) *scene {
	s := &scene{
		Model: m, at: m.queryTime(q, now), viewer: m.lookup(q.For), named: named, with: q.With,
		on: map[id][]event{}, by: map[id][]event{}, onItemsBy: map[id][]event{},
	}
	s.zone, _ = time.LoadLocation(q.TZ) // the generator's zones exist
	for _, e := range m.events {
		if e.micros > s.at {
			continue
		}
		s.on[e.entity], s.by[e.actor] = append(s.on[e.entity], e), append(s.by[e.actor], e)
		for _, author := range m.authors(e.entity) {
			s.onItemsBy[author] = append(s.onItemsBy[author], e)
		}
	}
	return s
}

func (m *Model) queryTime(q api.Query, now time.Time) int64 {
	if at, fixed := q.At.Time(); fixed {
		return at.UnixMicro()
	}
	var times []int64
	vias := viaSignals(q)
	for _, e := range m.events {
		if q.At.IsLatest() && (m.entities[e.entity].kind == q.Kind || slices.Contains(vias, e.signal)) {
			times = append(times, e.micros)
		}
	}
	if len(times) == 0 {
		return now.UnixMicro()
	}
	return slices.Max(times)
}

type signalSpan struct {
	selector
	span
}

func where(events []event, keep func(event) bool) (kept []event) {
	for _, e := range events {
		if keep(e) {
			kept = append(kept, e)
		}
	}
	return kept
}

func feature(name string, args []string, value func(s *scene, entity id) number) expression {
	args = slices.DeleteFunc(args, func(arg string) bool { return arg == "" })
	e := expression{text: name + "(" + strings.Join(args, ", ") + ")", level: levelAtom, value: value}
	e.features = []expression{e}
	return e
}

// windowed is a signal function other than decay, or seen.
func windowed(name string, sel selector, window span) expression {
	return feature(name, []string{sel.String(), window.text}, func(s *scene, entity id) number {
		events := s.selected(sel, window, entity)
		count, others := exactly(float64(len(events))), map[id]bool{}
		for _, e := range events {
			others[map[bool]id{false: e.actor, true: e.entity}[sel.via == viaActor]] = true
		}
		delete(others, 0)
		switch {
		case name == "count":
			return count
		case name == "sum":
			return sum(events)
		case name == "avg":
			return arithmetic("/", sum(events), count)
		case name == "uniq":
			return exactly(float64(len(others)))
		case name == "velocity":
			return arithmetic("/", count, exactly(float64(window.micros)/3600e6)).widened()
		case name == "seen":
			return truth(others[s.viewer])
		case len(events) == 0:
			return null
		}
		return extreme(name, events)
	})
}

func extreme(name string, events []event) number {
	byValue := func(a, b event) int { return cmp.Compare(a.value, b.value) }
	byTime := func(a, b event) int { return cmp.Or(cmp.Compare(a.micros, b.micros), byValue(a, b)) }
	switch name {
	case "first":
		return seconds(slices.MinFunc(events, byTime).micros)
	case "last":
		return seconds(slices.MaxFunc(events, byTime).micros)
	case "highest":
		return exactly(slices.MaxFunc(events, byValue).value)
	case "lowest":
		return exactly(slices.MinFunc(events, byValue).value)
	}
	return exactly(slices.MaxFunc(events, byTime).value)
}

func decayed(sel selector, halfLife span) expression {
	e := feature("decay", []string{sel.String(), halfLife.text}, func(s *scene, entity id) number {
		return decay(s.selected(sel, span{}, entity), s.at, halfLife.micros)
	})
	e.decayOf = &signalSpan{sel, halfLife}
	return e
}

// own returns the viewer's events among those that count for an entity.
func (s *scene) own(sel selector, entity id) []event {
	return where(s.selected(sel, span{}, entity), func(e event) bool { return s.viewer != 0 && e.actor == s.viewer })
}

// affinity takes "" for no field.
func affinity(sel selector, halfLife span, name string) expression {
	// The viewer's events on each entity of the kind are found once for a scene.
	var mu sync.Mutex
	var found *scene
	var own map[id][]event
	return feature("affinity", []string{sel.String(), halfLife.text, name}, func(s *scene, entity id) number {
		if name == "" {
			return decay(s.own(sel, entity), s.at, halfLife.micros)
		}
		mu.Lock()
		defer mu.Unlock()
		if found != s {
			found, own = s, map[id][]event{}
			for _, other := range s.ofKind(s.entities[entity].kind) {
				if events := s.own(sel, other); events != nil {
					own[other] = events
				}
			}
		}
		total, items := exactly(0), s.entities[entity].fields[name].items
		for i, value := range items {
			var alike []event
			for other, events := range own {
				if !slices.Contains(items[:i], value) && slices.Contains(s.entities[other].fields[name].items, value) {
					alike = append(alike, events...)
				}
			}
			total = arithmetic("+", total, decay(alike, s.at, halfLife.micros))
		}
		return total
	})
}

// targets returns the entity itself for no field, else those in its ref field.
func (s *scene) targets(entity id, name string) (targets []id) {
	if name == "" {
		return []id{entity}
	}
	for _, i := range s.entities[entity].fields[name].items {
		targets = append(targets, i.ref)
	}
	return targets
}

func linked(rel, name string) expression {
	return feature("linked", []string{quoteName(rel), name}, func(s *scene, entity id) number {
		return truth(slices.ContainsFunc(s.targets(entity, name), func(target id) bool { return s.derived()[rel][tuple{s.viewer, target}] }))
	})
}

func weight(rel, name string) expression {
	return feature("weight", []string{quoteName(rel), name}, func(s *scene, entity id) number {
		var weights []float64
		for _, target := range s.targets(entity, name) {
			if w, ok := s.edges[edge{s.viewer, target, rel}]; ok {
				weights = append(weights, w)
			}
		}
		if len(weights) == 0 {
			return exactly(0)
		}
		return exactly(slices.Max(weights))
	})
}

func can(need api.Mask) expression {
	return feature("can", []string{need.Hex()}, func(s *scene, entity id) number {
		return truth(s.mask(s.viewer, entity)&need == need)
	})
}

func member(name string) expression {
	return feature("member", []string{quoteName(name)}, func(s *scene, entity id) number {
		return truth(s.derived()[name][tuple{entity}])
	})
}
