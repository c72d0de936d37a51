package catalog

import (
	"context"
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/storage/keys"
)

func TestGraphRefusalsNameTheirPlace(t *testing.T) {
	f := newFixture(t)
	populate(f)
	edge := api.Edge{From: "a:1", Rel: "r", To: "a:2"}
	for place, write := range map[string]func(*Tx) error{
		"edges[1].to":  func(tx *Tx) error { return tx.SetEdges([]api.Edge{edge, {From: "a:1", Rel: "r", To: "a"}}) },
		"edges[0].rel": func(tx *Tx) error { return tx.DeleteEdges([]api.Edge{{From: "a:1", To: "a:2"}}) },
		"edges[0].weight": func(tx *Tx) error {
			return tx.SetEdges([]api.Edge{{From: "a:1", Rel: "r", To: "a:2", Weight: new(math.NaN())}})
		},
		"grants[0].role":   func(tx *Tx) error { return tx.SetGrants([]api.Grant{{Seeker: "a:1", Scope: "a:2"}}) },
		"grants[0].seeker": func(tx *Tx) error { return tx.DeleteGrants([]api.Grant{{}}) },
		"roles[0].scope":   func(tx *Tx) error { return tx.SetRoles([]api.Role{{Role: "r"}}) },
		"facts[0]":         func(tx *Tx) error { return tx.AddFacts([]api.Fact{{"a:1"}}) },
		"facts[0][1]":      func(tx *Tx) error { return tx.DeleteFacts([]api.Fact{{"a:1", "a:"}}) },
		"name":             func(tx *Tx) error { return tx.Rename("user:ann", "") },
		"program":          func(tx *Tx) error { return tx.SetRules([]Mapping{{"p", 1, make([]Part, 2)}}, nil) },
	} {
		requireRefusal(t, f.try(write), api.ErrInvalid, place)
	}
	_, err := f.View().Edges(api.EdgeFilter{Entity: "user:nobody"})
	requireRefusal(t, err, api.ErrNotFound, "", "user:nobody")
	_, err = f.View().Grants(api.GrantFilter{})
	requireRefusal(t, err, api.ErrInvalid, "", "seeker")
}

func TestRulesAndEdgesDoNotShareAName(t *testing.T) {
	f := newFixture(t)
	edges := []api.Edge{{From: "a:1", Rel: "knows", To: "a:2"}}
	defined := []api.Predicate{{Name: "knows", Places: 2}}
	define := func(tx *Tx) error { return tx.SetRules(nil, defined) }
	f.do(func(tx *Tx) error { return tx.SetEdges(edges) })
	requireRefusal(t, f.try(define), api.ErrInvalid, "program", "knows")

	f.do(func(tx *Tx) error { return tx.DeleteEdges(edges) })
	f.do(define)
	f.checkpoint()
	f.reopen()
	require.Equal(t, defined, f.View().Predicates())
	require.Equal(t, []string{"knows"}, f.View().Relations())
	requireRefusal(t, f.Begin().SetEdges(edges), api.ErrConflict, "edges[0].rel", "knows")
}

func TestChecksOfASeekerWithManyGrants(t *testing.T) {
	for name, budgetBytes := range map[string]int{"roomy cache": 1 << 20, "tiny cache": pageScopes * 3 / 2 * grantBytes} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			f.head.grants.budgetBytes = budgetBytes
			scopes := numbered("doc", 3*pageScopes)
			var grants []api.Grant
			for i, scope := range scopes {
				grants = append(grants, api.Grant{Seeker: "user:root", Scope: scope, Role: "r", Mask: new(api.Mask(i + 1))})
			}
			requireMasks := func(v *View, first, last uint32) {
				for _, ordinal := range []uint32{1, 2, pageScopes - 1, pageScopes, pageScopes + 1, 2 * pageScopes, 3 * pageScopes} {
					want := api.Mask(ordinal)
					if ordinal < first || ordinal > last {
						want = 0
					}
					mask, err := v.Check(keys.NewEntityID(1, 1), keys.NewEntityID(2, ordinal))
					require.NoError(t, err)
					require.Equal(t, want, mask)
				}
			}
			f.do(func(tx *Tx) error { return tx.SetGrants(grants[:2]) })
			few := f.View()
			requireMasks(few, 1, 2)
			f.do(func(tx *Tx) error { return tx.SetGrants(grants) })
			many := f.View()
			requireMasks(few, 1, 2)
			requireMasks(many, 1, 3*pageScopes)
			f.checkpoint()
			f.do(func(tx *Tx) error { return tx.DeleteGrants(grants[:pageScopes]) })
			requireMasks(many, 1, 3*pageScopes)
			requireMasks(f.View(), pageScopes+1, 3*pageScopes)
			requireMasks(few, 1, 2)
			require.LessOrEqual(t, f.head.grants.bytes, budgetBytes)
		})
	}
}

func TestStreamsStopWhenTold(t *testing.T) {
	f := newFixture(t)
	f.do(func(tx *Tx) error {
		return tx.SetEdges([]api.Edge{{From: "a:1", Rel: "r", To: "a:2"}, {From: "a:2", Rel: "r", To: "a:1"}})
	})
	ctx, cancel := context.WithCancel(context.Background())
	for edge, err := range f.View().AllEdges(ctx) {
		require.NoError(t, err)
		require.Equal(t, "a:1", edge.From)
		break // the runtime panics if the stream goes on
	}
	cancel()
	var errs []error
	for _, err := range f.View().AllEntities(ctx) {
		errs = append(errs, err)
	}
	require.Equal(t, []error{context.Canceled}, errs)
	require.ErrorIs(t, f.View().Tuples(ctx, "r", func(_, _ keys.EntityID) {}), context.Canceled)
	require.ErrorIs(t, f.View().Verify(ctx, func(string) {}), context.Canceled)
}
