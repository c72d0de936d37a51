package query

import (
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/column/filter"
	"github.com/tidaldb/tidal/internal/schema/field"
)

// plan is a compiled query. It holds for one version of the schema, and but for its hints never changes.
type plan struct {
	kind   uint32 // 0 if it was never written
	schema uint64
	// zone is that of calendar windows.
	zone *time.Location
	// gates are the parts of the filter that are plain sets, which are tested as bits.
	gates []gate
	// limits are the parts that compare a column with a constant, which are tested as bits too.
	limits []limit
	// The steps compute the rest of the filter up to filterSteps, the score up to scoreSteps, the
	// keys of then up to thenSteps, and after that the values, each from earlier steps of its own part.
	steps                              []step
	filterSteps, scoreSteps, thenSteps int
	filter                             int // a step, or none
	score                              int
	then                               []int
	values                             []namedValue
	// columns[erasedColumn] is the kind's erased entities.
	columns []column.Spec
	// groups is the column of the field in per, or none.
	groups int

	explained []explained
	signals   []usedSignal
	// viewerSignals are the signals for which the viewer's events in every shard count.
	viewerSignals []uint32
	// viaSignals are the signals whose events on other kinds count.
	viaSignals   []uint32
	usedFeatures []usedFeature
	// listed counts the values that list parameters have brought in.
	listed    int
	usedWalks []usedWalk
	// readsToday says that a field of the entity is named, or a function that reads edges, grants or rules.
	readsToday bool
	// referrers are the ref fields before a dot. The plan holds for as long as they point to no further kind.
	referrers []referrer
	// predicates are the relations in braces that rules derive.
	predicates []string
	// refs are the literals that name entities.
	refs []refLiteral
	// unknown has a warning for each name that was never written.
	unknown []error
	// noViewer is the error for a query without a viewer, if it needs one.
	noViewer error
	hints    hints
	// noSeeds is the error for a query with neither with nor a viewer, if it needs one of them.
	noSeeds error
	// noParam is the error for the first parameter without a value.
	noParam error
}

const (
	none         = -1
	erasedColumn = 0
)

// gate lets pass the entities that are in a step's set, or those that are not.
type gate struct {
	step    int
	negated bool
}

// limit lets pass the entities whose number in a step's column is at least bar, or at most bar.
type limit struct {
	step    int
	bar     float64
	isUpper bool
}

type explained struct {
	text string
	step int
}

type refLiteral struct {
	place      string
	start, end int
	ref        string
}

// step computes one value per lane from the steps a, b and c.
type step struct {
	op      op
	a, b, c int
	// column indexes plan.columns, or is none.
	column int
	// prepare, if set, works out the step's input once per query.
	prepare func(*run, *input) error
	// unpruned, if set, prepares an opSet as an opLookup, which is quicker where the set would prune nothing.
	unpruned func(*run, *input) error
	constant float64
	// certain says that the value is never null.
	certain bool

	// For comparisons:
	accepts order
	// For steps on items:
	typeA, typeB api.FieldType
	items        []field.Scalar
	// leaf, if set, is what the step reads when it stands in braces.
	leaf *filter.Node
}

func (s *step) readsNumbers() bool { return s.op == opColumn || s.op == opDecay }

// input is what a step reads during one query.
type input struct {
	column.Data
	factor float64
	// ranges is the tree of Numbers, or one that holds for the entities that can pass the gates.
	ranges [][]column.Range
	// opLookup has a value within bounds where Set has the slot, or Set is nil; elsewhere 0.
	lookup func(slot int) float64
	bounds column.Range
	items  []field.Scalar
	// lookupItems gives the values of an opLookupItems.
	lookupItems func(slot int) []field.Scalar
}

type op byte

const (
	opConstant op = iota
	opGate        // has an input and no value
	opColumn
	opDecay
	opSet
	opLookup

	opAdd
	opSubtract
	opMultiply
	opDivide
	opPower
	opMin
	opMax
	opCoalesce
	opIf
	opNegate
	opAbs
	opSign
	opLn
	opLog10
	opLog2
	opExp
	opSqrt
	opUnixSeconds
	opAge

	opCompare
	opIsNull
	opNot

	// Items are the values of a field that may be a list, or that is no number.
	// These two read items and give conditions.
	opCompareItems
	opNoItems
	// The rest give items.
	opConstantItems
	opFieldItems
	opLookupItems
	opNameItems
	opNumberItems
	opConvertItems
	opIfItems
	opCoalesceItems
)

// order is the outcomes of comparing that make a condition true.
type order byte

const (
	less order = 1 << iota
	equal
	greater
	prefixed
)

var orders = map[string]order{
	"=": equal, "has": equal, "<": less, "<=": less | equal, ">": greater, ">=": greater | equal, "starts": prefixed,
}

// mirrored returns the order that holds with the operands swapped.
func (o order) mirrored() order { return o&equal | o&less<<2 | o&greater>>2 }

// holds takes the result of a three-way comparison.
func (o order) holds(comparison int) bool { return o&(1<<(comparison+1)) != 0 }

func valuesOf(f catalog.Field) column.Spec { return column.Spec{Form: column.FieldValues, Field: f} }
