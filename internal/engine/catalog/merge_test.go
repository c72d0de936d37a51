package catalog

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/entity"
	"github.com/tidaldb/tidal/storage/keys"
)

// moveKeys gives each value the key that move returns, unless that is taken.
func moveKeys[K comparable, V any](m map[K]V, move func(K) K) {
	for key, value := range maps.Clone(m) {
		if moved := move(key); moved != key {
			if _, taken := m[moved]; !taken {
				m[moved] = value
			}
			delete(m, key)
		}
	}
}

func (m *model) merge(from, into keys.EntityID) {
	follow := func(id keys.EntityID) keys.EntityID {
		return map[bool]keys.EntityID{true: into, false: id}[id == from]
	}
	for ref, id := range m.ids {
		if id == from {
			m.ids[ref], m.aliases[ref] = into, true
		}
	}
	moveKeys(m.values, func(c cell) cell { return cell{follow(c.id), c.label} })
	for c, value := range m.values {
		value.refs = slices.Clone(value.refs)
		for i := range value.refs {
			value.refs[i] = follow(value.refs[i])
		}
		m.values[c] = value
	}
	for _, end := range []func(link) link{
		func(l link) link { return link{l.a, follow(l.b), l.label} },
		func(l link) link { return link{follow(l.a), l.b, l.label} },
	} {
		moveKeys(m.edges, end)
		moveKeys(m.grants, end)
		moveKeys(m.roles, end)
	}
	moveKeys(m.facts, func(f modelFact) modelFact { return modelFact{follow(f[0]), follow(f[1]), follow(f[2])} })
	m.constant = follow(m.constant)
}

func stepMerge(random *rand.Rand, m *model, tx *Tx) error {
	ref, into := pick(random, someRefs[:7]), pick(random, someRefs[:8])
	_, err := tx.Merge(ref, into)
	switch from := m.ids[ref]; {
	case from == 0:
		return refusedAs(api.ErrNotFound, err)
	case ref[:4] != into[:4]:
		return refusedAs(api.ErrInvalid, err)
	case from != m.entity(into):
		m.merge(from, m.entity(into))
	}
	return err
}

func stepAlias(random *rand.Rand, m *model, tx *Tx) error {
	ref, alias := pick(random, someRefs[:6]), pick(random, someRefs[:6])
	err := tx.MergeFields([]api.EntityFields{{Entity: ref, Aliases: []string{alias}}})
	switch id := m.entity(ref); m.ids[alias] {
	case id:
	case 0:
		m.merge(m.entity(alias), id)
	default:
		return refusedAs(api.ErrConflict, err)
	}
	return err
}

func (f *fixture) merge(ref, into string) error {
	return f.try(func(tx *Tx) error {
		_, err := tx.Merge(ref, into)
		return err
	})
}

func TestMergesThatAreRefused(t *testing.T) {
	f := newFixture(t)
	half := `"` + strings.Repeat("x", api.MaxFieldsBytes/2) + `"`
	require.NoError(t, f.set("user:a", "x", half))
	require.NoError(t, f.set("user:b", "y", half))
	before := f.stored()
	requireRefusal(t, f.merge("user:a", "user:b"), api.ErrTooLarge, "into", "1 MiB")
	requireRefusal(t, f.merge("user:c", "user:b"), api.ErrNotFound, "", "user:c")
	requireRefusal(t, f.merge("user:a", "post:new"), api.ErrInvalid, "into", "kind")
	requireRefusal(t, f.merge("user:a", "b"), api.ErrInvalid, "into", "kind:name")
	require.Equal(t, before, f.stored())
}

func TestAnEntityHasALimitedNumberOfAliases(t *testing.T) {
	f := newFixture(t)
	add := func(ref string, aliases ...string) error {
		return f.try(func(tx *Tx) error { return tx.MergeFields([]api.EntityFields{{Entity: ref, Aliases: aliases}}) })
	}
	require.NoError(t, add("k:full", numbered("k", api.MaxAliases)...))
	f.create("k:other")
	requireRefusal(t, add("k:full", "k:1", "k:more"), api.ErrTooLarge, "entities[0].aliases[1]", "100000")
	requireRefusal(t, f.merge("k:full", "k:other"), api.ErrTooLarge, "into", "100000")
	requireRefusal(t, add("k:other", "j:1"), api.ErrInvalid, "entities[0].aliases[0]", "kind")
}

