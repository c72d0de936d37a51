package model

import (
	"slices"
	"strings"
	"time"

	"github.com/tidaldb/tidal/api"
)

// scene is a model as one query sees it.
type scene struct {
	*Model
	at     int64
	viewer id
	// named gives the entity that the query means by a name.
	named func(ref string) id
	// on and byViewer hold the events up to at.
	on       map[id][]event
	byViewer []event
}

func (m *Model) scene(q api.Query, now time.Time, named func(string) id) *scene {
	s := &scene{Model: m, at: m.queryTime(q, now), viewer: m.lookup(q.For), named: named, on: map[id][]event{}}
	for _, e := range m.events {
		if e.micros > s.at {
			continue
		}
		s.on[e.entity] = append(s.on[e.entity], e)
		if s.viewer != 0 && e.actor == s.viewer {
			s.byViewer = append(s.byViewer, e)
		}
	}
	return s
}

func (m *Model) queryTime(q api.Query, now time.Time) int64 {
	if at, fixed := q.At.Time(); fixed {
		return at.UnixMicro()
	}
	var times []int64
	for _, e := range m.events {
		if q.At.IsLatest() && m.entities[e.entity].kind == q.Kind {
			times = append(times, e.micros)
		}
	}
	if len(times) == 0 {
		return now.UnixMicro()
	}
	return slices.Max(times)
}

// span is a window or a half-life, with its spelling. The zero span is all time.
type span struct {
	text   string
	micros int64
}

type signalSpan struct {
	signal string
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

func (s *scene) inWindow(events []event, signal string, window span) []event {
	return where(events, func(e event) bool {
		return e.signal == signal && (window.micros == 0 || e.micros > s.at-window.micros)
	})
}

func feature(name string, args []string, value func(s *scene, entity id) number) expression {
	args = slices.DeleteFunc(args, func(arg string) bool { return arg == "" })
	e := expression{text: name + "(" + strings.Join(args, ", ") + ")", level: levelAtom, value: value}
	e.features = []expression{e}
	return e
}

// windowed is count, sum, avg, uniq, velocity, first, last or seen.
func windowed(name, signal string, window span) expression {
	return feature(name, []string{quoteName(signal), window.text}, func(s *scene, entity id) number {
		events := s.inWindow(s.on[entity], signal, window)
		count, actors, times := exactly(float64(len(events))), map[id]bool{}, []int64(nil)
		for _, e := range events {
			if times = append(times, e.micros); e.actor != 0 {
				actors[e.actor] = true
			}
		}
		switch {
		case name == "count":
			return count
		case name == "sum":
			return sum(events)
		case name == "avg":
			return arithmetic("/", sum(events), count)
		case name == "uniq":
			return exactly(float64(len(actors)))
		case name == "velocity":
			return arithmetic("/", count, exactly(float64(window.micros)/3600e6)).widened()
		case name == "seen":
			return truth(actors[s.viewer])
		case len(events) == 0:
			return null
		case name == "first":
			return seconds(slices.Min(times))
		}
		return seconds(slices.Max(times))
	})
}

func decayed(signal string, halfLife span) expression {
	e := feature("decay", []string{quoteName(signal), halfLife.text}, func(s *scene, entity id) number {
		return decay(s.inWindow(s.on[entity], signal, span{}), s.at, halfLife.micros)
	})
	e.decayOf = &signalSpan{signal, halfLife}
	return e
}

// affinity takes "" for no field.
func affinity(signal string, halfLife span, name string) expression {
	return feature("affinity", []string{quoteName(signal), halfLife.text, name}, func(s *scene, entity id) number {
		own := s.inWindow(s.byViewer, signal, span{})
		if name == "" {
			return decay(where(own, func(e event) bool { return e.entity == entity }), s.at, halfLife.micros)
		}
		total, items := exactly(0), s.entities[entity].fields[name].items
		for i, value := range items {
			if slices.Contains(items[:i], value) {
				continue
			}
			alike := where(own, func(e event) bool {
				other := s.entities[e.entity]
				return other.kind == s.entities[entity].kind && slices.Contains(other.fields[name].items, value)
			})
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
