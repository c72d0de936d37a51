package query

import (
	"fmt"
	"math"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/column/filter"
	"github.com/tidaldb/tidal/internal/engine/query/syntax"
	"github.com/tidaldb/tidal/signal"
)

// A signal function is a selector, which says which events count and for whom, a window, and an aggregate.

// selection is the checked arguments of a signal function: a feature that lacks its aggregate and the kind that has it.
type selection struct {
	column.Feature
	// condition is the Filter, before its entities are known.
	condition *filter.Node
	// via says that the events are others than those on the entity itself.
	via bool
	// never says that no event can count, because a name was never written.
	never bool
	// text is the arguments as written.
	text string
}

// usedFeature is what a plan knows about one of its columns of a feature.
type usedFeature struct {
	column int
	// unbound is set if the condition names entities, which are looked up for each query.
	unbound *filter.Node
	// allShards says that the query reads the feature also of entities that the shard does not hold.
	allShards bool
	// gatherAs is set if other shards' events count. It names the feature in a Gathered, whatever the schema's version.
	gatherAs string
}

// After this many half-lives an event counts for a billionth.
const staleHalfLives = 30

// selection checks a call's selector, and its window or half-life.
func (c *compiler) selection(call *syntax.Node, decays bool) selection {
	s := c.selector(call.Args[0])
	s.text = c.source.Text[call.Args[0].Start:call.End]
	switch {
	case decays:
		s.HalfLife = c.halfLife(call)
	case len(call.Args) > 1:
		window, known := c.window(call.Args[1])
		s.Window, s.never = window, s.never || !known
	}
	return s
}

// watch lets the answer warn if the selection's signal is missing, or if its events no longer show in a score.
func (c *compiler) watch(s *selection, scores bool) {
	if s.Signal == 0 {
		return
	}
	used := usedSignal{Series: s.Series, place: c.source.Place}
	if !s.via && c.referrer == nil {
		used.Kind = c.kind
	}
	if s.via {
		c.viaSignals = append(c.viaSignals, s.Signal)
	}
	if scores {
		used.window = s.Window
		used.staleAfter = min(s.HalfLife, signal.MaxDuration/staleHalfLives) * staleHalfLives
	}
	c.signals = append(c.signals, used)
}

func (c *compiler) selector(node *syntax.Node) (s selection) {
	signalName := node.Text
	if node.Kind != syntax.Selector {
		signalName = c.label(node, "signal")
	}
	var known bool
	if s.Signal, known = c.catalog.SignalID(signalName); !known {
		c.warn(neverWritten(c.source.Place, "signal", signalName, c.catalog.Signals()))
	}
	s.never, s.via = !known || c.kind == 0, node.Via != nil
	entityKind := c.kind
	if c.referrer != nil {
		entityKind = anyKind
	}
	if s.via {
		c.path(&s, node.Via)
		entityKind = s.Kind
	}
	if node.Condition != nil {
		s.condition = c.eventCondition(node.Condition, entityKind)
		s.never = s.never || lacksParam(node.Condition)
	}
	return s
}

// anyKind stands where the kind of an entity is known only for each event.
const anyKind = 0

func (c *compiler) path(s *selection, path *syntax.Node) {
	if path.Kind == syntax.Name {
		if path.Text != "actor" {
			c.fail(path, "a path is actor, or a kind and its ref field, as in via post.%s", syntax.QuoteName(path.Text))
		}
		return
	}
	kindName, fieldName := path.Args[0], path.Args[1]
	var known bool
	if s.Kind, known = c.catalog.KindID(kindName.Text); !known {
		c.warn(neverWritten(c.source.Place, "kind", kindName.Text, kindNames(c.catalog)))
		s.never = true
		return
	}
	f, warning := findField(c.catalog, s.Kind, c.source.Place, fieldName.Text)
	if warning != nil {
		c.warn(warning)
	}
	s.Credit.Field, s.never = f, s.never || warning != nil || !c.isRef(fieldName, f)
}

// featureColumn adds the column of an aggregate for the entities of a kind, unless the plan has it.
func (c *compiler) featureColumn(s *selection, aggregate column.Aggregate, kind uint32, allShards bool) int {
	spec, used := column.Spec{Feature: s.Feature}, usedFeature{column: len(c.columns), allShards: allShards}
	if spec.Feature.Aggregate = aggregate; s.via {
		spec.Feature.Credit.Kind = kind
	} else {
		spec.Feature.Kind = kind
	}
	if s.condition.Has(filter.Named, filter.Linked) {
		used.unbound, spec.Feature.Filter, spec.Personal = s.condition, s.condition.Pack(), isPersonal(s.condition)
	} else if s.condition != nil {
		spec.Feature.Filter = s.condition.Bind(nil).Pack()
	}
	if s.via || allShards {
		used.gatherAs = fmt.Sprint(aggregate, kind, spec.Personal, " ", s.text)
	}
	same := func(other usedFeature) bool { return other.allShards == allShards && c.columns[other.column] == spec }
	if at := slices.IndexFunc(c.usedFeatures, same); at >= 0 {
		return c.usedFeatures[at].column
	}
	c.columns, c.usedFeatures = append(c.columns, spec), append(c.usedFeatures, used)
	return used.column
}

// aggregated returns the step that gives an aggregate of a selection for the entity, or for the one that it refers to.
func (c *compiler) aggregated(s *selection, aggregate column.Aggregate) int {
	switch {
	case c.referrer != nil:
		return c.referredFeature(s, aggregate)
	case s.never:
		return c.emitConstant(aggregate.Empty())
	}
	read := step{op: opColumn, certain: !math.IsNaN(aggregate.Empty())}
	if aggregate == column.Decay {
		read.op = opDecay
	}
	at := c.emit(read)
	c.steps[at].column = c.featureColumn(s, aggregate, c.kind, false)
	return at
}

func aggregate(of column.Aggregate) func(*compiler, *syntax.Node) term {
	typ := api.TypeNumber
	if of == column.First || of == column.Last {
		typ = api.TypeTime
	}
	return func(c *compiler, call *syntax.Node) term {
		s := c.selection(call, of == column.Decay)
		c.watch(&s, true)
		return computed(call, typ, c.aggregated(&s, of))
	}
}

func (c *compiler) average(call *syntax.Node) term {
	s := c.selection(call, false)
	c.watch(&s, true)
	return computed(call, api.TypeNumber, c.emit(step{op: opDivide, a: c.aggregated(&s, column.Sum), b: c.aggregated(&s, column.Count)}))
}

func (c *compiler) velocity(call *syntax.Node) term {
	if call.Args[1].Kind != syntax.Duration {
		return c.fail(call.Args[1], "velocity needs a window of fixed length, as in velocity(view, 1h) or velocity(view, 1h offset 1d)")
	}
	count, hours := aggregate(column.Count)(c, call).step, float64(call.Args[1].Micros)/hourMicros
	return computed(call, api.TypeNumber, c.emit(step{op: opDivide, a: count, b: c.emitConstant(hours), certain: c.steps[count].certain}))
}
