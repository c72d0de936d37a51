package datalog

import (
	"container/list"
	"context"
	"sync"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/storage/keys"
)

// DefaultMaxTuples is how many tuples one question may derive, unless NewEngine is told otherwise.
const DefaultMaxTuples = 100_000_000

// Engine answers questions on the views of one catalog. It is safe for
// concurrent use, and no question waits for another's evaluation.
type Engine struct {
	maxTuples   int64
	budgetBytes int64

	mu     sync.Mutex
	newest *rulebook
	// exactFor holds the views in which newest is known to be the program.
	exactFor span
}

// rulebook is a program with the results that were found under it.
type rulebook struct {
	program *program
	cache   *cache
}

// NewEngine returns an engine that stops a question once it has derived more than maxTuples. 0 is the default.
func NewEngine(maxTuples int64) *Engine {
	if maxTuples <= 0 {
		maxTuples = DefaultMaxTuples
	}
	return &Engine{maxTuples: maxTuples, budgetBytes: derivedBudgetBytes}
}

// LimitCache lowers the memory for derived results that are kept. It is called before the first question.
func (e *Engine) LimitCache(bytes int64) { e.budgetBytes = min(e.budgetBytes, bytes) }

// Members returns the ordinals of one kind's entities in a one-place predicate.
// The caller must not change them. Any other name has no members.
func (e *Engine) Members(ctx context.Context, view *catalog.View, name string, typeID uint32) (*roaring.Bitmap, error) {
	s, err := e.solver(ctx, view)
	if err != nil || s.program.places[name] != 1 {
		return roaring.New(), err
	}
	ordinals := s.solve(s.program.predicate(name)).ordinals(typeID, s.meter)
	if s.meter.err != nil {
		return roaring.New(), s.meter.err
	}
	return ordinals, nil
}

// Targets visits, in order of ID, each entity that a two-place predicate pairs with from.
func (e *Engine) Targets(ctx context.Context, view *catalog.View, name string, from keys.EntityID, visit func(keys.EntityID)) error {
	s, err := e.solver(ctx, view)
	if err != nil || s.program.places[name] == 1 || id(from) == unit {
		return err
	}
	p := s.program.predicate(name)
	if p.form == whole && !s.solvedInFull(name) {
		p = predicate{name: name, form: around, entity: id(from)}
	}
	row := s.solve(p).relation.by(0, s.meter).row(id(from))
	if s.meter.err != nil {
		return s.meter.err
	}
	for target := range row.all() {
		visit(keys.EntityID(target))
	}
	return nil
}

func (e *Engine) solver(ctx context.Context, view *catalog.View) (*solver, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	book, err := e.rulebook(view)
	if err != nil {
		return nil, err
	}
	return &solver{rulebook: book, view: view, meter: &meter{ctx: ctx, maxTuples: e.maxTuples}, found: map[predicate]*result{}}, nil
}

// rulebook returns the program in force in view. A view from before the newest program gets one to itself.
func (e *Engine) rulebook(view *catalog.View) (*rulebook, error) {
	e.mu.Lock()
	book, exactFor := e.newest, e.exactFor
	e.mu.Unlock()

	sequence := view.Sequence()
	if book != nil && exactFor.from <= sequence && sequence <= exactFor.to {
		return book, nil
	}
	if book == nil || sequence < exactFor.from || book.program.changedSince(exactFor.to, view) {
		loaded, err := loadProgram(view)
		if err != nil {
			return nil, err
		}
		book = &rulebook{program: newProgram(loaded.text), cache: &cache{entries: map[predicate]*list.Element{}, budget: e.budgetBytes}}
		exactFor.from = sequence
	}
	exactFor.to = sequence

	e.mu.Lock()
	defer e.mu.Unlock()
	if e.newest == nil || e.exactFor.to < sequence {
		e.newest, e.exactFor = book, exactFor
	}
	return book, nil
}

// changedSince reports whether p may have been replaced, or lost an entity, between a sequence and view.
func (p *program) changedSince(sequence uint64, view *catalog.View) bool {
	changes, ok := view.Changes(sequence)
	for _, change := range changes {
		if change.Op == catalog.RulesReset || change.Op == catalog.Erased && p.entities[id(change.A)] {
			return true
		}
	}
	return !ok
}
