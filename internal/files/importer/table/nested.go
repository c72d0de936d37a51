package table

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tidwall/gjson"
)

// nestedColumn is a column that is filled from inside another, by a path.
type nestedColumn struct {
	column, parent int
	steps          []step
}

// spread makes a row of each element of one list.
type spread struct {
	// list leads to the list, and name is the first path that was asked for with it.
	list nestedColumn
	name string
	// members have the steps from an element on.
	members []nestedColumn

	// text is the current row's list, and pending its elements from the current one on.
	text    string
	pending []gjson.Result
	// without counts the rows that had no element.
	without int64
}

// resolvePath gives a name a column that is filled by whichever paths it may be.
func (t *Table) resolvePath(name string) error {
	found := lookup(t.columns, name)
	if found != nil && !t.unseen[found[0]] {
		return nil
	}
	t.revised = t.revised || strings.Contains(name, "[")
	for _, path := range t.options.readings(name) {
		parents := lookup(t.columns, path.column)
		if len(parents) != 1 {
			continue
		}
		if found == nil {
			found, t.columns = []int{len(t.columns)}, append(t.columns, name)
		}
		t.unseen[found[0]] = true
		nested := nestedColumn{found[0], parents[0], path.steps}
		if at := slices.IndexFunc(path.steps, isEvery); at < 0 {
			t.nested = append(t.nested, nested)
		} else if err := t.addMember(name, nested, at); err != nil {
			return err
		}
	}
	return nil
}

func isEvery(s step) bool { return s.every }

// addMember takes a column whose path has [] as its step at.
func (t *Table) addMember(name string, member nestedColumn, at int) error {
	list := nestedColumn{parent: member.parent, steps: member.steps[:at]}
	if member.steps = member.steps[at+1:]; slices.ContainsFunc(member.steps, isEvery) {
		return t.source.errorf("%q has more than one []; pick an element of the other list with [KEY=TEXT] or [0]", name)
	}
	if t.spread == nil {
		t.spread = &spread{list: list, name: name}
	}
	sameStep := func(a, b step) bool { return SameName(a.name, b.name) && a.picks == b.picks && a.text == b.text }
	if list.parent != t.spread.list.parent || !slices.EqualFunc(list.steps, t.spread.list.steps, sameStep) {
		return t.source.errorf("%q and %q go through different lists with []; one import can follow only one", t.spread.name, name)
	}
	t.spread.members = append(t.spread.members, member)
	return nil
}

// reach returns the value at a path's end. A path into an Unreadable cell spoils the row.
func (t *Table) reach(path nestedColumn) gjson.Result {
	parent := t.row.Cell(path.parent)
	if parent.Type == Unreadable {
		t.row.Fault = parent.Text
	}
	return follow(gjson.Parse(parent.Text), path.steps)
}

func (t *Table) fillNested() {
	for _, nested := range t.nested {
		if value := t.reach(nested); value.Exists() && t.row.Fault == "" {
			t.row.set(nested.column, jsonCell(value, t.options.Exact))
			delete(t.unseen, nested.column)
		}
	}
}

// firstElement reports false if the row is left out, for want of elements.
func (t *Table) firstElement() bool {
	s := t.spread
	list := t.reach(s.list)
	switch {
	case t.row.Fault != "":
		return true
	case list.IsArray():
		s.text, s.pending = list.Raw, list.Array()
	case list.Type != gjson.Null, len(s.list.steps) == 0 && !isNullWord(t.row.Cell(s.list.parent).Text):
		t.row.Fault = fmt.Sprintf("the [] in %q needs a list, and the row has a single value there", s.name)
		return true
	case t.row.Cell(s.members[0].column).Text != "": // the brackets are part of a key
		return true
	}
	if len(s.pending) == 0 {
		s.without++
		return false
	}
	t.fillMembers()
	return true
}

// isNullWord knows the ways in which a cell that would hold JSON is left empty.
func isNullWord(text string) bool {
	return text == "" || text == `\N` || strings.EqualFold(text, "null")
}

// nextElement reports false if the row has no more.
func (t *Table) nextElement() bool {
	s := t.spread
	if len(s.pending) <= 1 {
		s.pending = nil
		return false
	}
	s.pending = s.pending[1:]
	t.row.Element++
	t.fillMembers()
	return true
}

func (t *Table) fillMembers() {
	for _, member := range t.spread.members {
		value := follow(t.spread.pending[0], member.steps)
		if t.row.set(member.column, jsonCell(value, t.options.Exact)); value.Exists() {
			delete(t.unseen, member.column)
		}
	}
}

// onlyElement rewrites a row of text so that its list has just the current element.
func (s *spread) onlyElement(line string, isJSON bool) string {
	list, element := s.text, "["+s.pending[0].Raw+"]"
	switch {
	case strings.Contains(line, list):
	case isJSON:
		line = tighten(line)
		if !strings.Contains(line, list) { // the list is in a string
			list, element = strings.Trim(quoteJSON(list), `"`), strings.Trim(quoteJSON(element), `"`)
		}
	default:
		list, element = strings.ReplaceAll(list, `"`, `""`), strings.ReplaceAll(element, `"`, `""`)
	}
	return strings.Replace(line, list, element, 1)
}

func jsonCell(value gjson.Result, exact bool) Cell {
	switch value.Type {
	case gjson.String:
		if exact {
			return Cell{Text: value.Str, Type: String}
		}
		return Cell{Text: Trim(value.Str), Type: String}
	case gjson.Number:
		return Cell{Text: value.Raw, Type: Number}
	case gjson.True, gjson.False:
		return Cell{Text: value.Raw, Type: Bool}
	case gjson.JSON:
		if value.IsArray() {
			return Cell{Text: value.Raw, Type: List}
		}
		return Cell{Text: value.Raw, Type: Object}
	default:
		return Cell{Type: Null}
	}
}

// Elements returns the values of a List.
func (c Cell) Elements() []Cell {
	var elements []Cell
	for _, value := range gjson.Parse(c.Text).Array() {
		elements = append(elements, jsonCell(value, false))
	}
	return elements
}
