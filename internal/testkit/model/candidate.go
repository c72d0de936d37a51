package model

import (
	"math"
	"math/big"
	"slices"

	"github.com/tidaldb/tidal/api"
)

// candidate is an entity that may be in a ranking.
type candidate struct {
	id id
	// score is unfaded, until the judge knows how many of the group come first.
	score, unfaded number
	then           []number
	// certain is false if rounding decides whether it is ranked, or with what score.
	certain bool
	// group is its value of the field in per, if any.
	group item
	// trueLow and trueHigh bracket a bare decay, even where the score underflows.
	trueLow, trueHigh *big.Float
	// isFaded says that fading may have taken a score below what a float64 can tell apart.
	isFaded bool
	// given is the score that the database gave.
	given float64
}

func (s *scene) candidates(q Query) map[id]*candidate {
	found := map[id]*candidate{}
	for _, entity := range s.ofKind(q.Kind) {
		if q.Among != nil && !slices.ContainsFunc(q.Among, func(ref string) bool { return s.named(ref) == entity }) {
			continue
		}
		if slices.ContainsFunc(q.With, func(ref string) bool { return s.lookup(ref) == entity }) {
			continue
		}
		passes := truth(true)
		if q.where != nil {
			if passes = q.where.value(s, entity); passes.isFalse() {
				continue
			}
		}
		c := &candidate{id: entity, score: q.by.value(s, entity)}
		if c.score.null {
			continue
		}
		for _, key := range q.then {
			c.then = append(c.then, key.value(s, entity))
		}
		c.unfaded = c.score
		c.certain = passes.isTrue() && !c.score.doubtful
		if q.Per != nil && len(s.entities[entity].fields[q.Per.Field].items) > 0 {
			c.group = s.entities[entity].fields[q.Per.Field].items[0]
		}
		if d := q.by.decayOf; d != nil {
			c.trueLow, c.trueHigh = decayBounds(s.selected(d.selector, span{}, entity), s.at, d.micros)
		}
		found[entity] = c
	}
	return found
}

// faded returns c as it ranks after that many others of its group.
func (c candidate) faded(per *api.Per, earlier int) *candidate {
	if per == nil || per.Fade == 0 || c.group == (item{}) || earlier == 0 {
		return &c
	}
	factor, exact := math.Pow(per.Fade, float64(earlier)), new(big.Float).SetFloat64(1)
	c.score = monotonic(c.score, func(x float64) float64 { return min(x, x*factor) })
	if c.isFaded = c.unfaded.high > 0; c.isFaded && per.Fade != 0.5 {
		c.score = c.score.widened()
	}
	for range earlier {
		exact.Mul(exact, big.NewFloat(per.Fade))
	}
	for _, end := range []**big.Float{&c.trueLow, &c.trueHigh} {
		if *end != nil && (*end).Sign() > 0 {
			*end = new(big.Float).Mul(*end, exact)
		}
	}
	return &c
}

// winsTie reports whether c must come before another entity with the same score.
func (c *candidate) winsTie(other *candidate) bool {
	for i, mine := range c.then {
		switch theirs := other.then[i]; {
		case mine.doubtful || theirs.doubtful:
			return false
		case mine.null != theirs.null:
			return theirs.null
		case !mine.null && (!mine.isExact() || mine != theirs):
			return mine.low > theirs.high
		}
	}
	return c.id < other.id
}

// beats reports whether c must come before an entity that the database listed.
func (c *candidate) beats(listed *candidate) bool {
	switch {
	case c.trueLow != nil:
		bothZero := c.unfaded == exactly(0) && listed.unfaded == exactly(0)
		return c.trueLow.Cmp(listed.trueHigh) > 0 || bothZero && c.winsTie(listed)
	case (c.isFaded || listed.isFaded) && math.Abs(listed.given) < underflow:
		return c.score.low > listed.given
	}
	return c.score.low > listed.given || c.score.low == listed.given && c.winsTie(listed)
}

// follows reports whether the database may list c right after before.
func (c *candidate) follows(before *candidate) bool {
	if c.given != before.given {
		return c.given < before.given
	}
	if (c.trueLow != nil || c.isFaded || before.isFaded) && math.Abs(c.given) < underflow {
		return !c.beats(before)
	}
	return !c.winsTie(before)
}

// outranks reports whether c must come before another entity while neither is faded.
func (c *candidate) outranks(other *candidate) bool {
	mine, theirs := c.unfaded, other.unfaded
	return !mine.doubtful && !theirs.doubtful && (mine.low > theirs.high || mine.isExact() && mine == theirs && c.winsTie(other))
}
