package table

import (
	"strconv"

	"github.com/tidwall/gjson"
)

// nestedColumn is a column that is filled from inside another, by a dotted path.
type nestedColumn struct {
	column, parent int
	steps          []string
}

// follow returns the value at the path, or an empty cell.
func (n nestedColumn) follow(row *Row, exact bool) Cell {
	value := gjson.Parse(row.Cell(n.parent).Text)
	for _, step := range n.steps {
		if value.Type != gjson.JSON {
			return Cell{}
		}
		var found gjson.Result
		position, inList := 0, value.IsArray()
		value.ForEach(func(key, child gjson.Result) bool {
			name := key.Str
			if inList {
				name = strconv.Itoa(position)
				position++
			}
			if SameName(name, step) {
				found = child
			}
			return name != step
		})
		if value = found; !value.Exists() {
			return Cell{}
		}
	}
	return jsonCell(value, exact)
}

func jsonCell(value gjson.Result, exact bool) Cell {
	switch value.Type {
	case gjson.String:
		if exact {
			return Cell{value.Str, String}
		}
		return Cell{Trim(value.Str), String}
	case gjson.Number:
		return Cell{value.Raw, Number}
	case gjson.True, gjson.False:
		return Cell{value.Raw, Bool}
	case gjson.JSON:
		if value.IsArray() {
			return Cell{value.Raw, List}
		}
		return Cell{value.Raw, Object}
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
