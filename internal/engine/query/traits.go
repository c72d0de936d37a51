package query

import (
	"slices"

	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/column/filter"
)

// Traits is what a query depends on, besides events.
type Traits struct {
	// Personal says that the answer depends on the viewer.
	Personal bool
	// ReadsToday says that it reads fields, edges, grants or rules, which have no history.
	ReadsToday bool
}

// todaysFunctions read edges, grants or rules.
var todaysFunctions = []string{"linked", "weight", "can", "member"}

// Traits checks a query, and describes it.
func (e *Engine) Traits(names *catalog.View, q *Request) (Traits, error) {
	p, err := e.plan(names, q)
	if err != nil {
		return Traits{}, err
	}
	traits := Traits{Personal: p.noViewer != nil || p.noSeeds != nil && q.With == nil, ReadsToday: p.readsToday}
	traits.ReadsToday = traits.ReadsToday || slices.ContainsFunc(p.usedFeatures, func(used usedFeature) bool {
		feature := &p.columns[used.column].Feature
		condition, _ := feature.Filter.Unpack() // the compiler has just packed it
		return feature.Credit.Field.ID != 0 || condition.Has(filter.Field)
	})
	return traits, p.noParam
}
