// Package importflag reads the flags of "tidald import", for the command and for a file that is sent to the daemon.
//
// No flag here names a file, so none gives a request a way to the daemon's disk.
package importflag

import (
	"reflect"

	"github.com/spf13/pflag"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/importer"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/internal/schema/name"
)

// Mapping defines the flags that say what rows become. The function that it returns reads them once they are parsed.
type Mapping func(flags *pflag.FlagSet) func() (importer.Mapping, error)

// Events is the Mapping of "import events".
func Events(flags *pflag.FlagSet) func() (importer.Mapping, error) {
	var m importer.Events
	var entity, actor string
	var times, labels []string
	flags.StringVar(&entity, "entity", "", "what it happened to, as `KIND:COL`")
	flags.StringVar(&m.Signal.Name, "signal", "", "`name` of the signal of every row")
	flags.StringVar(&m.Signal.Column, "signal-from", "", "`column` with each row's signal")
	flags.StringVar(&actor, "actor", "", "who did it, as `KIND:COL`")
	flags.StringVar(&m.Value, "value", "", "`column` with the value, or A*B for a product of columns (default: 1 each)")
	flags.StringArrayVar(&times, "time", nil, "`column` with the time (default: now); give it twice for a date and a time of day")
	flags.StringVar(&m.ID, "id", "", "`column` with an id; a row that repeats an entity's signal and id is dropped")
	flags.StringArrayVar(&labels, "label", nil, "keep a column as a label, written COL or `NAME=COL`; repeatable")
	flags.BoolVar(&m.Replace, "replace", false, "make each event its actor's only one of the signal on the entity, as for votes")
	return func() (importer.Mapping, error) {
		var p mappingParser
		switch len(times) {
		case 0:
		case 1:
			m.Time = times[0]
		case 2:
			m.Time, m.Clock = times[0], times[1]
		default:
			p.failf("--time takes one column, or two: the date and then the time of day")
		}
		if m.Labels = p.eventLabels(labels); !reflect.ValueOf(m).IsZero() || entity != "" || actor != "" {
			m.Entity, m.Signal = p.ref("entity", entity), p.label("signal", m.Signal)
		}
		if actor != "" {
			m.Actor = p.ref("actor", actor)
		} else if m.Replace {
			p.failf("--replace needs --actor: it keeps one event for each actor")
		}
		return m, p.err
	}
}

// Entities is the Mapping of "import entities".
func Entities(flags *pflag.FlagSet) func() (importer.Mapping, error) {
	var entity string
	var lists, refs, types, only []string
	flags.StringVar(&entity, "entity", "", "the entity, as `KIND:COL`")
	flags.StringArrayVar(&lists, "list", nil, "split a column into a list, as `COL=SEP`; repeatable")
	flags.StringArrayVar(&refs, "ref", nil, "read a column as names of entities, as `COL=KIND`; repeatable")
	flags.StringArrayVar(&types, "type", nil, "declare a column's type, as `COL=TYPE`; repeatable")
	flags.StringSliceVar(&only, "only", nil, "import only these `columns` as fields, such as a,b")
	return func() (importer.Mapping, error) {
		if entity == "" && len(lists)+len(refs)+len(types)+len(only) == 0 {
			return importer.Entities{}, nil
		}
		var p mappingParser
		m := importer.Entities{
			Entity: p.ref("entity", entity),
			Lists:  p.pairs("list", "COL=SEP, such as 'genres=|'", lists, cutColumn),
			Refs:   p.pairs("ref", "COL=KIND, such as author=user", refs, CutPair),
			Types:  map[string]api.FieldType{},
			Only:   trimAll(only),
		}
		for _, kind := range m.Refs {
			p.check("ref", name.CheckKind(kind))
		}
		for column, text := range p.pairs("type", "COL=TYPE, such as zip=text", types, CutPair) {
			m.Types[column] = api.FieldType(text)
			if p.check("type", field.CheckType(m.Types[column])); m.Refs[column] != "" && m.Types[column] != api.TypeRef {
				p.failf("--ref and --type disagree about %q", column)
			}
		}
		return m, p.err
	}
}

// Edges is the Mapping of "import edges".
func Edges(flags *pflag.FlagSet) func() (importer.Mapping, error) {
	var m importer.Edges
	var from, to string
	flags.StringVar(&from, "from", "", "where the edge starts, as `KIND:COL`")
	flags.StringVar(&to, "to", "", "where it ends, as `KIND:COL`")
	flags.StringVar(&m.Rel.Name, "rel", "", "`name` of the relation of every row")
	flags.StringVar(&m.Rel.Column, "rel-from", "", "`column` with each row's relation")
	flags.StringVar(&m.Weight, "weight", "", "`column` with the weight (default: 1 each)")
	return func() (importer.Mapping, error) {
		var p mappingParser
		if m != (importer.Edges{}) || from != "" || to != "" {
			m.From, m.To, m.Rel = p.ref("from", from), p.ref("to", to), p.label("rel", m.Rel)
		}
		return m, p.err
	}
}

// Grants is the Mapping of "import grants".
func Grants(flags *pflag.FlagSet) func() (importer.Mapping, error) {
	var m importer.Grants
	var seeker, scope, mask string
	flags.StringVar(&seeker, "seeker", "", "who gets the role, as `KIND:COL`")
	flags.StringVar(&scope, "scope", "", "on what, as `KIND:COL`")
	flags.StringVar(&m.Role.Name, "role", "", "`name` of the role of every row")
	flags.StringVar(&m.Role.Column, "role-from", "", "`column` with each row's role")
	flags.StringVar(&mask, "mask", "", "`mask` of every row, decimal or 0x")
	flags.StringVar(&m.MaskColumn, "mask-from", "", "`column` with each row's mask")
	return func() (importer.Mapping, error) {
		var p mappingParser
		if mask != "" {
			bits, err := api.ParseMask(mask)
			p.check("mask", err)
			m.Mask = &bits
		}
		if m != (importer.Grants{}) || seeker != "" || scope != "" {
			m.Seeker, m.Scope, m.Role = p.ref("seeker", seeker), p.ref("scope", scope), p.label("role", m.Role)
		}
		return m, p.err
	}
}

// Facts is the Mapping of "import facts".
func Facts(flags *pflag.FlagSet) func() (importer.Mapping, error) {
	var parts []string
	flags.StringArrayVar(&parts, "part", nil, "the next place: a column as `KIND:COL`, or a constant as KIND=NAME; repeatable")
	return func() (importer.Mapping, error) {
		var p mappingParser
		var m importer.Facts
		hasColumn := false
		for _, text := range parts {
			part := p.part(text)
			m.Parts, hasColumn = append(m.Parts, part), hasColumn || part.Column != ""
		}
		if len(parts) == 1 || len(parts) > api.MaxFactLength {
			p.failf("a fact has 2 to %d places; pass --part for each", api.MaxFactLength)
		} else if len(parts) > 0 && !hasColumn {
			p.failf("every --part is a constant; write KIND:COL for a column")
		}
		return m, p.err
	}
}
