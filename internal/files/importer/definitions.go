package importer

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/exporter"
	"github.com/tidaldb/tidal/internal/service"
)

// Definitions reads exported kinds, roles, rules and saved rankings.
type Definitions struct {
	// Scratch is an empty database. All definitions are tried on it first, since
	// only a database can tell whether a program or a ranking is sound.
	Scratch service.Database
}

func (m Definitions) run(ctx context.Context, j *job) error {
	for _, kind := range j.kinds {
		if err := m.Scratch.Declare(ctx, api.KindChange{Kind: kind.Kind, NameType: kind.NameType, Fields: kind.Fields}); err != nil {
			return err
		}
	}
	// A row's verdict must not depend on the rows that were tried after it.
	type rowKey struct {
		file *file
		line int
		text string
	}
	verdicts := map[rowKey]error{}
	j.expect(shape{exported: true, optional: []string{"kind", "name_type", "fields", "scope", "role", "cap_mask", "program", "ranking", "query"}})
	d := decoder[exporter.Definition]{
		size: func(row exporter.Definition) int { return len(row.Program) + len(row.Scope) + len(row.Query.By) },
		bind: func(f *file) func() exporter.Definition {
			return func() exporter.Definition {
				row := readDefinition(f)
				key := rowKey{f, f.row.Line, row.Kind + "\x00" + row.Ranking + "\x00" + row.Program}
				if row.Scope != "" || f.fault.cause != nil {
					return row
				}
				if _, tried := verdicts[key]; !tried {
					verdicts[key] = m.try(ctx, j, row)
				}
				f.fail(nil, verdicts[key])
				return row
			}
		},
	}
	return d.load(ctx, j, define)
}

func (m Definitions) try(ctx context.Context, j *job, row exporter.Definition) error {
	if kind := j.kinds[row.Kind]; kind.Entities > 0 && row.NameType != "" && row.NameType != kind.NameType {
		return fmt.Errorf("the kind %s already has entities with names of type %s; import definitions before anything else", row.Kind, kind.NameType)
	}
	row.Query.Strict = false // the names that it uses are not in the scratch database
	return define(m.Scratch, ctx, row)
}

func readDefinition(f *file) exporter.Definition {
	text := func(heading string) string {
		cell, _ := f.cell(f.column(heading), optional)
		return strings.Clone(cell.Text)
	}
	decode := func(heading string, into any) {
		if source := text(heading); source != "" {
			strict := json.NewDecoder(strings.NewReader(source))
			strict.DisallowUnknownFields()
			f.fail(f.column(heading), strict.Decode(into))
		}
	}
	row := exporter.Definition{Kind: text("kind"), NameType: api.NameType(text("name_type")), Scope: text("scope"), Program: text("program"), Ranking: text("ranking")}
	decode("fields", &row.Fields)
	decode("query", &row.Query)
	if len(slices.DeleteFunc([]string{row.Kind, row.Scope, row.Program, row.Ranking}, func(s string) bool { return s == "" })) != 1 {
		f.fail(nil, errors.New("a definition has exactly one of kind, scope, program and ranking"))
	}
	if row.Scope != "" {
		f.fail(f.column("scope"), f.checkEntity(row.Scope))
		if row.Role, row.Mask = f.label(Label{Column: "role"})(), f.mask(f.column("cap_mask"), required); row.Role == "" || row.Mask == nil {
			f.fail(nil, errors.New("a role needs scope, role and cap_mask"))
		}
	}
	return row
}

// define applies rows in order, with each run of roles as one write.
func define(db service.Database, ctx context.Context, rows ...exporter.Definition) error { //nolint:revive // the shape of a method of db, as load takes
	var roles []api.Role
	for i, row := range rows {
		var err error
		switch {
		case row.Kind != "":
			err = db.Declare(ctx, api.KindChange{Kind: row.Kind, NameType: row.NameType, Fields: row.Fields})
		case row.Program != "":
			err = db.SetRules(ctx, row.Program)
		case row.Ranking != "":
			err = db.SaveRanking(ctx, row.Ranking, row.Query)
		default:
			roles = append(roles, api.Role{Scope: row.Scope, Role: row.Role, Mask: *row.Mask})
			if i+1 == len(rows) || rows[i+1].Scope == "" {
				err, roles = db.SetRoles(ctx, roles...), nil
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}
