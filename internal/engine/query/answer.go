package query

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/signal"
)

const (
	maxShown = 256
	// maxShownBytes bounds the fields in one answer.
	maxShownBytes = 256 << 20
	// A decay is faint some way before it is this many half-lives old.
	faintHalfLives = 900
)

func (r *run) startLeaders() {
	r.leaders.reset(r.request.wanted())
	if r.plan.groups != none {
		r.leaders.groups, r.leaders.perGroup = r.Data[r.plan.groups].Values, r.request.Per.Max
	}
	if score := &r.plan.steps[r.plan.score]; score.op == opDecay {
		decay := r.inputs[r.plan.score].Numbers
		if now, _ := signal.HalfLives(r.At, r.plan.columns[score.column].Feature.HalfLife); decay.Faintest < now-faintHalfLives {
			r.leaders.faint = decay
		}
	}
}

func (r *run) partial() Partial {
	partial := Partial{At: r.At, Hits: make([]Hit, len(r.leaders.entries)), Scored: r.scored * lanes}
	for i, entry := range r.leaders.entries {
		hit := &partial.Hits[i]
		hit.Entity, hit.Score = r.entityAt(entry.slot), withoutNegativeZero(entry.score)
		if r.leaders.faint != nil && isFaint(entry.score) {
			hit.Faint = r.leaders.faint.Decayed(entry.slot)
		}
		if r.leaders.groups != nil {
			values := r.leaders.groups.At(entry.slot)
			hit.Group = values[:min(1, len(values))]
		}
		if r.request.Explain {
			r.evaluate(r.plan.filterSteps, len(r.plan.steps), entry.slot/lanes)
			for _, feature := range r.plan.explained {
				hit.Features = append(hit.Features, withoutNegativeZero(r.values[feature.step][entry.slot%lanes]))
			}
		}
	}
	partial.Extents = r.extents()
	return partial
}

func withoutNegativeZero(x float64) float64 {
	if x == 0 {
		return 0
	}
	return x
}

// Merge answers a query from every shard's part, all for the same query time.
// The catalog must be at least as new as any that they read.
func (e *Engine) Merge(catalog *catalog.View, q *Request, partials []Partial) (api.Answer, error) {
	p, err := e.plan(catalog, q)
	if err != nil {
		return api.Answer{}, err
	}
	var whole Partial
	for _, partial := range partials {
		whole.At, whole.Hits, whole.Extents = partial.At, append(whole.Hits, partial.Hits...), append(whole.Extents, partial.Extents...)
	}
	slices.SortFunc(whole.Hits, func(a, b Hit) int {
		return cmp.Or(cmp.Compare(b.Score, a.Score), b.Faint.Compare(a.Faint), cmp.Compare(a.Entity, b.Entity))
	})
	if q.Per != nil {
		whole.Hits = capGroups(whole.Hits, q.Per.Max, map[field.Scalar]int{}, func(hit Hit) []field.Scalar { return hit.Group })
	}
	return p.answer(catalog, q, whole)
}

func (p *plan) answer(catalog *catalog.View, q *Request, found Partial) (api.Answer, error) {
	hits := found.Hits[min(q.Offset, len(found.Hits)):min(q.wanted(), len(found.Hits))]
	answer := api.Answer{At: time.UnixMicro(found.At).UTC(), Items: make([]api.Item, 0, len(hits))}
	for _, warning := range p.unknownNames(catalog, q, found) {
		if q.Strict {
			return api.Answer{}, warning
		}
		if !slices.Contains(answer.Warnings, warning.Error()) {
			answer.Warnings = append(answer.Warnings, warning.Error())
		}
	}
	if warning := p.oldEvents(catalog, q, found); warning != "" {
		answer.Warnings = append(answer.Warnings, warning)
	}
	shownBytes := 0
	for i := range hits {
		ref, exists := catalog.Ref(hits[i].Entity)
		if !exists { // erased since its shard answered
			continue
		}
		item := api.Item{Entity: ref, Score: hits[i].Score, Rank: q.Offset + i + 1}
		if q.Explain {
			item.Features = p.features(hits[i].Features)
		}
		if len(q.Show) > 0 {
			var err error
			if item.Fields, err = catalog.Fields(hits[i].Entity); err != nil {
				return api.Answer{}, err
			}
			if shownBytes += keepShown(item.Fields, q.Show); shownBytes > maxShownBytes {
				return api.Answer{}, api.Errorf(api.ErrQueryLimit, "show", "the fields come to over 256 MiB; ask for fewer items or fields")
			}
		}
		answer.Items = append(answer.Items, item)
	}
	return answer, nil
}

func keepShown(fields api.Fields, show []string) (bytes int) {
	for fieldName, value := range fields {
		if slices.Contains(show, fieldName) {
			bytes += len(value.String())
		} else {
			delete(fields, fieldName)
		}
	}
	return bytes
}

func (p *plan) features(values []float64) map[string]*float64 {
	features := make(map[string]*float64, len(values))
	for i := range values {
		if features[p.explained[i].text] = nil; !math.IsNaN(values[i]) {
			features[p.explained[i].text] = &values[i]
		}
	}
	return features
}
