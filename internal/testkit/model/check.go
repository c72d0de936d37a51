package model

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/service"
)

// entitiesLookedAt is how many entities of each kind CheckState reads one by one.
const entitiesLookedAt = 8

// CheckState returns an error unless db exports the model's state, and its
// lists and checks agree for a spread of entities.
func (m *Model) CheckState(ctx context.Context, db service.Database) error {
	state, err := ReadState(ctx, db)
	if err != nil {
		return err
	}
	if err := state.Diff(m.State()); err != nil {
		return err
	}
	for _, name := range sortedKeys(m.kinds) {
		if err := m.checkNames(ctx, db, name); err != nil {
			return fmt.Errorf("the names of %s: %w", name, err)
		}
		entities := m.ofKind(name)
		for i := 0; i < len(entities); i += 1 + len(entities)/entitiesLookedAt {
			entity := entities[i]
			if err := errors.Join(m.checkEntity(ctx, db, entity), m.checkEvents(ctx, db, entity), m.checkGraph(ctx, db, entity)); err != nil {
				return fmt.Errorf("%s: %w", m.ref(entity), err)
			}
		}
	}
	return nil
}

// allPages reads a list of about that many items in a few pages.
func allPages[T any](expected int, page func(api.Paging) (api.Page[T], error)) (items []T, err error) {
	paging := api.Paging{Limit: min(1+expected/3, api.MaxPageItems)}
	for {
		next, err := page(paging)
		if items = append(items, next.Items...); err != nil || next.Next == "" {
			return items, err
		}
		if paging.After == next.Next {
			return nil, fmt.Errorf("the cursor %q does not move", next.Next)
		}
		paging.After = next.Next
	}
}

func sameList[T any](what string, want []T, line func(T) string, page func(api.Paging) (api.Page[T], error)) ([]T, error) {
	got, err := allPages(len(want), page)
	if err == nil {
		err = lines(got, line).Diff(lines(want, line))
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", what, err)
	}
	return got, nil
}

func (m *Model) checkNames(ctx context.Context, db service.Database, kindName string) error {
	entities := m.ofKind(kindName)
	slices.SortFunc(entities, func(a, b id) int {
		first, second := m.entities[a].name, m.entities[b].name
		if m.kinds[kindName].nameType == api.NameU32 && len(first) != len(second) {
			return len(first) - len(second)
		}
		return cmp.Compare(first, second)
	})
	got, err := allPages(len(entities), func(p api.Paging) (api.Page[string], error) {
		return db.Entities(ctx, api.EntityFilter{Kind: kindName, Paging: p})
	})
	if want := lines(entities, m.ref); err == nil && !slices.Equal(got, want) {
		return fmt.Errorf("listed as %.1000s, want %.1000s", fmt.Sprint(got), fmt.Sprint(want))
	}
	return err
}

func (m *Model) checkEntity(ctx context.Context, db service.Database, entity id) error {
	got, err := db.Entity(ctx, m.ref(entity))
	if err != nil {
		return err
	}
	if want := fieldsText(m.shownFields(entity)); got.Uint64() != entity || fieldsText(got.Fields) != want {
		return fmt.Errorf("read as %+v, want the ID %#x and %s", got, entity, want)
	}
	bySignal := map[string][]event{}
	for _, e := range where(m.events, func(e event) bool { return e.entity == entity }) {
		bySignal[e.signal] = append(bySignal[e.signal], e)
	}
	if got, want := sortedKeys(got.Signals), sortedKeys(bySignal); !slices.Equal(got, want) {
		return fmt.Errorf("has the signals %q, want %q", got, want)
	}
	for signal, events := range bySignal {
		slices.SortFunc(events, func(a, b event) int { return cmp.Compare(a.micros, b.micros) })
		totals, first, last := got.Signals[signal], events[0].micros, events[len(events)-1].micros
		if totals.Count != int64(len(events)) || !sum(events).allows(&totals.Sum) || totals.First.UnixMicro() != first || totals.Last.UnixMicro() != last {
			return fmt.Errorf("the totals of %s are %+v, want %d events summing to %v from %d to %d", signal, totals, len(events), sum(events), first, last)
		}
	}
	return nil
}

