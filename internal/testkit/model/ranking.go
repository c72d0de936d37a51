package model

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"math/big"
	"slices"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/service"
)

// Query is a ranking query together with its meaning.
type Query struct {
	api.Query
	by    expression
	where *expression
}

func (q Query) String() string {
	text, _ := json.Marshal(q.Query) // it holds only strings and numbers
	return string(text)
}

// CheckQuery asks db, whose clock reads now, and returns an error if the answer cannot be right.
func (m *Model) CheckQuery(ctx context.Context, db service.Database, q Query, now time.Time) error {
	answer, err := fromTheTop(ctx, db, q.Query)
	if err != nil {
		return fmt.Errorf("query %v: %w", q, err)
	}
	return m.CheckAnswer(q, answer, now)
}

// CheckAnswer judges an answer whose items start at the top, whatever the query's offset.
func (m *Model) CheckAnswer(q Query, answer api.Answer, now time.Time) error {
	if err := m.scene(q.Query, now, m.lookup).judge(q, answer); err != nil {
		return fmt.Errorf("query %v: %w", q, err)
	}
	return nil
}

// CheckSaved is CheckQuery for every saved ranking.
func (m *Model) CheckSaved(ctx context.Context, db service.Database, viewer string, at api.Moment, now time.Time) error {
	for _, name := range sortedKeys(m.rankings) {
		saved := m.rankings[name]
		q := saved.query
		q.For, q.At = viewer, at
		answer, err := db.RankingTop(ctx, api.RankingQuery{Name: name, For: viewer, At: at})
		if err == nil {
			err = m.scene(q.Query, now, func(ref string) id { return saved.bound[ref] }).judge(q, answer)
		}
		if err != nil {
			return fmt.Errorf("saved ranking %q, %v: %w", name, q, err)
		}
	}
	return nil
}

// fromTheTop puts the items that an offset skips before the page. Near ties
// allow several orders, so a page can be judged only with what comes before it.
func fromTheTop(ctx context.Context, db service.Database, q api.Query) (api.Answer, error) {
	page, err := db.Top(ctx, q)
	if err != nil || q.Offset == 0 {
		return page, err
	}
	q.Limit, q.Offset = q.Offset, 0
	skipped, err := db.Top(ctx, q)
	page.Items = append(skipped.Items, page.Items...)
	return page, err
}

// candidate is an entity that may be in a ranking.
type candidate struct {
	id    id
	score number
	// certain is false if rounding decides whether it is ranked, or with what score.
	certain bool
	// group is its value of the field in per, if any.
	group item
	// trueLow and trueHigh bracket a bare decay, even where the score underflows.
	trueLow, trueHigh *big.Float
	// given is the score that the database gave.
	given float64
}

func (s *scene) candidates(q Query) map[id]*candidate {
	found := map[id]*candidate{}
	for _, entity := range s.ofKind(q.Kind) {
		if q.Among != nil && !slices.ContainsFunc(q.Among, func(ref string) bool { return s.named(ref) == entity }) {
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
		c.certain = passes.isTrue() && !c.score.doubtful
		if q.Per != nil && len(s.entities[entity].fields[q.Per.Field].items) > 0 {
			c.group = s.entities[entity].fields[q.Per.Field].items[0]
		}
		if d := q.by.decayOf; d != nil {
			c.trueLow, c.trueHigh = decayBounds(s.inWindow(s.on[entity], d.signal, span{}), s.at, d.micros)
		}
		found[entity] = c
	}
	return found
}

// beats reports whether c must come before an entity that the database listed.
func (c *candidate) beats(listed *candidate) bool {
	if c.trueLow != nil {
		bothZero := c.score == exactly(0) && listed.score == exactly(0)
		return c.trueLow.Cmp(listed.trueHigh) > 0 || bothZero && c.id < listed.id
	}
	return c.score.low > listed.given || c.score.low == listed.given && c.id < listed.id
}

// follows reports whether the database may list c right after before.
func (c *candidate) follows(before *candidate) bool {
	if c.given != before.given {
		return c.given < before.given
	}
	if c.trueLow != nil && math.Abs(c.given) < underflow {
		return !c.beats(before)
	}
	return c.id > before.id
}

func (s *scene) judge(q Query, answer api.Answer) error {
	if answer.At.UnixMicro() != s.at {
		return fmt.Errorf("answered at %v, want %v", answer.At, time.UnixMicro(s.at).UTC())
	}
	room := q.Offset + cmp.Or(q.Limit, 10)
	if len(answer.Items) > room {
		return fmt.Errorf("%d items, want at most %d", len(answer.Items), room)
	}
	unlisted, groups := s.candidates(q), map[item][]*candidate{}
	var last *candidate
	for place, listed := range answer.Items {
		c := unlisted[s.ids[listed.Entity]]
		if c == nil {
			return fmt.Errorf("item %d, %s with %v, is listed twice or should be left out", place, listed.Entity, listed.Score)
		}
		delete(unlisted, c.id)
		c.given, groups[c.group] = listed.Score, append(groups[c.group], c)
		err := s.judgeItem(q, c, listed)
		switch {
		case err != nil:
			return fmt.Errorf("item %d, %s: %w", place, listed.Entity, err)
		case last != nil && !c.follows(last):
			return fmt.Errorf("item %d, %s with %v, should come before %s with %v", place, listed.Entity, c.given, s.ref(last.id), last.given)
		case c.group != item{} && len(groups[c.group]) > q.Per.Max:
			return fmt.Errorf("item %d, %s, is one too many of its group", place, listed.Entity)
		}
		last = c
	}
	if len(answer.Items) < room {
		last = nil
	}
	return s.judgeAbsent(q, unlisted, groups, last)
}

// judgeAbsent looks for an entity that neither a full page, ending on last, nor a full group excuses.
func (s *scene) judgeAbsent(q Query, unlisted map[id]*candidate, groups map[item][]*candidate, last *candidate) error {
	for _, entity := range sortedKeys(unlisted) {
		c, cut := unlisted[entity], last
		if group := groups[c.group]; c.group != (item{}) && len(group) == q.Per.Max {
			cut = group[len(group)-1]
		}
		switch {
		case !c.certain:
		case cut == nil:
			return fmt.Errorf("%s with %v is missing", s.ref(entity), c.score)
		case c.beats(cut):
			return fmt.Errorf("%s with %v is missing, and beats %s with %v", s.ref(entity), c.score, s.ref(cut.id), cut.given)
		}
	}
	return nil
}

func (s *scene) judgeItem(q Query, c *candidate, listed api.Item) error {
	if !c.score.allows(&listed.Score) || math.IsNaN(listed.Score) || math.IsInf(listed.Score, 0) {
		return fmt.Errorf("score %v, want %v", listed.Score, c.score)
	}
	shown := api.Fields{}
	for _, name := range q.Show {
		if f, ok := s.entities[c.id].fields[name]; ok {
			shown[name] = s.show(f)
		}
	}
	if got, want := fieldsText(listed.Fields), fieldsText(shown); got != want {
		return fmt.Errorf("fields %s, want %s", got, want)
	}
	explained := map[string]number{}
	for _, f := range q.by.features {
		if q.Explain {
			explained[f.text] = f.value(s, c.id)
		}
	}
	if got, want := sortedKeys(listed.Features), sortedKeys(explained); !slices.Equal(got, want) {
		return fmt.Errorf("features %q, want %q", got, want)
	}
	for text, want := range explained {
		if got := listed.Features[text]; !want.allows(got) {
			return fmt.Errorf("feature %s is %v, want %v", text, valueOr(got, math.NaN()), want)
		}
	}
	return nil
}
