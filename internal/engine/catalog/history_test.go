package catalog

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/storage"
)

var (
	long        = strings.Repeat("x", indexedBytes)
	someTexts   = []string{"", "a", "a\x00", "ab", "é", long[1:], long, long + "a", long + "b", long[1:] + "éz"}
	someNumbers = []float64{-1e300, -2, -0.25, 0, 1, 1.5, 1e-300, 1 << 60}
	someRefs    = []string{
		"user:a", "user:b", "user:ab", "user:é", "user:long name 1", "user:long name 2",
		"port:9", "port:10", "port:443", "user_group:a",
	}
	someRelations = []string{"follows", "blocks"}
	someRoles     = []string{"editor", "viewer"}
)

func pick[T any](random *rand.Rand, choices []T) T { return choices[random.IntN(len(choices))] }

// step makes one random write to both the model and the Tx.
type step func(random *rand.Rand, m *model, tx *Tx) error

var steps = []step{
	stepFields, stepFields, stepFields, stepFields, stepEdges, stepEdges, stepGrants, stepGrants, stepRoles,
	stepFacts, stepFacts, stepFacts, stepRename, stepErase, stepErase, stepMerge, stepMerge, stepAlias, stepDrop, stepRules,
}

func randomValue(random *rand.Rand, m *model, label string) modelValue {
	value := modelValue{list: random.IntN(2) == 0}
	length := 1
	if value.list {
		length = pick(random, []int{0, 1, 2, 3, maxSlot, maxSlot + 1})
	}
	for range length {
		switch label {
		case "n":
			value.numbers = append(value.numbers, pick(random, someNumbers))
		case "r":
			value.refs = append(value.refs, m.entity(pick(random, someRefs)))
		default:
			value.texts = append(value.texts, pick(random, someTexts[:2+random.IntN(len(someTexts)-1)]))
		}
	}
	return value
}

func stepFields(random *rand.Rand, m *model, tx *Tx) error {
	replace := random.IntN(4) == 0
	var entities []api.EntityFields
	for len(entities) == 0 || !replace && random.IntN(2) == 0 {
		e := api.EntityFields{Entity: pick(random, someRefs), Fields: api.Fields{}}
		id := m.entity(e.Entity)
		for _, label := range []string{"n", "r", "t"} {
			switch choice := random.IntN(4); {
			case choice >= 2 && (label != "r" || strings.HasPrefix(e.Entity, "user:")):
				m.values[cell{id, label}] = randomValue(random, m, label)
				e.Fields[label] = m.show(m.values[cell{id, label}])
			case choice == 1:
				e.Fields[label] = api.Value{}
				delete(m.values, cell{id, label})
			case replace:
				delete(m.values, cell{id, label})
			}
		}
		entities = append(entities, e)
	}
	if replace {
		return tx.ReplaceFields(entities[0].Entity, entities[0].Fields)
	}
	return tx.MergeFields(entities)
}

func stepEdges(random *rand.Rand, m *model, tx *Tx) error {
	remove := random.IntN(3) == 0
	edges := make([]api.Edge, 1+random.IntN(8))
	for i := range edges {
		e := api.Edge{From: pick(random, someRefs), Rel: pick(random, someRelations), To: pick(random, someRefs)}
		weight := pick(random, []float64{1, 0, -2.5, 1e100, 0.123456})
		if weight != 1 {
			e.Weight = &weight
		}
		if edges[i] = e; remove {
			delete(m.edges, link{m.ids[e.From], m.ids[e.To], e.Rel})
		} else {
			m.edges[link{m.entity(e.From), m.entity(e.To), e.Rel}] = weight
		}
	}
	if remove {
		return tx.DeleteEdges(edges)
	}
	return tx.SetEdges(edges)
}

func stepGrants(random *rand.Rand, m *model, tx *Tx) error {
	remove := random.IntN(3) == 0
	grants := make([]api.Grant, 1+random.IntN(8))
	for i := range grants {
		g := api.Grant{Seeker: pick(random, someRefs), Scope: pick(random, someRefs), Role: pick(random, someRoles)}
		g.Mask = pick(random, []*api.Mask{nil, nil, new(api.Mask(0)), new(api.Mask(1) << random.IntN(64))})
		if grants[i] = g; remove {
			delete(m.grants, link{m.ids[g.Seeker], m.ids[g.Scope], g.Role})
		} else {
			m.grants[link{m.entity(g.Seeker), m.entity(g.Scope), g.Role}] = g.Mask
		}
	}
	if remove {
		return tx.DeleteGrants(grants)
	}
	return tx.SetGrants(grants)
}

func stepRoles(random *rand.Rand, m *model, tx *Tx) error {
	role := api.Role{Scope: pick(random, someRefs), Role: pick(random, someRoles), Mask: api.Mask(random.IntN(16))}
	m.roles[link{a: m.entity(role.Scope), label: role.Role}] = role.Mask
	return tx.SetRoles([]api.Role{role})
}

func stepFacts(random *rand.Rand, m *model, tx *Tx) error {
	remove := random.IntN(3) == 0
	facts := make([]api.Fact, 1+random.IntN(12))
	for i := range facts {
		var ids modelFact
		known := true
		for place := range 2 + random.IntN(2) {
			ref := pick(random, []string{"user:a", "user:b", "user:ab", "port:9", "port:10"})
			if facts[i] = append(facts[i], ref); !remove {
				m.entity(ref)
			}
			ids[place], known = m.ids[ref], known && m.ids[ref] != 0
		}
		if !remove {
			m.facts[ids] = true
		} else if known {
			delete(m.facts, ids)
		}
	}
	if remove {
		return tx.DeleteFacts(facts)
	}
	return tx.AddFacts(facts)
}

