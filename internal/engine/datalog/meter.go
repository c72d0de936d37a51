package datalog

import (
	"context"

	"github.com/tidaldb/tidal/api"
)

// workPerCheck is how many rows or pairs are handled between looks at the context.
const workPerCheck = 256

// meter holds one question to its context and its tuple limit. Once err is
// set, loops end early, and whatever they leave behind must be thrown away.
type meter struct {
	ctx       context.Context
	maxTuples int64
	derived   int64
	unchecked int64
	err       error
}

// work counts effort and reports whether to go on.
func (m *meter) work(amount int64) bool {
	if m.unchecked += amount; m.unchecked >= workPerCheck && m.err == nil {
		m.unchecked, m.err = 0, m.ctx.Err()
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
