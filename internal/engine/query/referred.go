package query

import (
	"math"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/query/syntax"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/storage/keys"
)

// REF.X looks X up on the entity that a ref field points to. That entity may be of any kind
// and lie in any shard, so the plan has a whole column of X for each kind that the field points to.

// referrer is a ref field, with the kinds of the entities in it.
type referrer struct {
	field catalog.Field
	kinds []uint32
}

// isRef reports an error for a field of another type.
func (c *compiler) isRef(node *syntax.Node, f catalog.Field) bool {
	if f.Type != api.TypeRef {
		c.fail(node, "expected a ref field, found the %s field %s; convert it with: tidald kind %s --type %s=ref",
			f.Type, syntax.QuoteName(f.Name), c.catalog.KindName(f.Kind), f.Name)
	}
	return f.Type == api.TypeRef
}

func (c *compiler) referred(node *syntax.Node) term {
	ref, member := node.Args[0], node.Args[1]
	if _, dotted := c.catalog.Field(c.kind, ref.Text+"."+member.Text); dotted {
		if f, _ := c.catalog.Field(c.kind, ref.Text); f.Type != api.TypeRef {
			return c.fail(node, "a name with a dot goes in backticks: %s", syntax.QuoteName(ref.Text+"."+member.Text))
		}
	}
	from := referrer{}
	if t := c.field(ref); t.form == fieldForm && c.isRef(ref, t.field) {
		kinds, err := c.targets.of(c.catalog, t.field)
		if err != nil && c.err == nil {
			c.err = err
		}
		from = referrer{field: t.field, kinds: kinds}
		c.referrers = append(c.referrers, from)
	}
	switch {
	case member.Kind == syntax.Name:
		return c.referredField(node, from)
	case member.Text == "name" && len(member.Args) == 0:
		return c.referredName(node, from)
	case functions[member.Text].class != signalFunction:
		return c.fail(member, "a dot is followed by a field, name() or a signal function, as in %s.count(like, 7d)", syntax.QuoteName(ref.Text))
	}
	c.referrer = &from
	whole := *member
	whole.Start = node.Start // which is how explain shows it
	t := c.call(&whole)
	c.referrer, t.node = nil, node
	return t
}

// emitThrough adds a step whose input has the values of the ref field.
func (c *compiler) emitThrough(from referrer, s step) int { return c.emitRead(s, valuesOf(from.field)) }

// target returns 0 where the field is null.
func target(refs *column.Values, slot int) keys.EntityID {
	if items := refs.At(slot); len(items) > 0 {
		return keys.EntityID(items[0].Int)
	}
	return 0
}

// kindColumn is the column that has X for one kind.
type kindColumn struct {
	kind   uint32
	column int
}

// referredNumber reads columns of numbers. An entity of a kind that has none gets empty.
func (c *compiler) referredNumber(from referrer, columns []kindColumn, empty float64) int {
	if from.field.ID == 0 {
		return c.emitConstant(math.NaN())
	}
	return c.emitThrough(from, step{op: opLookup, prepare: func(r *run, in *input) error {
		refs, numbers, factors := in.Values, make([]*column.Numbers, len(columns)), make([]float64, len(columns))
		in.bounds = exactly(empty)
		for i, each := range columns {
			if numbers[i], factors[i] = r.Data[each.column].Numbers, 1; r.plan.columns[each.column].Feature.Aggregate == column.Decay {
				factors[i] = numbers[i].DecayFactor(r.At, r.plan.columns[each.column].Feature.HalfLife)
			}
			for _, top := range numbers[i].Ranges[len(numbers[i].Ranges)-1] {
				in.bounds = hull(in.bounds, column.Range{Low: top.Low * factors[i], High: top.High * factors[i]})
			}
		}
		in.lookup = func(slot int) float64 {
			id := target(refs, slot)
			if id == 0 {
				return math.NaN()
			}
			for i := range columns {
				if columns[i].kind == id.Type() {
					return numbers[i].At(int(id.Ordinal())) * factors[i]
				}
			}
			return empty
		}
		return nil
	}})
}

func (c *compiler) referredFeature(s *selection, aggregate column.Aggregate) int {
	var columns []kindColumn
	for _, kind := range c.referrer.kinds {
		if !s.never {
			columns = append(columns, kindColumn{kind, c.featureColumn(s, aggregate, kind, true)})
		}
	}
	return c.referredNumber(*c.referrer, columns, aggregate.Empty())
}

func (c *compiler) referredField(node *syntax.Node, from referrer) term {
	if from.field.ID == 0 {
		return term{node: node}
	}
	return c.variants(node, from.kinds, func(description string, fields []catalog.Field) term {
		columnsOf := func(form column.Form) (columns []kindColumn) {
			for _, f := range fields {
				columns = append(columns, kindColumn{f.Kind, c.columnFor(column.Spec{Form: form, Field: f, AllShards: true})})
			}
			return columns
		}
		return term{node: node, form: lazyForm, typ: fields[0].Type, lazy: &lazy{
			description: description,
			number:      func() int { return c.referredNumber(from, columnsOf(column.FieldNumbers), math.NaN()) },
			items:       func() int { return c.referredItems(from, columnsOf(column.FieldValues)) },
		}}
	})
}

func (c *compiler) referredItems(from referrer, columns []kindColumn) int {
	return c.emitThrough(from, step{op: opLookupItems, prepare: func(r *run, in *input) error {
		refs, data := in.Values, r.Data
		in.lookupItems = func(slot int) []field.Scalar {
			id := target(refs, slot)
			if at := slices.IndexFunc(columns, func(each kindColumn) bool { return each.kind == id.Type() }); at >= 0 {
				return data[columns[at].column].Values.At(int(id.Ordinal()))
			}
			return nil
		}
		return nil
	}})
}

func (c *compiler) referredName(node *syntax.Node, from referrer) term {
	if from.field.ID == 0 {
		return term{node: node}
	}
	read := step{op: opLookupItems, prepare: func(r *run, in *input) error {
		refs, names := in.Values, r.Snapshot.Catalog
		in.lookupItems = func(slot int) []field.Scalar {
			if text, exists := names.Name(target(refs, slot)); exists {
				return []field.Scalar{{Text: text}}
			}
			return nil
		}
		return nil
	}}
	return term{node: node, form: lazyForm, typ: api.TypeText, lazy: &lazy{
		description: "text", isName: true, items: func() int { return c.emitThrough(from, read) },
	}}
}
