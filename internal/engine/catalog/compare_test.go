package catalog

import (
	"cmp"
	"context"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/storage/keys"
)

// compare asks a view everything that the model can answer.
func compare(t *testing.T, random *rand.Rand, v *View, m *model) {
	compareNames(t, v, m)
	compareFields(t, v, m)
	for _, kind := range m.kinds {
		for _, label := range []string{"n", "r", "t"} {
			compareIndex(t, random, v, m, m.typeID(kind), label)
		}
	}
	compareEdges(t, v, m)
	compareGrants(t, v, m)
	compareFacts(t, v, m)
	require.Empty(t, problems(t, v))
}

func compareNames(t *testing.T, v *View, m *model) {
	ids := make([]keys.EntityID, len(someRefs))
	(&Tx{view: v}).LookupAll(someRefs, ids)
	for i, ref := range someRefs {
		id, err := v.Lookup(ref)
		require.NoError(t, err)
		require.Equal(t, m.ids[ref], id, ref)
		require.Equal(t, m.ids[ref], ids[i], ref)
	}
	require.Len(t, v.Kinds(), len(m.kinds))
	for _, kind := range v.Kinds() {
		require.Equal(t, m.typeID(kind.Kind), kind.TypeID)
		require.Equal(t, m.ordinals[kind.Kind], v.Ordinals(kind.TypeID))
		var want []string
		for ordinal := range v.Ordinals(kind.TypeID) + 2 {
			id := keys.NewEntityID(kind.TypeID, ordinal)
			ref, ok := v.Ref(id)
			require.Equal(t, m.ref(id), ref)
			if ok {
				want = append(want, ref)
			}
		}
		require.EqualValues(t, len(want), kind.Entities)
		slices.Sort(want)
		if kind.Kind == "port" {
			slices.SortStableFunc(want, func(a, b string) int { return cmp.Compare(len(a), len(b)) })
		}
		require.Equal(t, want, pages(t, func(paging api.Paging) (api.Page[string], error) {
			return v.List(api.EntityFilter{Kind: kind.Kind, Paging: paging})
		}))
	}
}

func compareFields(t *testing.T, v *View, m *model) {
	var want []api.EntityFields
	for _, id := range slices.Compact(slices.Sorted(maps.Values(m.ids))) {
		fields := api.Fields{}
		for c, value := range m.values {
			if c.id == id {
				fields[c.label] = m.show(value)
			}
		}
		var aliases []string
		for _, alias := range slices.Sorted(maps.Keys(m.aliases)) {
			if m.ids[alias] == id {
				aliases = append(aliases, alias)
			}
		}
		want = append(want, api.EntityFields{Entity: m.ref(id), Fields: fields, Aliases: aliases})
	}
	require.Equal(t, want, collect(t, v.AllEntities(context.Background())))
}

func (v modelValue) scalars() (items []field.Scalar) {
	for _, number := range v.numbers {
		items = append(items, field.Scalar{Num: number})
	}
	for _, text := range v.texts {
		items = append(items, field.Scalar{Text: text})
	}
	for _, id := range v.refs {
		items = append(items, field.Scalar{Int: int64(id)})
	}
	return items
}

func randomBound(random *rand.Rand, m *model, label string) *Bound {
	bound := &Bound{Inclusive: random.IntN(2) == 0}
	switch {
	case random.IntN(4) == 0:
		return nil
	case label == "n":
		bound.Value.Num = pick(random, someNumbers)
	case label == "r":
		bound.Value.Int = int64(m.ids[pick(random, someRefs)])
	default:
		bound.Value.Text = pick(random, someTexts) + pick(random, []string{"", "", "\xff"})
	}
	return bound
}

func inRange(s field.Scalar, low, high *Bound) bool {
	less := func(a, b field.Scalar) bool { return a.Int < b.Int || a.Num < b.Num || a.Text < b.Text }
	return (low == nil || less(low.Value, s) || low.Inclusive && s == low.Value) &&
		(high == nil || less(s, high.Value) || high.Inclusive && s == high.Value)
}

func compareIndex(t *testing.T, random *rand.Rand, v *View, m *model, typeID uint32, label string) {
	want, got := map[uint32]field.Value{}, map[uint32]field.Value{}
	for c, value := range m.values {
		if c.id.Type() == typeID && c.label == label && value.length() > 0 {
			want[c.id.Ordinal()] = field.Value{List: value.list, Items: value.scalars()}
		}
	}
	f, ok := v.Field(typeID, label)
	if !ok {
		require.Empty(t, want)
		return
	}
	require.NoError(t, v.FieldValues(context.Background(), f, func(ordinal uint32, value field.Value) {
		require.NotContains(t, got, ordinal)
		got[ordinal] = value
	}))
	require.Equal(t, want, got)

	for range 6 {
		low, high := randomBound(random, m, label), randomBound(random, m, label)
		ordinals := []uint32{}
		for _, ordinal := range slices.Sorted(maps.Keys(want)) {
			if slices.ContainsFunc(want[ordinal].Items, func(s field.Scalar) bool { return inRange(s, low, high) }) {
				ordinals = append(ordinals, ordinal)
			}
		}
		matching, err := v.Matching(context.Background(), f, low, high)
		require.NoError(t, err)
		require.Equal(t, ordinals, matching.ToArray(), "%s from %v to %v", label, low, high)
	}
}