func TestAVisitorIsMergedOnlyOnce(t *testing.T) {
	f := newFixture(t)
	f.create("user:known")
	for _, c := range []struct {
		visitor, into string
		merged        bool
	}{
		{"user:known", "user:ann", true}, {"user:known", "user:bo", false},
		{"user:new", "user:ann", true}, {"user:new", "user:bo", false}, {"user:cy", "user:cy", false},
	} {
		f.do(func(tx *Tx) error {
			_, merged, err := tx.MergeVisitor(c.visitor, c.into)
			require.Equal(t, c.merged, merged, "%v", c)
			return err
		})
	}
	require.Equal(t, []string{"user:known", "user:new"}, f.View().Aliases(f.id("user:ann")))
	require.Equal(t, []string{"user:ann", "user:cy"}, f.list(api.EntityFilter{Kind: "user"}))
}

func TestErasingASurvivorLeavesNoTraceOfItsAliases(t *testing.T) {
	f := newFixture(t)
	f.create("user:first")
	f.create(numbered("user", 2*blockNames)...)
	f.create("user:second")
	first, before := f.id("user:first"), f.View()
	require.NoError(t, f.merge("user:first", "user:second"))
	second, between := f.id("user:second"), f.View()
	require.NoError(t, f.merge("user:second", "user:300"))
	require.Equal(t, []Merger{{first, second}, {second, f.id("user:300")}}, f.View().MergedSince(before))
	require.Len(t, f.View().MergedSince(between), 1)
	f.checkpoint()
	f.reopen()
	require.Equal(t, f.id("user:300"), f.View().Survivor(first))

	names, err := entity.ReadNames(f.snapshot())
	require.NoError(t, err)
	resolved, err := names.Resolve("user:first")
	require.NoError(t, err)
	require.Equal(t, f.id("user:300"), resolved)
	_, err = entity.Read(f.snapshot(), names, first)
	require.ErrorIs(t, err, api.ErrNotFound)

	f.erase("user:first")
	for key, value := range f.stored() {
		require.NotRegexp(t, "first|second", key+value)
	}
	require.Equal(t, first, f.View().Survivor(first))
	require.Empty(t, problems(t, f.View()))
}

func TestARemovedKindFreesItsNameButNotItsIDs(t *testing.T) {
	f := newFixture(t)
	remove := func(kind string) error { return f.try(func(tx *Tx) error { return tx.RemoveKind(kind) }) }
	require.NoError(t, f.set("k0:x", "n", "1"))
	f.do(func(tx *Tx) (err error) {
		for i := 1; i < MaxKinds && err == nil; i++ {
			_, err = tx.Entity(fmt.Sprintf("k%d:x", i))
		}
		return err
	})
	requireRefusal(t, remove("k0"), api.ErrConflict, "", "erase")
	requireRefusal(t, remove("other"), api.ErrNotFound, "", "other")
	f.erase("k0:x")
	require.NoError(t, remove("k0"))
	f.checkpoint()
	f.reopen()
	require.Len(t, f.View().Kinds(), MaxKinds-1)

	require.NoError(t, f.set("k0:x", "n", `"text now"`))
	require.Equal(t, keys.NewEntityID(MaxKinds+1, 1), f.id("k0:x"))
	requireRefusal(t, f.set("more:x"), api.ErrTooLarge, "entities[0].entity", "4096 kinds")
	require.Len(t, collect(t, f.View().AllEntities(context.Background())), MaxKinds)
	require.Empty(t, problems(t, f.View()))
}

func TestAFreedSignalCountsAgainOnceItIsWritten(t *testing.T) {
	f := newFixture(t)
	write := func(signal string) (number uint32, err error) {
		err = f.try(func(tx *Tx) error {
			number, err = tx.Signal(signal)
			return err
		})
		return number, err
	}
	f.do(func(tx *Tx) (err error) {
		for i := 0; i < MaxLabels && err == nil; i++ {
			_, err = tx.Signal(fmt.Sprint(i))
		}
		return err
	})
	for _, signal := range []string{"0", "1", "1", "unknown"} {
		f.do(func(tx *Tx) error { return tx.FreeSignal(signal) })
	}
	f.checkpoint()
	f.reopen()
	for signal, want := range map[string]uint32{"new": MaxLabels + 1, "1": 2} {
		number, err := write(signal)
		require.NoError(t, err)
		require.Equal(t, want, number)
	}
	for _, signal := range []string{"0", "more"} {
		_, err := write(signal)
		requireRefusal(t, err, api.ErrTooLarge, "", "65535 signals")
	}
}