func (m *Model) checkEvents(ctx context.Context, db service.Database, entity id) error {
	for _, asActor := range []bool{false, true} {
		want := m.listEvents(func(e event) bool { return asActor && e.actor == entity || !asActor && e.entity == entity })
		got, err := sameList("events, as actor "+strconv.FormatBool(asActor), want, eventLine, func(p api.Paging) (api.Page[api.Event], error) {
			return db.Events(ctx, api.EventFilter{Entity: m.ref(entity), AsActor: asActor, Paging: p})
		})
		if err != nil {
			return err
		}
		if !slices.IsSortedFunc(got, func(a, b api.Event) int { return b.Time.Compare(a.Time) }) {
			return errors.New("its events are not listed newest first")
		}
	}
	return nil
}

func (m *Model) checkGraph(ctx context.Context, db service.Database, entity id) error {
	ref := m.ref(entity)
	edges := func(incoming bool, keep func(edge) bool) error {
		_, err := sameList("edges, incoming "+strconv.FormatBool(incoming), m.listEdges(keep), edgeLine, func(p api.Paging) (api.Page[api.Edge], error) {
			return db.Edges(ctx, api.EdgeFilter{Entity: ref, Incoming: incoming, Paging: p})
		})
		return err
	}
	grants := func(filter api.GrantFilter, keep func(grant) bool) error {
		_, err := sameList(fmt.Sprintf("grants %+v", filter), m.listGrants(keep), grantLine, func(p api.Paging) (api.Page[api.Grant], error) {
			filter.Paging = p
			return db.Grants(ctx, filter)
		})
		return err
	}
	for _, scope := range m.ofKind(itemKind)[:min(graphSize, len(m.ofKind(itemKind)))] {
		got, err := db.Check(ctx, ref, m.ref(scope))
		if want := m.mask(entity, scope); err != nil || got != want {
			return errors.Join(err, fmt.Errorf("its mask on %s is %s, want %s", m.ref(scope), got.Hex(), want.Hex()))
		}
	}
	return errors.Join(
		edges(false, func(e edge) bool { return e.from == entity }),
		edges(true, func(e edge) bool { return e.to == entity }),
		grants(api.GrantFilter{Seeker: ref}, func(g grant) bool { return g.seeker == entity }),
		grants(api.GrantFilter{Scope: ref}, func(g grant) bool { return g.scope == entity }))
}

// CheckGoal asks db, and returns an error unless it gives the model's rows, or as many of them as the limit allows.
func (m *Model) CheckGoal(ctx context.Context, db service.Database, g Goal) error {
	got, err := db.Ask(ctx, api.Question{Goal: g.String(), Limit: g.limit})
	if err == nil {
		err = m.judgeRows(g, got)
	}
	if err != nil {
		return fmt.Errorf("goal %v: %w\nunder the program\n%s", g, err, m.program.text(asWritten))
	}
	return nil
}

func (m *Model) judgeRows(g Goal, got api.Rows) error {
	columns, want := m.answer(g)
	if !slices.Equal(got.Columns, columns) {
		return fmt.Errorf("columns %q, want %q", got.Columns, columns)
	}
	rows := lines(got.Rows, func(row []string) string { return fmt.Sprintf("%q", row) })
	if got.More != (len(want) > g.limit) || len(rows) != min(len(want), g.limit) {
		return errors.Join(fmt.Errorf("%d rows and more is %v, want %d with a limit of %d", len(rows), got.More, len(want), g.limit),
			rows.Diff(sortedKeys(want)))
	}
	for _, row := range rows {
		if !want[row] {
			return fmt.Errorf("the row %s is wrong or repeated", row)
		}
		delete(want, row)
	}
	return nil
}