func compareEdges(t *testing.T, v *View, m *model) {
	requireAll := func(edges []api.Edge) {
		got := map[link]float64{}
		for _, e := range edges {
			got[link{m.ids[e.From], m.ids[e.To], e.Rel}] = *e.Weight
		}
		require.Equal(t, m.edges, got)
		require.Len(t, edges, len(got))
	}
	requireAll(collect(t, v.AllEdges(context.Background())))
	for _, incoming := range []bool{false, true} {
		var listed, byRelation, visited []api.Edge
		for ref, id := range m.ids {
			if m.aliases[ref] {
				continue
			}
			list := func(rel string) []api.Edge {
				return pages(t, func(paging api.Paging) (api.Page[api.Edge], error) {
					return v.Edges(api.EdgeFilter{Entity: ref, Rel: rel, Incoming: incoming, Paging: paging})
				})
			}
			listed = append(listed, list("")...)
			for _, rel := range someRelations {
				byRelation = append(byRelation, list(rel)...)
				require.NoError(t, v.Neighbours(id, rel, incoming, func(other keys.EntityID, weight float64) {
					e := api.Edge{From: ref, Rel: rel, To: m.ref(other), Weight: &weight}
					if incoming {
						e.From, e.To = e.To, e.From
					}
					visited = append(visited, e)
				}))
			}
		}
		requireAll(listed)
		requireAll(byRelation)
		requireAll(visited)
	}
}

func compareGrants(t *testing.T, v *View, m *model) {
	list := func(seeker, scope string) []api.Grant {
		return pages(t, func(paging api.Paging) (api.Page[api.Grant], error) {
			return v.Grants(api.GrantFilter{Seeker: seeker, Scope: scope, Paging: paging})
		})
	}
	var bySeeker, byScope, byBoth []api.Grant
	for _, ref := range someRefs {
		if m.aliases[ref] {
			continue
		}
		bySeeker, byScope = append(bySeeker, list(ref, "")...), append(byScope, list("", ref)...)
		seeker := m.ids[ref]
		want, got := map[keys.EntityID]api.Mask{}, map[keys.EntityID]api.Mask{}
		for scopeRef, scope := range m.ids {
			mask, granted := m.mask(seeker, scope)
			if granted && !m.aliases[scopeRef] {
				want[scope], byBoth = mask, append(byBoth, list(ref, scopeRef)...)
			}
			if checked, err := v.Check(seeker, scope); err != nil || checked != mask {
				require.Failf(t, "wrong mask", "%s on %s: got %v, %v, want %v", ref, scopeRef, checked, err, mask)
			}
		}
		for _, kind := range m.kinds {
			require.NoError(t, v.Masks(seeker, m.typeID(kind), func(ordinal uint32, mask api.Mask) {
				got[keys.NewEntityID(m.typeID(kind), ordinal)] = mask
			}))
		}
		require.Equal(t, want, got)
	}
	for _, grants := range [][]api.Grant{bySeeker, byScope, byBoth, collect(t, v.AllGrants(context.Background()))} {
		got := map[link]*api.Mask{}
		for _, g := range grants {
			got[link{m.ids[g.Seeker], m.ids[g.Scope], g.Role}] = g.Mask
		}
		require.Equal(t, m.grants, got)
		require.Len(t, grants, len(got))
	}
	roles, err := v.Roles(context.Background())
	require.NoError(t, err)
	got := map[link]api.Mask{}
	for _, role := range roles {
		got[link{a: m.ids[role.Scope], label: role.Role}] = role.Mask
	}
	require.Equal(t, m.roles, got)
}

func compareFacts(t *testing.T, v *View, m *model) {
	facts := map[modelFact]bool{}
	for _, fact := range collect(t, v.AllFacts(context.Background())) {
		var ids modelFact
		for i, ref := range fact {
			ids[i] = m.ids[ref]
		}
		facts[ids] = true
	}
	require.Equal(t, m.facts, facts)

	tuples := map[link]bool{}
	for relation := range strings.FieldsSeq("follows blocks pair some fixed unknown") {
		require.NoError(t, v.Tuples(context.Background(), relation, func(a, b keys.EntityID) { tuples[link{a, b, relation}] = true }))
	}
	require.Equal(t, m.tuples(), tuples)
}

// compareFeed brings a cache of the earlier model up to date from the feed alone.
func compareFeed(t *testing.T, before, after *View, was, m *model) {
	flatten := func(m *model) map[cell][]field.Scalar {
		values := map[cell][]field.Scalar{}
		for c, value := range m.values {
			values[c] = value.scalars()
		}
		return values
	}
	label := func(fieldID uint32) string {
		dropped, _ := before.fields.Get(fieldID)
		f, _ := after.fields.Get(fieldID)
		return cmp.Or(f.Name, dropped.Name)
	}
	values, tuples, names := flatten(was), was.tuples(), maps.Clone(was.ids)
	changes, ok := after.Changes(before.Sequence())
	require.True(t, ok)
	for _, change := range changes {
		switch l := (link{change.A, change.B, change.Relation}); change.Op {
		case FieldSet:
			values[cell{change.A, label(change.Field)}] = append([]field.Scalar(nil), change.Value.Items...)
			if change.Value.Absent() {
				delete(values, cell{change.A, label(change.Field)})
			}
		case FieldReset:
			maps.DeleteFunc(values, func(c cell, _ []field.Scalar) bool {
				return c.id.Type() == change.A.Type() && c.label == label(change.Field)
			})
		case Renamed, Erased:
			maps.DeleteFunc(names, func(_ string, id keys.EntityID) bool { return id == change.A })
		case TupleAdded:
			require.False(t, tuples[l], "added twice: %v", l)
			tuples[l] = true
		case TupleRemoved:
			require.True(t, tuples[l], "removed but absent: %v", l)
			delete(tuples, l)
		case RulesReset:
			tuples = m.tuples()
		}
	}
	require.Equal(t, flatten(m), values)
	require.Equal(t, m.tuples(), tuples)
	for ref, id := range names {
		require.Equal(t, m.ids[ref], id, "%s changed unannounced", ref)
	}
}
