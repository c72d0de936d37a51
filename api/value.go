package api

import (
	"bytes"
	"encoding/json"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// Value is a field's value in its JSON form; the field's type decides how it
// is read. A ref, time, date, uuid or ip is text. Numbers keep all their
// digits. The zero Value is null.
type Value struct {
	json string
	// invalid is why a constructor's argument has no JSON form. Writing the value reports it.
	invalid string
}

// Text returns a text value.
func Text(s string) Value {
	if !utf8.ValidString(s) {
		return Value{invalid: "text is not valid UTF-8"}
	}
	var quoted strings.Builder
	encoder := json.NewEncoder(&quoted)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(s) // a string always encodes
	return Value{json: strings.TrimSuffix(quoted.String(), "\n")}
}

// Number returns a number, which must be finite.
func Number(f float64) Value {
	if f >= 1<<53 && f-f == 0 || f <= -(1<<53) && f-f == 0 {
		// Written in full, its shortest digits would read as an integer that float64 rounds.
		return Value{json: strconv.FormatFloat(f, 'e', -1, 64)}
	}
	text, err := json.Marshal(f)
	if err != nil {
		return Value{invalid: "a number must be finite"}
	}
	return Value{json: string(text)}
}

// Int returns a whole number.
func Int(i int64) Value { return Value{json: strconv.FormatInt(i, 10)} }

// Bool returns true or false.
func Bool(b bool) Value { return Value{json: strconv.FormatBool(b)} }

// Time returns t as RFC 3339 text in UTC.
func Time(t time.Time) Value {
	return Value{json: `"` + t.UTC().Truncate(time.Microsecond).Format(time.RFC3339Nano) + `"`}
}

// List returns a list of values.
func List(values ...Value) Value {
	texts := make([]string, len(values))
	for i, value := range values {
		if value.invalid != "" {
			return value
		}
		texts[i] = value.String()
	}
	return Value{json: "[" + strings.Join(texts, ",") + "]"}
}

// JSON returns the value that text spells, such as an object.
func JSON(text string) Value {
	var compact bytes.Buffer
	if err := json.Compact(&compact, []byte(text)); err != nil {
		return Value{invalid: "not JSON: " + err.Error()}
	}
	if !utf8.Valid(compact.Bytes()) {
		return Value{invalid: "text is not valid UTF-8"}
	}
	if compact.String() == "null" {
		return Value{}
	}
	return Value{json: compact.String()}
}

// Err returns an error if v was made from something that has no JSON form.
func (v Value) Err() error {
	if v.invalid == "" {
		return nil
	}
	return Errorf(ErrInvalid, "", "%s", v.invalid)
}

// IsNull reports whether v is null.
func (v Value) IsNull() bool { return v == Value{} }

// Text returns v if it is text.
func (v Value) Text() (s string, ok bool) {
	if !strings.HasPrefix(v.json, `"`) {
		return "", false
	}
	if !strings.Contains(v.json, `\`) {
		return v.json[1 : len(v.json)-1], true
	}
	err := json.Unmarshal([]byte(v.json), &s)
	return s, err == nil
}

// Number returns v if it is a number.
func (v Value) Number() (float64, bool) {
	f, err := strconv.ParseFloat(v.json, 64)
	return f, err == nil
}

// Int returns v if it is written as a whole number that fits.
func (v Value) Int() (int64, bool) {
	i, err := strconv.ParseInt(v.json, 10, 64)
	return i, err == nil
}

// Bool returns v if it is true or false.
func (v Value) Bool() (b, ok bool) { return v.json == "true", v.json == "true" || v.json == "false" }

// Time returns v if it is RFC 3339 text.
func (v Value) Time() (time.Time, bool) {
	text, _ := v.Text()
	t, err := time.Parse(time.RFC3339Nano, text)
	return t, err == nil
}

// List returns v's values if it is a list.
func (v Value) List() (values []Value, ok bool) {
	if !strings.HasPrefix(v.json, "[") {
		return nil, false
	}
	err := json.Unmarshal([]byte(v.json), &values)
	return values, err == nil
}

// String returns v as compact JSON.
func (v Value) String() string {
	if v.json == "" {
		return "null"
	}
	return v.json
}

// MarshalJSON writes String.
func (v Value) MarshalJSON() ([]byte, error) { return []byte(v.String()), v.Err() }

// UnmarshalJSON reads any JSON value.
func (v *Value) UnmarshalJSON(data []byte) error {
	*v = JSON(string(data))
	return v.Err()
}
