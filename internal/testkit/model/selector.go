package model

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/tidaldb/tidal/api"
)

// selector says which events count for an entity.
type selector struct {
	signal string
	// via is empty, viaActor or viaAuthor.
	via string
	// condition, unless nil, is about scene.event.
	condition *expression
}

const (
	viaActor  = "actor"
	viaAuthor = itemKind + ".author"
)

func plain(signal string) selector { return selector{signal: signal} }

func (sel selector) String() string {
	text := quoteName(sel.signal)
	if sel.via != "" {
		text += " via " + sel.via
	}
	if sel.condition != nil {
		text += "{" + sel.condition.text + "}"
	}
	return text
}

var viaSignal = regexp.MustCompile("(?:`([^`]+)`|(\\w+)) via ")

// viaSignals returns the signals that a query reads with via.
func viaSignals(q api.Query) (signals []string) {
	texts := append([]string{q.By, q.Where}, q.Then...)
	for _, text := range q.Values {
		texts = append(texts, text)
	}
	for _, match := range viaSignal.FindAllStringSubmatch(strings.Join(texts, " "), -1) {
		signals = append(signals, match[1]+match[2])
	}
	return signals
}

// selected returns the events in a window that count for an entity.
func (s *scene) selected(sel selector, window span, entity id) []event {
	credited := map[string]map[id][]event{"": s.on, viaActor: s.by, viaAuthor: s.onItemsBy}[sel.via][entity]
	return where(credited, func(e event) bool {
		if e.signal != sel.signal || !window.holds(s, e.micros) {
			return false
		}
		inner := *s
		inner.event = e
		return sel.condition == nil || sel.condition.value(&inner, 0).isTrue()
	})
}

// authors returns the different entities in an item's author field.
func (m *Model) authors(entity id) (authors []id) {
	for _, i := range m.entities[entity].fields["author"].items {
		if m.entities[entity].kind == itemKind && !slices.Contains(authors, i.ref) {
			authors = append(authors, i.ref)
		}
	}
	return authors
}

// span is a window or a half-life, with its spelling. The zero span is all time.
type span struct {
	text   string
	micros int64
	offset int64
	// period, unless nil, numbers the periods of the calendar by their dates.
	period      func(year int, month time.Month, day int) int
	periodsBack int
	since       *int64
}

// holds is for times up to the query's.
func (w span) holds(s *scene, t int64) bool {
	switch {
	case w.period != nil:
		return w.period(time.UnixMicro(t).In(s.zone).Date()) == w.period(time.UnixMicro(s.at).In(s.zone).Date())-w.periodsBack
	case w.since != nil:
		return t >= *w.since
	}
	return w.micros == 0 || t > s.at-w.offset-w.micros && t <= s.at-w.offset
}

func dayNumber(year int, month time.Month, day int) int {
	return int(time.Date(year, month, day, 0, 0, 0, 0, time.UTC).Unix() / 86400)
}

var periods = map[string]func(int, time.Month, int) int{
	"day": dayNumber,
	// Day 0 was a Thursday.
	"week":  func(year int, month time.Month, day int) int { return (dayNumber(year, month, day) + 3) / 7 },
	"month": func(year int, month time.Month, _ int) int { return 12*year + int(month) },
	"year":  func(year int, _ time.Month, _ int) int { return year },
}

// after puts an expression, whose text starts with its subject, behind a dot. It then is about another entity, 0 for none.
func after(owner string, find func(s *scene, entity id) id, e expression) expression {
	moved := expression{text: owner + "." + e.text, level: e.level}
	moved.value = func(s *scene, entity id) number {
		if other := find(s, entity); other != 0 || len(e.features) == 0 {
			return e.value(s, other)
		}
		return null
	}
	if e.items != nil {
		moved.items = func(s *scene, entity id) []number { return e.items(s, find(s, entity)) }
	}
	if len(e.features) > 0 {
		moved.features = []expression{moved}
	}
	return moved
}

func ofAuthor(e expression) expression {
	return after("author", func(s *scene, entity id) id { return append(s.authors(entity), 0)[0] }, e)
}

// party is something in braces that gives entities.
type party struct {
	text     string
	entities func(s *scene) []id
}

var (
	eventActor  = party{"actor", func(s *scene) []id { return []id{s.event.actor} }}
	eventEntity = party{"entity", func(s *scene) []id { return []id{s.event.entity} }}
	theViewer   = party{"viewer()", func(s *scene) []id { return []id{s.viewer} }}
	itsAuthors  = party{"entity.author", func(s *scene) []id { return s.authors(s.event.entity) }}
)

func namedParty(ref string) party {
	return party{fmt.Sprintf("%q", ref), func(s *scene) []id { return []id{s.named(ref)} }}
}

func (p party) field(e expression) expression {
	return after(p.text, func(s *scene, _ id) id { return p.entities(s)[0] }, e)
}

func (p party) any(holds func(*scene, id) bool) func(*scene, id) bool {
	return func(s *scene, _ id) bool {
		return slices.ContainsFunc(p.entities(s), func(each id) bool { return each != 0 && holds(s, each) })
	}
}

func test(text string, negated bool, holds func(*scene, id) bool) expression {
	return compose(text, levelComparison, nil, func(s *scene, entity id) number { return truth(holds(s, entity) != negated) })
}

func sameEntity(operator string, a party, others ...party) expression {
	var texts []string
	for _, other := range others {
		texts = append(texts, other.text)
	}
	return test(testText(a.text, operator, texts), operator == "!=", a.any(func(s *scene, each id) bool {
		return slices.ContainsFunc(others, func(other party) bool { return slices.Contains(other.entities(s), each) })
	}))
}

func linkedTo(rel string, p party) expression {
	return test("linked("+quoteName(rel)+", "+p.text+")", false, p.any(func(s *scene, each id) bool { return s.derived()[rel][tuple{s.viewer, each}] }))
}

var eventValue = compose("value", levelAtom, nil, func(s *scene, _ id) number { return exactly(s.event.value) })

// labelTest compares a label with texts, which the spelling stands for.
func labelTest(name, operator, spelling string, texts ...string) expression {
	return test(quoteName(name)+" "+operator+" "+spelling, operator == "!=", func(s *scene, _ id) bool {
		label, has := s.event.labels.Get(name)
		return has && slices.ContainsFunc(texts, func(text string) bool {
			return operator == "starts" && strings.HasPrefix(label, text) || operator != "starts" && holdsFor(operator, cmp.Compare(label, text))
		})
	})
}

func lacksLabel(name string) expression {
	return test(quoteName(name)+" is null", true, func(s *scene, _ id) bool {
		_, has := s.event.labels.Get(name)
		return has
	})
}
