package query

import (
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/column/filter"
	"github.com/tidaldb/tidal/internal/engine/snapshot"
)

// Features returns the features that a query reads for every viewer and time, with the parameters that it has.
// It has none while the query cannot run.
func (e *Engine) Features(names *catalog.View, q *Request) (features []column.Feature) {
	p, err := e.plan(names, q)
	if err != nil {
		return nil
	}
	filters, _ := (&run{request: q, plan: p, opening: opening{engine: e}}).bindFilters(nil, &snapshot.Snapshot{Catalog: names}) // only a viewer's links can fail
	for i, used := range p.usedFeatures {
		if spec := p.columns[used.column]; !spec.Personal {
			spec.Feature.Filter = filters[i]
			if condition, _ := filters[i].Unpack(); !condition.Has(filter.Age) {
				features = append(features, spec.Feature)
			}
		}
	}
	return features
}
