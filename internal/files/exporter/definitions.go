package exporter

import (
	"context"
	"io"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/service"
)

// Definition is one row of exported definitions. Exactly one of Kind, Scope, Program and Ranking is set.
type Definition struct {
	Kind     string                   `json:"kind,omitempty"`
	NameType api.NameType             `json:"name_type,omitempty"`
	Fields   map[string]api.FieldType `json:"fields,omitempty"`
	Scope    string                   `json:"scope,omitempty"`
	Role     string                   `json:"role,omitempty"`
	Mask     *api.Mask                `json:"cap_mask,omitempty"`
	Program  string                   `json:"program,omitempty"`
	Ranking  string                   `json:"ranking,omitempty"`
	Query    api.Query                `json:"query,omitzero"`
}

// Definitions is the Export of kinds, roles, rules and saved rankings, each after those that it may use.
func Definitions(ctx context.Context, db service.Exports, format Format, w io.Writer) (int64, error) {
	all, err := db.Definitions(ctx)
	if err != nil {
		return 0, err
	}
	var rows []Definition
	for _, kind := range all.Kinds {
		rows = append(rows, Definition{Kind: kind.Kind, NameType: kind.NameType, Fields: kind.Fields})
	}
	for _, role := range all.Roles {
		rows = append(rows, Definition{Scope: role.Scope, Role: role.Role, Mask: &role.Mask})
	}
	if all.Program != "" {
		rows = append(rows, Definition{Program: all.Program})
	}
	for _, ranking := range all.Rankings {
		rows = append(rows, Definition{Ranking: ranking.Name, Query: ranking.Query})
	}
	return dataset[Definition]{
		items: func(yield func(Definition, error) bool) {
			for _, row := range rows {
				if !yield(row, nil) {
					return
				}
			}
		},
		columns: []column{{"kind", textColumn}, {"name_type", textColumn}, {"fields", jsonColumn},
			{"scope", textColumn}, {"role", textColumn}, {"cap_mask", maskColumn},
			{"program", textColumn}, {"ranking", textColumn}, {"query", jsonColumn}},
		cells: func(d Definition, row []cell) (err error) {
			row[0].text, row[1].text = d.Kind, string(d.NameType)
			row[3].text, row[4].text, row[5].mask = d.Scope, d.Role, d.Mask
			row[6].text, row[7].text = d.Program, d.Ranking
			if len(d.Fields) > 0 {
				row[2].text, err = compactJSON(d.Fields)
			} else if d.Ranking != "" {
				row[8].text, err = compactJSON(d.Query)
			}
			return err
		},
	}.export(format, w)
}