// refusedAs turns the expected refusal into errRefused, and anything else into a failure.
func refusedAs(class, err error) error {
	switch {
	case errors.Is(err, ErrWait):
		return err
	case errors.Is(err, class):
		return errRefused
	}
	return errors.Join(fmt.Errorf("want %w", class), err)
}

var errRefused = errors.New("refused, as it should be")

func stepRename(random *rand.Rand, m *model, tx *Tx) error {
	from, to := pick(random, someRefs[:6]), pick(random, someRefs[:6])
	err := tx.Rename(from, strings.TrimPrefix(to, "user:"))
	switch id := m.ids[from]; {
	case id == 0:
		return refusedAs(api.ErrNotFound, err)
	case m.ids[to] != 0 && m.ref(id) != to:
		return refusedAs(api.ErrConflict, err)
	default:
		delete(m.ids, m.ref(id))
		m.ids[to] = id
		return err
	}
}

func stepErase(random *rand.Rand, m *model, tx *Tx) error {
	ref := pick(random, someRefs)
	_, err := tx.Erase(ref)
	if m.ids[ref] == 0 {
		return refusedAs(api.ErrNotFound, err)
	}
	m.erase(ref)
	return err
}

func stepDrop(random *rand.Rand, m *model, tx *Tx) error {
	kind, label := pick(random, []string{"user", "port"}), pick(random, []string{"n", "t"})
	maps.DeleteFunc(m.values, func(c cell, _ modelValue) bool { return c.label == label && c.id.Type() == m.typeID(kind) })
	return tx.Declare(api.KindChange{Kind: kind, Drop: []string{label}})
}

func stepRules(random *rand.Rand, m *model, tx *Tx) error {
	constant, err := tx.Entity("user:b")
	if err != nil {
		return err
	}
	m.constant = m.entity("user:b")
	var mappings []Mapping
	for i, mapping := range modelMappings {
		if mapping.Name == "fixed" {
			mapping.Pattern = []Part{mapping.Pattern[0], {Constant: constant}}
		}
		if m.mapped[i] = random.IntN(4) > 0; m.mapped[i] {
			mappings = append(mappings, mapping.Mapping)
		}
	}
	return tx.SetRules(mappings, nil)
}

// group commits some random writes, aborting a few, and returns the model after them.
func group(f *fixture, random *rand.Rand, m *model) *model {
	tx := f.Begin()
	var records [][]byte
	for i := range 1 + random.IntN(4) {
		next := m.clone()
		err := pick(random, steps)(random, next, tx)
		if errors.Is(err, ErrWait) {
			require.NotZero(f.t, i, "the first write had to wait")
		} else if !errors.Is(err, errRefused) {
			require.NoError(f.t, err)
		}
		if err != nil || random.IntN(8) == 0 {
			tx.Abort()
		} else {
			records, m = append(records, tx.Finish()), next
		}
	}
	f.commit(records...)
	return m
}

func startHistory(f *fixture) *model {
	m := newModel()
	f.do(func(tx *Tx) error { return tx.Declare(api.KindChange{Kind: "port", NameType: api.NameU16}) })
	require.NoError(f.t, f.declare("user", "r", api.TypeRef))
	m.kinds = []string{"port", "user"}
	return m
}

func TestRandomHistoriesMatchMaps(t *testing.T) {
	for seed := range uint64(24) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 0))
			engine := storage.NewMemory()
			if seed == 0 {
				var err error
				engine, err = storage.Open(t.TempDir())
				require.NoError(t, err)
			}
			f := newFixtureOn(t, engine)
			m := startHistory(f)
			for range 60 {
				before, was := f.View(), m
				m = group(f, random, m)
				compareFeed(t, before, f.View(), was, m)
				switch choice := random.IntN(12); {
				case choice < 2:
					f.freeze()
				case choice < 6 && f.frozen != nil:
					f.settle()
				case choice == 6:
					f.reopen()
				}
				compare(t, random, f.View(), m)
				if random.IntN(4) == 0 {
					compare(t, random, before, was)
				}
			}

			replayed := newFixture(t)
			replayed.commit(slices.Clone(f.log)...)
			require.Equal(t, replayed.stored(), f.stored(), "the state depends on when checkpoints were taken")
		})
	}
}

// The race detector judges this test as much as the model does.
func TestViewsAndCheckpointsRunBesideWrites(t *testing.T) {
	f, random := newFixture(t), rand.New(rand.NewPCG(1, 1))
	m := startHistory(f)
	for range 20 {
		f.freeze()
		view, was, frozen, done := f.View(), m, f.frozen, make(chan struct{})
		go func() {
			defer close(done)
			assert.NoError(t, frozen.Writes()(func(_, _ []byte) error {
				_, err := view.Lookup("user:a")
				return err
			}))
			t.Run("reader", func(t *testing.T) { compare(t, rand.New(rand.NewPCG(2, 2)), view, was) })
		}()
		for range 5 {
			m = group(f, random, m)
			compareGrants(t, f.View(), m)
		}
		<-done
		f.settle()
	}
}
