package importer

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/csvform"
	"github.com/tidaldb/tidal/internal/service"
)

// Facts maps each row to one fact, with a Ref for each of its places.
type Facts struct{ Parts []Ref }

func (m Facts) run(ctx context.Context, j *job) error {
	d := decoder[api.Fact]{bind: m.bind, size: func(fact api.Fact) (bytes int) {
		for _, entity := range fact {
			bytes += len(entity) + 1
		}
		return bytes
	}}
	var columns []string
	for _, part := range m.Parts {
		columns = append(columns, part.Column)
	}
	if d.shape = mappedShape(columns...); len(m.Parts) == 0 {
		d.shape, d.bind = shape{optional: []string{"facts"}, exported: true}, bindExportedFacts
		for place := range api.MaxFactLength {
			d.shape.optional = append(d.shape.optional, csvform.PartColumn(place))
		}
	}
	return d.load(ctx, j, service.Database.AddFacts)
}

func (m Facts) bind(f *file) func() api.Fact {
	var parts []func() string
	for _, part := range m.Parts {
		parts = append(parts, f.entity(part, required))
	}
	return func() api.Fact {
		fact := make(api.Fact, len(parts))
		for place, part := range parts {
			fact[place] = part()
		}
		return fact
	}
}

// bindExportedFacts reads {"facts":[[…]]}, or a column for each place.
func bindExportedFacts(f *file) func() api.Fact {
	listed := f.column("facts")
	var places []*column
	for place := range api.MaxFactLength {
		places = append(places, f.column(csvform.PartColumn(place)))
	}
	return func() (fact api.Fact) {
		if cell, ok := f.cell(listed, optional); ok {
			var facts []api.Fact
			if json.Unmarshal([]byte(cell.Text), &facts) != nil || len(facts) != 1 {
				f.fail(listed, errors.New(`write one fact in each row, as {"facts":[["user:ann","team:red"]]}`))
				return nil
			}
			fact = facts[0]
		}
		for place, c := range places {
			if cell, ok := f.cell(c, optional); ok && len(fact) == place {
				fact = append(fact, f.arena.join("", cell.Text))
			} else if ok {
				f.fail(c, errors.New("the place before it is empty"))
			}
		}
		if len(fact) < 2 || len(fact) > api.MaxFactLength {
			f.fail(nil, fmt.Errorf("a fact has 2 to %d places, not %d", api.MaxFactLength, len(fact)))
		}
		for _, entity := range fact {
			f.fail(nil, f.checkEntity(entity))
		}
		return fact
	}
}
