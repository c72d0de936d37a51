package datalog

import (
	"context"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/budget"
)

// workPerCheck is how many rows or pairs are handled between looks at the context.
const workPerCheck = 256

// memoryStep is how much memory a question takes from its request's budget at a time.
const memoryStep = 256 << 10

// meter holds one question to its context, its tuple limit and its memory budget. Once err is
// set, loops end early, and whatever they leave behind must be thrown away.
type meter struct {
	ctx       context.Context
	maxTuples int64
	derived   int64
	unchecked int64
	// keptBytes estimates what the question has built, and takenBytes is what the budget has granted.
	keptBytes, takenBytes int64
	err                   error
}

// work counts effort and reports whether to go on.
func (m *meter) work(amount int64) bool {
	if m.unchecked += amount; m.unchecked >= workPerCheck && m.err == nil {
		m.unchecked, m.err = 0, m.ctx.Err()
	}
	return m.err == nil
}

// keep counts memory that stays until the question ends, and reports whether to go on.
func (m *meter) keep(bytes int64) bool {
	m.keptBytes += bytes
	return m.borrow(0)
}

// borrow reports whether the question may use this much for a while, beside what it keeps.
func (m *meter) borrow(bytes int64) bool {
	if missing := m.keptBytes + bytes - m.takenBytes; missing > memoryStep && m.err == nil {
		m.takenBytes += missing
		m.err = budget.Take(m.ctx, missing)
	}
	return m.err == nil
}

// allow reports whether the question may derive this many tuples more.
func (m *meter) allow(tuples int64) bool {
	if m.derived+tuples > m.maxTuples && m.err == nil {
		m.err = api.Errorf(api.ErrQueryLimit, "",
			"the rules derive more than the limit of %d tuples; name an entity in the goal, narrow the rules, or raise --max-tuples", m.maxTuples)
	}
	return m.err == nil
}
