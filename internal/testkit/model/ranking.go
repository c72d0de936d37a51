package model

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/service"
)

// Query is a ranking query together with its meaning.
type Query struct {
	api.Query
	by     expression
	where  *expression
	then   []expression
	values map[string]expression
	// pages is how many more pages CheckQuery gets by cursor, and centre the entity that it asks to be shown around.
	pages  int
	centre string
}

func (q Query) String() string {
	text, _ := json.Marshal(q.Query) // it holds only strings and numbers
	return string(text)
}

// CheckQuery asks db, whose clock reads now, and returns an error if the answer cannot be right.
func (m *Model) CheckQuery(ctx context.Context, db service.Database, q Query, now time.Time) error {
	answer, err := fromTheTop(ctx, db, q.Query)
	if err == nil {
		q.Limit, err = followCursor(ctx, db, q, &answer)
	}
	if err == nil && q.centre != "" {
		err = m.checkAround(ctx, db, q, now)
	}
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

func (s *scene) judge(q Query, answer api.Answer) error {
	if answer.At.UnixMicro() != s.at {
		return fmt.Errorf("answered at %v, want %v", answer.At, time.UnixMicro(s.at).UTC())
	}
	room := q.Offset + cmp.Or(q.Limit, 10)
	if len(answer.Items) > room {
		return fmt.Errorf("%d items, want at most %d", len(answer.Items), room)
	}
	unlisted, groups := s.candidates(q), map[item][]*candidate{}
	if err := judgeLength(q, answer, unlisted); err != nil {
		return err
	}
	var last *candidate
	for place, listed := range answer.Items {
		c := unlisted[s.ids[listed.Entity]]
		if c == nil {
			return fmt.Errorf("item %d, %s with %v, is listed twice or should be left out", place, listed.Entity, listed.Score)
		}
		delete(unlisted, c.id)
		earlier := groups[c.group]
		c = c.faded(q.Per, len(earlier))
		c.given, groups[c.group] = listed.Score, append(earlier, c)
		err := cmp.Or(s.judgeItem(q, c, listed), s.judgeValues(q, c.id, listed.Values))
		switch {
		case err != nil:
			return fmt.Errorf("item %d, %s: %w", place, listed.Entity, err)
		case listed.Rank != place+1:
			return fmt.Errorf("item %d, %s, has the rank %d", place, listed.Entity, listed.Rank)
		case slices.ContainsFunc(earlier, c.outranks):
			return fmt.Errorf("item %d, %s, should come before another of its group", place, listed.Entity)
		case last != nil && !c.follows(last):
			return fmt.Errorf("item %d, %s with %v, should come before %s with %v", place, listed.Entity, c.given, s.ref(last.id), last.given)
		case c.group != item{} && q.Per.Max > 0 && len(groups[c.group]) > q.Per.Max:
			return fmt.Errorf("item %d, %s, is one too many of its group", place, listed.Entity)
		}
		last = c
	}
	if len(answer.Items) < room && answer.Next != "" {
		return errors.New("the page is short, and yet has a next")
	}
	if answer.Next == "" {
		last = nil
	}
	return s.judgeAbsent(q, unlisted, groups, last)
}

// judgeAbsent looks for an entity that neither a next page, after last, nor a full group excuses.
func (s *scene) judgeAbsent(q Query, unlisted map[id]*candidate, groups map[item][]*candidate, last *candidate) error {
	for _, entity := range sortedKeys(unlisted) {
		group, cut := groups[unlisted[entity].group], last
		c, unfaded := unlisted[entity].faded(q.Per, len(group)), unlisted[entity]
		if c.group != (item{}) && q.Per.Max > 0 && len(group) == q.Per.Max {
			cut = group[len(group)-1]
		}
		switch {
		case !c.certain:
		case slices.ContainsFunc(group, unfaded.outranks):
			return fmt.Errorf("%s with %v is missing, and beats one of its group", s.ref(entity), unfaded.score)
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
