package table

import (
	"strconv"
	"strings"

	"github.com/tidwall/gjson"
)

// step is one move into a JSON value: to a key or a place, to the element that has some text under a key, or to every element.
type step struct {
	name         string
	picks, every bool
	text         string
}

// columnPath is a column, and the steps from its cell to a value inside.
type columnPath struct {
	column string
	steps  []step
}

// readings returns the paths that a name may be: one of keys between dots,
// and one in which brackets select. A key may have brackets of its own.
func readings(name string, withBrackets bool) (paths []columnPath) {
	if first, rest, dotted := strings.Cut(name, "."); dotted {
		dottedPath := columnPath{column: first}
		for key := range strings.SplitSeq(rest, ".") {
			dottedPath.steps = append(dottedPath.steps, step{name: key})
		}
		paths = append(paths, dottedPath)
	}
	if withBrackets && strings.Contains(name, "[") {
		if path, ok := parseBrackets(name); ok {
			paths = append(paths, path)
		}
	}
	return paths
}

func parseBrackets(name string) (path columnPath, ok bool) {
	key := func(text string) (key, rest string) {
		if end := strings.IndexAny(text, ".["); end >= 0 {
			return text[:end], text[end:]
		}
		return text, ""
	}
	path.column, name = key(name)
	for name != "" {
		var next step
		switch name[0] {
		case '.':
			next.name, name = key(name[1:])
		case '[':
			var selector string
			if selector, name, ok = strings.Cut(name[1:], "]"); !ok {
				return path, false
			}
			next.name, next.text, next.picks = strings.Cut(selector, "=")
			next.every = selector == ""
		default:
			return path, false
		}
		path.steps = append(path.steps, next)
	}
	return path, path.column != ""
}

// CutOutsideBrackets is strings.Cut at the first separator that is not part of a path's selector.
func CutOutsideBrackets(text string, separator byte) (before, after string, found bool) {
	for at := 0; at < len(text); at++ {
		switch text[at] {
		case separator:
			return text[:at], text[at+1:], true
		case '[':
			at += max(0, strings.IndexByte(text[at:], ']'))
		}
	}
	return text, "", false
}

// follow returns the value at the end of steps, which does not exist if the way is blocked.
func follow(value gjson.Result, steps []step) gjson.Result {
	for _, next := range steps {
		switch {
		case value.Type != gjson.JSON:
			return gjson.Result{}
		case next.picks:
			value = pick(value, next)
		default:
			value = child(value, next.name)
		}
	}
	return value
}

func child(value gjson.Result, wanted string) (found gjson.Result) {
	position, inList := 0, value.IsArray()
	value.ForEach(func(key, member gjson.Result) bool {
		name := key.Str
		if inList {
			name = strconv.Itoa(position)
			position++
		}
		if SameName(name, wanted) {
			found = member
		}
		return name != wanted
	})
	return found
}

// pick returns the first element of a list that has the text under the key.
func pick(list gjson.Result, selector step) (found gjson.Result) {
	if !list.IsArray() {
		return found
	}
	list.ForEach(func(_, element gjson.Result) bool {
		if key := child(element, selector.name); element.IsObject() && key.Exists() && jsonCell(key, false).Text == selector.text {
			found = element
		}
		return !found.Exists()
	})
	return found
}
