package model

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/service"
)

// followCursor adds a query's further pages to its first, and returns the limit that they come to.
func followCursor(ctx context.Context, db service.Database, q Query, answer *api.Answer) (limit int, err error) {
	limit = cmp.Or(q.Limit, 10)
	for page := 1; page <= q.pages && answer.Next != ""; page++ {
		q.After, q.Limit = answer.Next, 3*page
		next, err := db.Top(ctx, q.Query)
		switch {
		case err != nil:
			return 0, err
		case len(next.Items) == 0 || !next.At.Equal(answer.At):
			return 0, fmt.Errorf("page %d has %d items, as of %v", page+1, len(next.Items), next.At)
		}
		answer.Items, answer.Next, answer.Total, limit = append(answer.Items, next.Items...), next.Next, next.Total, limit+q.Limit
	}
	return limit, nil
}

// checkAround judges the whole ranking, and then wants the page around an entity to be the right part of it.
func (m *Model) checkAround(ctx context.Context, db service.Database, q Query, now time.Time) error {
	limit := cmp.Or(q.Limit, 10)
	q.Limit, q.Offset = api.MaxPageItems, 0
	whole, err := db.Top(ctx, q.Query)
	if err == nil {
		err = m.CheckAnswer(q, whole, now)
	}
	if err != nil || whole.Next != "" {
		return err
	}
	q.Limit, q.Around = min(limit, api.MaxPageItems), q.centre
	page, err := db.Top(ctx, q.Query)
	if err != nil {
		return err
	}
	var want []api.Item
	n, more := len(whole.Items), false
	if r := 1 + slices.IndexFunc(whole.Items, func(i api.Item) bool { return i.Entity == m.ref(m.lookup(q.centre)) }); r > 0 {
		start := max(1, min(r-q.Limit/2, n-q.Limit+1))
		want, more = whole.Items[start-1:min(n, start-1+q.Limit)], start-1+q.Limit < n
	} else if !strings.Contains(fmt.Sprint(page.Warnings), "around: ") {
		return fmt.Errorf("no warning that %s is not ranked", q.centre)
	}
	line := func(i api.Item) string {
		return fmt.Sprint(i.Rank, i.Entity, sortedKeys(i.Values), sortedKeys(i.Features))
	}
	if got, want := lines(page.Items, line), lines(want, line); !slices.Equal(got, want) || more != (page.Next != "") {
		return fmt.Errorf("around %s are %q with the next %q, want %q of %d", q.centre, got, page.Next, want, n)
	}
	if q.Total && valueOr(page.Total, -1) != n {
		return fmt.Errorf("around %s the total is %d, want %d", q.centre, valueOr(page.Total, -1), n)
	}
	return nil
}

// judgeLength compares what an answer says of the whole ranking's length with the least and the most that it can be.
func judgeLength(q Query, answer api.Answer, candidates map[id]*candidate) error {
	length := func(counts func(*candidate) bool) (n int) {
		sizes := map[item]int{}
		for _, c := range candidates {
			if !counts(c) {
				continue
			}
			if sizes[c.group]++; c.group == (item{}) || q.Per.Max == 0 || sizes[c.group] <= q.Per.Max {
				n++
			}
		}
		return n
	}
	least, most := length(func(c *candidate) bool { return c.certain }), length(func(*candidate) bool { return true })
	switch total := valueOr(answer.Total, -1); {
	case q.Total && (total < least || total > most), !q.Total && answer.Total != nil:
		return fmt.Errorf("the total is %d, and the ranking has %d to %d", total, least, most)
	case answer.Next != "" && len(answer.Items) >= most:
		return errors.New("there is a next, but nothing follows")
	}
	return nil
}

func (s *scene) judgeValues(q Query, entity id, values map[string]api.Value) error {
	if got, want := sortedKeys(values), sortedKeys(q.values); !slices.Equal(got, want) {
		return fmt.Errorf("values %q, want %q", got, want)
	}
	for name, e := range q.values {
		got := values[name]
		if slices.Contains(fieldNames(), strings.Trim(e.text, "`")) {
			var want api.Value
			if f := s.entities[entity].fields[strings.Trim(e.text, "`")]; len(f.items) > 0 {
				want = s.show(f)
			}
			if got != want {
				return fmt.Errorf("value %s is %v, want %v", name, got, want)
			}
			continue
		}
		x, isNumber := got.Number()
		holds, isBool := got.Bool()
		if t, isTime := got.Time(); isTime {
			x = float64(t.UnixMicro()) / 1e6
		} else if isBool {
			x = truth(holds).low
		} else if !isNumber && !got.IsNull() {
			return fmt.Errorf("value %s is %v, which is of the wrong type", name, got)
		}
		want := e.value(s, entity)
		if got.IsNull() && !want.allows(nil) || !got.IsNull() && (!want.allows(&x) || name == conditionValue && !isBool) {
			return fmt.Errorf("value %s is %v, want %v", name, got, want)
		}
	}
	return nil
}

// conditionValue names the value that is a condition.
const conditionValue = "holds"

// addPaging gives a query some of the keys that order, describe and cut its ranking.
func (c composer) addPaging(q *Query) {
	q.Total = c.oneIn(3)
	if c.oneIn(3) {
		q.then = several(c.Generator, api.MaxThen, func() expression { return c.number(c.random.IntN(2)) })
		for _, key := range q.then {
			q.Then = append(q.Then, key.text)
		}
	}
	if c.oneIn(5) {
		q.values = map[string]expression{"a number": c.number(c.random.IntN(2)), conditionValue: c.condition(0), "field": fieldValue(pick(c.Generator, fieldNames()...))}
		q.Values = map[string]string{}
		for name, e := range q.values {
			q.Values[name] = e.text
		}
	}
	if q.Per != nil && c.oneIn(2) {
		q.Per.Max, q.Per.Fade = pick(c.Generator, 0, q.Per.Max), pick(c.Generator, 0.5, 0.5, 0.9, 0.01)
	}
	if c.oneIn(4) {
		q.pages = 1 + c.random.IntN(3)
	}
	if c.oneIn(6) {
		q.centre = c.entity(pick(c.Generator, q.Kind, q.Kind, q.Kind, c.anyKind()))
	}
}
