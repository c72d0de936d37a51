package field

import (
	"time"

	"github.com/tidaldb/tidal/api"
)

// Check returns the error, if any, that writing v to a field of type t would
// give. With t empty, the type is inferred from v.
func Check(t api.FieldType, v api.Value) error {
	_, _, err := Parse(t, v)
	return err
}

// Parse reads v for a field of type t, and returns it with the field's type.
// With t empty the type is inferred, and stays empty for null and for [].
func Parse(t api.FieldType, v api.Value) (Value, api.FieldType, error) {
	if err := v.Err(); err != nil || v.IsNull() {
		return Value{}, t, err
	}
	items, list := []api.Value{v}, v.String()[0] == '['
	if list {
		if err := checkDepth(v.String()); err != nil {
			return Value{}, t, err
		}
		items, _ = v.List() // a Value holds valid JSON
	}
	if t == "" {
		t = infer(items)
	}
	value := Value{List: list, Items: make([]Scalar, len(items))}
	for i, item := range items {
		var err error
		if value.Items[i], err = parseItem(t, item); err != nil {
			return Value{}, t, err
		}
	}
	return value, t, nil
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
func infer(items []api.Value) api.FieldType {
	if len(items) == 0 {
		return ""
	}
	first := typeOf(items[0])
	for _, item := range items[1:] {
		if first == api.TypeTime && typeOf(item) == api.TypeText {
			return api.TypeText
		}
	}
	return first
}

// typeOf returns the type that one item would give a new field.
func typeOf(item api.Value) api.FieldType {
	switch item.String()[0] {
	case '"':
		if text, _ := item.Text(); len(text) > len(time.DateOnly) && isCalendar(text) {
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

func parseItem(t api.FieldType, item api.Value) (Scalar, error) {
	if t == api.TypeJSON {
		return parseJSON(item.String())
	}
	if item.IsNull() {
		return Scalar{}, invalid("a list of type %s cannot hold null", t)
	}
	text, quoted := item.Text()
	if !quoted {
		text = item.String()
	}
	var fits bool
	switch t {
	case api.TypeNumber, api.TypeInt:
		fits = typeOf(item) == api.TypeNumber
	case api.TypeBool:
		fits = typeOf(item) == api.TypeBool
	case api.TypeTime:
		written := typeOf(item)
		fits = written == api.TypeTime || written == api.TypeNumber
	default:
		fits = quoted
	}
	if !fits {
		return Scalar{}, invalid("%.80s is of type %s, not %s; write %s", item.String(), typeOf(item), t, spellings[t])
	}
	return parseUnbound(t, text)
}
