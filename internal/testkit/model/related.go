package model

import (
	"math"
	"sync"
)

// pairs has who did what, among the events of a selector on the ranked kind.
type pairs struct {
	actorsOf, historyOf map[id]map[id]bool
	seeds               map[id]bool
}

func (s *scene) pairs(sel selector, window span, kindName string) pairs {
	p := pairs{actorsOf: map[id]map[id]bool{}, historyOf: map[id]map[id]bool{}}
	for _, entity := range s.ofKind(kindName) {
		p.actorsOf[entity] = map[id]bool{}
		for _, e := range where(s.selected(sel, window, entity), func(e event) bool { return e.actor != 0 }) {
			if p.historyOf[e.actor] == nil {
				p.historyOf[e.actor] = map[id]bool{}
			}
			p.actorsOf[entity][e.actor], p.historyOf[e.actor][entity] = true, true
		}
	}
	if p.seeds = p.historyOf[s.viewer]; s.with != nil {
		p.seeds = map[id]bool{}
	}
	for _, ref := range s.with {
		if entity := s.lookup(ref); p.actorsOf[entity] != nil {
			p.seeds[entity] = true
		}
	}
	return p
}

func shared(a, b map[id]bool) (count float64) {
	for each := range a {
		if b[each] {
			count++
		}
	}
	return count
}

func cosine(a, b map[id]bool) float64 {
	return shared(a, b) / math.Sqrt(max(1, float64(len(a)*len(b))))
}

// goesWith is together, related or kindred.
func goesWith(name string, sel selector, window span) expression {
	// The pairs are found once for a scene.
	var mu sync.Mutex
	var found *scene
	var p pairs
	return feature(name, []string{sel.String(), window.text}, func(s *scene, entity id) number {
		mu.Lock()
		defer mu.Unlock()
		if found != s {
			found, p = s, s.pairs(sel, window, s.entities[entity].kind)
		}
		total := 0.0
		if name == "kindred" {
			for _, actor := range sortedKeys(p.actorsOf[entity]) {
				if actor != s.viewer {
					total += math.Pow(cosine(p.seeds, p.historyOf[actor]), 4)
				}
			}
			return about(total, sumTolerance*total)
		}
		likeness, tolerance := shared, 0.0
		if name == "related" {
			likeness, tolerance = cosine, sumTolerance
		}
		for _, seed := range sortedKeys(p.seeds) {
			if seed != entity {
				total += likeness(p.actorsOf[seed], p.actorsOf[entity])
			}
		}
		return about(total, tolerance*total)
	})
}

func (c composer) goesWith() expression {
	return goesWith(pick(c.Generator, "together", "related", "kindred"), c.selector(""), pick(c.Generator, span{}, c.window()))
}
