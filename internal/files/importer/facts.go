package importer

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/csvform"
	"github.com/tidaldb/tidal/internal/service"
)

// Facts maps each row to one fact, with a Ref for each of its places.
type Facts struct{ Parts []Ref }

func (m Facts) run(ctx context.Context, j *job) error {
	if len(m.Parts) == 0 {
		return importExportedFacts(ctx, j)
	}
	var columns []string
	for _, part := range m.Parts {
		columns = append(columns, part.Column)
	}
	j.expect(mappedShape(columns...))
	d := decoder[api.Fact]{bind: m.bind, size: factSize, flat: true}
	return d.load(ctx, j, service.Database.AddFacts)
}

func factSize(fact api.Fact) (bytes int) {
	for _, entity := range fact {
		bytes += len(entity) + 1
	}
	return bytes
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

// factsRow is the HTTP API's body. An export has one fact in each.
type factsRow struct {
	Facts []api.Fact `json:"facts"`
}

func importExportedFacts(ctx context.Context, j *job) error {
	d := decoder[factsRow]{bind: bindExportedFacts, size: func(row factsRow) (bytes int) {
		for _, fact := range row.Facts {
			bytes += factSize(fact)
		}
		return bytes
	}}
	wanted := shape{optional: []string{"facts"}, exported: true}
	for place := range api.MaxFactLength {
		wanted.optional = append(wanted.optional, csvform.PartColumn(place))
	}
	j.expect(wanted)
	if err := d.check(ctx, j); err != nil || j.DryRun {
		return err
	}
	return d.writeAll(ctx, j, func(ctx context.Context, b batch[factsRow]) error {
		var all []api.Fact
		for _, row := range b.items {
			all = append(all, row.Facts...)
		}
		for facts := range slices.Chunk(all, batchRows) {
			if err := j.db.AddFacts(ctx, facts...); err != nil {
				return err
			}
			j.result.Imported += int64(len(facts))
		}
		return nil
	})
}

// bindExportedFacts reads a list of facts, or one fact with a column for each place.
func bindExportedFacts(f *file) func() factsRow {
	listed := f.column("facts")
	var places []*column
	for place := range api.MaxFactLength {
		places = append(places, f.column(csvform.PartColumn(place)))
	}
	return func() (row factsRow) {
		if cell, ok := f.cell(listed, optional); ok && json.Unmarshal([]byte(cell.Text), &row.Facts) != nil {
			f.fail(listed, errors.New(`write a list of facts, such as [["user:ann","team:red"]]`))
		}
		var spread api.Fact
		for place, c := range places {
			if cell, ok := f.cell(c, optional); ok && len(spread) == place {
				spread = append(spread, f.arena.join("", cell.Text))
			} else if ok {
				f.fail(c, errors.New("the place before it is empty"))
			}
		}
		if spread != nil || row.Facts == nil {
			row.Facts = append(row.Facts, spread)
		}
		for _, fact := range row.Facts {
			if len(fact) < 2 || len(fact) > api.MaxFactLength {
				f.fail(nil, fmt.Errorf("a fact has 2 to %d places, not %d", api.MaxFactLength, len(fact)))
			}
			for _, entity := range fact {
				f.fail(nil, f.checkEntity(entity))
			}
		}
		return row
	}
}
