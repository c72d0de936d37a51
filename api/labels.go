package api

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"
)

// Limits on the labels of one event.
const (
	MaxEventLabels     = 16
	MaxLabelNameBytes  = 64
	MaxLabelValueBytes = 256
)

// Labels say what else was true of an event, such as its country. Make them with
// [NewLabels] or [Labels.With]. They never change, equal sets are ==, and the zero value is none.
// In JSON they are an object. The string itself is an encoding, not text to write or to parse.
type Labels string // by rising name: a byte with the name's length, the name, a byte with the value's length less one, the value

// NewLabels returns the labels in a map. An empty value sets nothing.
func NewLabels(labels map[string]string) (set Labels, err error) {
	for _, name := range slices.Sorted(maps.Keys(labels)) {
		if set, err = set.With(name, labels[name]); err != nil {
			return "", err
		}
	}
	return set, nil
}

// With returns l with one label set, or removed if the value is empty.
func (l Labels) With(name, value string) (Labels, error) {
	if err := checkLabel(name, value); err != nil {
		return l, err
	}
	start, end, others := 0, 0, 0
	for other, text := range l.All() {
		size := 2 + len(other) + len(text)
		if other < name {
			start += size
		}
		if other <= name {
			end += size
		}
		if other != name {
			others++
		}
	}
	if value == "" {
		return l[:start] + l[end:], nil
	} else if others >= MaxEventLabels {
		return l, tooManyLabels()
	}
	sizes := string([]byte{byte(len(name)), byte(len(value) - 1)})
	return Labels(string(l[:start]) + sizes[:1] + name + sizes[1:] + value + string(l[end:])), nil
}

func tooManyLabels() error {
	return Errorf(ErrTooLarge, "", "more than the limit of %d labels on one event", MaxEventLabels)
}

func checkLabel(name, value string) error {
	switch {
	case name == "" || len(name) > MaxLabelNameBytes:
		return Errorf(ErrInvalid, "", "the label name %.70q must have 1 to %d bytes", name, MaxLabelNameBytes)
	case name == "value" || name == "actor" || name == "entity":
		return Errorf(ErrInvalid, "", "a label cannot be named %q, which in a condition means the event's own; choose another name", name)
	case len(value) > MaxLabelValueBytes:
		return Errorf(ErrInvalid, "", "the label %q has %d bytes; the limit is %d", name, len(value), MaxLabelValueBytes)
	case !utf8.ValidString(name) || !utf8.ValidString(value):
		return Errorf(ErrInvalid, "", "the label %q is not valid UTF-8", name)
	}
	return nil
}

// cut splits the first label off. It fails at the end, and for a string that no constructor made.
func (l Labels) cut() (name, value string, rest Labels, ok bool) {
	if len(l) == 0 || len(l) < 2+int(l[0]) {
		return "", "", l, false
	}
	start := 2 + int(l[0])
	end := start + 1 + int(l[start-1])
	if len(l) < end {
		return "", "", l, false
	}
	return string(l[1 : start-1]), string(l[start:end]), l[end:], true
}

// All yields the labels by rising name.
func (l Labels) All() iter.Seq2[string, string] {
	return func(yield func(name, value string) bool) {
		for name, value, rest, ok := l.cut(); ok && yield(name, value); {
			name, value, rest, ok = rest.cut()
		}
	}
}

// Get returns the value of one label.
func (l Labels) Get(name string) (value string, ok bool) {
	for other, value := range l.All() {
		if other == name {
			return value, true
		}
	}
	return "", false
}

// Err returns why an event with these labels would be refused. It is nil for all that the constructors make.
func (l Labels) Err() error {
	for count, previous := 0, ""; l != ""; count++ {
		name, value, rest, ok := l.cut()
		if !ok || name <= previous {
			return Errorf(ErrInvalid, "", "not a set of labels; make one with api.NewLabels")
		} else if count == MaxEventLabels {
			return tooManyLabels()
		} else if err := checkLabel(name, value); err != nil {
			return err
		}
		l, previous = rest, name
	}
	return nil
}

// String returns the labels as a JSON object.
func (l Labels) String() string {
	var object strings.Builder
	encoder := json.NewEncoder(&object)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(maps.Collect(l.All())) // strings always encode
	return strings.TrimSuffix(object.String(), "\n")
}

// MarshalJSON writes String.
func (l Labels) MarshalJSON() ([]byte, error) { return []byte(l.String()), l.Err() }

// UnmarshalJSON reads an object. A number or a bool is taken as its text, and null sets nothing.
func (l *Labels) UnmarshalJSON(data []byte) error {
	if string(data) == "null" {
		return nil
	}
	// One member at a time, so that a huge object is refused before anything is built.
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	if start, _ := decoder.Token(); start != json.Delim('{') {
		return Errorf(ErrInvalid, "", `must be an object, such as {"country":"DE"}`)
	}
	var set Labels
	for decoder.More() {
		key, keyErr := decoder.Token()
		token, err := decoder.Token()
		if err = cmp.Or(keyErr, err); err != nil {
			return Errorf(ErrInvalid, "", "not valid JSON: %v", err)
		}
		name, value := fmt.Sprint(key), ""
		if _, nested := token.(json.Delim); nested {
			return Errorf(ErrInvalid, "", "the label %.70q must be text, a number or a bool", name)
		} else if token != nil {
			value = fmt.Sprint(token)
		}
		if set, err = set.With(name, value); err != nil {
			return err
		}
	}
	*l = set
	return nil
}
