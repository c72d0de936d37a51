package model

import (
	"cmp"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
)

// A judge that passes everything would make every other test pass, so these give it wrong answers.

var hour = span{text: "1h", micros: 3600e6}

func votedModel(t *testing.T) *Model {
	m := New()
	vote := func(entity string, value float64, ago time.Duration) api.Event {
		return api.Event{Signal: "vote", Entity: entity, Value: &value, Time: firstMoment.Add(-ago)}
	}
	group := func(entity, value string) api.EntityFields {
		return api.EntityFields{Entity: entity, Fields: api.Fields{"group": api.Text(value)}}
	}
	require.Equal(t, 5, m.Apply(Events{
		vote("item:a", 8, time.Hour), vote("item:b", 3, 0), vote("item:c", 3, 0),
		vote("item:older", 1, 3000*time.Hour), vote("item:old", 1, 2000*time.Hour),
	}, firstMoment).Accepted)
	require.Zero(t, m.Apply(mergeFields{group("item:a", "x"), group("item:b", "x")}, firstMoment))
	return m
}

func TestTheJudgeOfRankings(t *testing.T) {
	m := votedModel(t)
	at := func(name string, score float64) api.Item { return api.Item{Entity: "item:" + name, Score: score} }
	hot, recent := decayed(plain("vote"), hour), windowed("count", plain("vote"), hour)
	query := func(by expression, limit int, per *api.Per) Query {
		return Query{Query: api.Query{Kind: "item", Limit: limit, Per: per}, by: by}
	}
	onePerGroup := &api.Per{Field: "group", Max: 1}
	fading := &api.Per{Field: "group", Fade: 0.5}
	with := func(q Query, change func(*Query)) Query {
		change(&q)
		return q
	}
	counted := func(q *Query) { q.Total = true }
	ungroupedFirst := func(q *Query) { q.then = []expression{isNull(fieldValue("group"), false)} }
	valued := func(q *Query) { q.values = map[string]expression{"n": recent} }
	for _, c := range []struct {
		query     Query
		items     []api.Item
		complaint string
	}{
		{query(hot, 4, nil), []api.Item{at("a", 4+1e-10), at("b", 3), at("c", 3), at("old", 0)}, ""},
		{query(hot, 1, nil), []api.Item{at("a", 4+1e-8)}, "score"},
		{query(hot, 1, nil), []api.Item{at("b", 3)}, "item:a with"},
		{query(hot, 2, nil), []api.Item{at("a", 4)}, "is missing"},
		{query(hot, 2, nil), []api.Item{at("a", 4), at("a", 4)}, "twice"},
		{query(hot, 3, nil), []api.Item{at("a", 4), at("c", 3), at("b", 3)}, "should come before"},
		{query(hot, 4, nil), []api.Item{at("a", 4), at("b", 3), at("c", 3), at("older", 0)}, "item:old with"},
		{query(hot, 2, onePerGroup), []api.Item{at("a", 4), at("c", 3)}, ""},
		{query(hot, 2, onePerGroup), []api.Item{at("a", 4), at("b", 3)}, "one too many"},
		{query(recent, 1, nil), []api.Item{at("b", 1)}, ""},
		{query(recent, 1, nil), []api.Item{at("c", 1)}, "item:b with"},
		{query(recent, 1, nil), []api.Item{at("a", 1)}, "score"},
		{query(windowed("avg", plain("vote"), hour), 3, nil), []api.Item{at("b", 3), at("c", 3), at("a", 0)}, "left out"},
		{query(hot, 3, fading), []api.Item{at("a", 4), at("c", 3), at("b", 1.5)}, ""},
		{query(hot, 2, fading), []api.Item{at("a", 4), at("b", 3)}, "score"},
		{query(hot, 3, fading), []api.Item{at("b", 3), at("c", 3), at("a", 2)}, "another of its group"},
		{query(hot, 3, fading), []api.Item{at("a", 4), at("c", 3), at("old", 0)}, "item:b with"},
		{with(query(recent, 1, nil), ungroupedFirst), []api.Item{at("c", 1)}, ""},
		{with(query(recent, 1, nil), ungroupedFirst), []api.Item{at("b", 1)}, "item:c with"},
		{with(query(hot, 1, nil), counted), []api.Item{at("a", 4)}, ""},
		{with(query(hot, 1, onePerGroup), counted), []api.Item{at("a", 4)}, "total"},
		{query(hot, 1, nil), []api.Item{{Entity: "item:a", Score: 4, Rank: 2}}, "rank"},
		{query(windowed("avg", plain("vote"), hour), 2, nil), []api.Item{at("b", 3), at("c", 3)}, "nothing follows"},
		{with(query(hot, 1, nil), valued), []api.Item{{Entity: "item:a", Score: 4, Values: map[string]api.Value{"n": api.Int(1)}}}, "value n"},
	} {
		answer := api.Answer{At: firstMoment, Items: c.items}
		for i := range c.items {
			c.items[i].Rank = cmp.Or(c.items[i].Rank, i+1)
		}
		if len(c.items) == c.query.Limit && c.complaint != "left out" {
			answer.Next = "more"
		}
		if c.query.Total {
			answer.Total = new(5)
		}
		err := m.CheckAnswer(c.query, answer, firstMoment)
		if c.complaint == "" {
			assert.NoError(t, err, "%s: %v", c.query.by.text, c.items)
		} else {
			assert.ErrorContains(t, err, c.complaint, "%s: %v", c.query.by.text, c.items)
		}
	}
}

func TestARefusedWriteAndAWriteToACloneChangeNothing(t *testing.T) {
	m := votedModel(t)
	before, clone := m.State(), m.Clone()
	outcome := m.Apply(Events{{Signal: "vote", Entity: "item:new"}, {Signal: "vote", Entity: "item:a", Time: firstMoment.Add(time.Hour)}}, firstMoment)
	assert.Equal(t, api.ErrInvalid, outcome.Refusal)
	g := NewGenerator(1, Config{})
	for range 200 {
		clone.Apply(g.Write(clone), g.Now())
	}
	assert.NoError(t, m.State().Diff(before))
	assert.Error(t, clone.State().Diff(before))
}

func TestASeedGivesOneHistory(t *testing.T) {
	history := func() (steps []string) {
		m, g := New(), NewGenerator(5, Config{})
		for range 200 {
			g.Tick()
			w := g.Write(m)
			m.Apply(w, g.Now())
			steps = append(steps, Describe(w), g.Query(m).String(), g.Goal().String())
		}
		return steps
	}
	assert.Equal(t, history(), history())
}

// Doubt excuses any answer, and an empty answer shows little, so both must be rare.
func TestMostQuestionsHaveSomethingToJudge(t *testing.T) {
	m, g := New(), NewGenerator(9, Config{})
	var certain, all, answered int
	const questions = 300
	for i := range 100 + questions {
		if m.Apply(g.Write(m), g.Now()); i < 100 {
			continue
		}
		q := g.Query(m)
		for _, c := range m.scene(q.Query, g.Now(), m.lookup).candidates(q) {
			if all++; c.certain {
				certain++
			}
		}
		if _, rows := m.answer(g.Goal()); len(rows) > 0 {
			answered++
		}
	}
	assert.Greater(t, all, 10*questions)
	assert.Greater(t, certain, all*97/100)
	assert.Greater(t, answered, questions/3)
}
