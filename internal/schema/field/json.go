package field

import (
	"encoding/json"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/tidaldb/tidal/api"
)

// Parse reads v for a field of type t, and returns it with the field's type.
// With t empty the type is inferred, and stays empty for null and for [].
func Parse(t api.FieldType, v api.Value) (Value, api.FieldType, error) {
	return ParseInto(make([]Scalar, 0, Count(v)), t, v)
}

// ParseInto is Parse that appends the items to room, which is empty.
func ParseInto(room []Scalar, t api.FieldType, v api.Value) (Value, api.FieldType, error) {
	if err := v.Err(); err != nil || v.IsNull() {
		return Value{}, t, err
	}
	text := v.String()
	if text[0] != '[' {
		if t == "" {
			t = typeOf(text)
		}
		item, err := parseItem(t, text)
		return Value{Items: slices.Clip(append(room, item))}, t, err
	}
	if err := checkDepth(text); err != nil {
		return Value{}, t, err
	}
	if t == "" {
		t = infer(text)
	}
	for written := range itemsOf(text) {
		item, err := parseItem(t, written)
		if err != nil {
			return Value{}, t, err
		}
		room = append(room, item)
	}
	return Value{List: true, Items: slices.Clip(room)}, t, nil
}

// Count returns the number of items in v, without reading them.
func Count(v api.Value) (items int) {
	if v.IsNull() {
		return 0
	}
	if v.String()[0] != '[' {
		return 1
	}
	for range itemsOf(v.String()) {
		items++
	}
	return items
}

// itemsOf yields the items of a list in compact, valid JSON, which is what an api.Value holds.
func itemsOf(list string) iter.Seq[string] {
	return func(yield func(string) bool) {
		start, depth, quoted := 1, 0, false
		for i := 1; i < len(list); i++ {
			switch c := list[i]; {
			case c == '"':
				quoted = !quoted
			case quoted && c == '\\':
				i++
			case quoted:
			case c == '[' || c == '{':
				depth++
			case depth > 0 && (c == ']' || c == '}'):
				depth--
			case depth == 0 && (c == ',' || c == ']'):
				if i > start && !yield(list[start:i]) {
					return
				}
				start = i + 1
			}
		}
	}
}

// unquote returns the text that an item spells, if it is text.
func unquote(item string) (text string, ok bool) {
	switch {
	case item[0] != '"':
		return "", false
	case !strings.Contains(item, `\`):
		return item[1 : len(item)-1], true
	}
	var unescaped string
	err := json.Unmarshal([]byte(item), &unescaped)
	return unescaped, err == nil
}

// Suggest returns a type that would hold v unchanged, if there is one.
func Suggest(v api.Value) (api.FieldType, bool) {
	for _, t := range []api.FieldType{"", api.TypeInt, api.TypeJSON} {
		if _, t, err := Parse(t, v); err == nil {
			return t, true
		}
	}
	return "", false
}

// infer goes by the first item, except that times among other text are text.
func infer(list string) (first api.FieldType) {
	for item := range itemsOf(list) {
		t := typeOf(item)
		if first == "" && t != api.TypeTime || t == api.TypeText {
			return t
		}
		first = api.TypeTime
	}
	return first
}

// typeOf returns the type that one item would give a new field.
func typeOf(item string) api.FieldType {
	switch item[0] {
	case '"':
		if text, _ := unquote(item); len(text) > len(time.DateOnly) && isCalendar(text) {
			if _, ok := parseTime(text); ok {
				return api.TypeTime
			}
		}
		return api.TypeText
	case 't', 'f':
		return api.TypeBool
	case '{', '[', 'n':
		return api.TypeJSON
	}
	return api.TypeNumber
}

func parseItem(t api.FieldType, item string) (Scalar, error) {
	if t == api.TypeJSON {
		return parseJSON(item)
	}
	if item == "null" {
		return Scalar{}, invalid("a list of type %s cannot hold null", t)
	}
	text, quoted := unquote(item)
	if !quoted {
		text = item
	}
	var fits bool
	switch t {
	case api.TypeNumber, api.TypeInt:
		fits = typeOf(item) == api.TypeNumber
	case api.TypeBool:
		fits = typeOf(item) == api.TypeBool
	case api.TypeTime:
		if quoted && len(text) > len(time.DateOnly) && isCalendar(text) {
			if micros, ok := parseTime(text); ok {
				return Scalar{Int: micros}, nil
			}
		}
		fits = typeOf(item) == api.TypeNumber
	default:
		fits = quoted
	}
	if !fits {
		return Scalar{}, invalid("%.80s is of type %s, not %s; write %s", item, typeOf(item), t, spellings[t])
	}
	return parseUnbound(t, text)
}
