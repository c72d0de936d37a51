package segment

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/tidaldb/tidal/api"
)

// reading is one rule at work on one message.
type reading struct {
	message gjson.Result
	// shared remembers the paths without [], which would otherwise be searched for once for each element.
	shared map[string]gjson.Result
	// dropped is why a label was left out, if one was.
	dropped error
}

// at reads a path in the message, or with [], in an element of its list.
func (r *reading) at(path string, element gjson.Result) gjson.Result {
	if _, rest, perElement := strings.Cut(path, eachMark); perElement {
		return descend(element, rest)
	}
	value, known := r.shared[path]
	if !known {
		value = r.message.Get(path)
		r.shared[path] = value
	}
	return value
}

// events gives each entity one event, however often the message names it: they
// share the message's id, so the database would take a second for a retry.
func (r *reading) events(rule Rule, template api.Event) ([]api.Event, error) {
	var events []api.Event
	indexOf := map[string]int{}
	valuePerElement := slices.ContainsFunc(rule.Value, func(path string) bool { return strings.Contains(path, eachMark) })
	for _, path := range rule.Names {
		for element := range elementsAt(r.message, path) {
			name, err := nameOf(r.at(path, element), path)
			if err != nil {
				return nil, err
			}
			if name == "" {
				continue
			}
			event := template
			if event.Value, err = r.product(rule.Value, element); err != nil {
				return nil, err
			}
			if earlier, repeated := indexOf[name]; !repeated {
				event.Entity, event.Labels = rule.Kind+":"+name, r.labels(rule.Labels, element)
				indexOf[name] = len(events)
				events = append(events, event)
			} else if valuePerElement {
				*events[earlier].Value += *event.Value
			}
			if len(events) > api.MaxItems {
				return nil, errors.New("the message names more than the limit of 100,000 entities")
			}
		}
	}
	return events, nil
}

// product is nil without paths. It also reads a number in a string, as shops often send prices.
func (r *reading) product(paths Paths, element gjson.Result) (*float64, error) {
	if len(paths) == 0 {
		return nil, nil // the default value
	}
	product := 1.0
	for _, path := range paths {
		value := r.at(path, element)
		text, err := nameOf(value, path)
		if err != nil {
			return nil, err
		}
		factor, err := strconv.ParseFloat(text, 64)
		if err != nil {
			return nil, fmt.Errorf("%s: the value must be a number, not %.40s", path, cmp.Or(value.Raw, "absent"))
		}
		product *= factor
	}
	return &product, nil
}

// labels leaves out one that does not fit, since the event matters more.
func (r *reading) labels(paths map[string]string, element gjson.Result) (labels api.Labels) {
	for _, label := range slices.Sorted(maps.Keys(paths)) {
		value := r.at(paths[label], element)
		text, err := value.Raw, error(nil)
		if value.Type != gjson.True && value.Type != gjson.False {
			text, err = nameOf(value, paths[label])
		}
		if err == nil {
			labels, err = labels.With(label, text)
		}
		r.dropped = cmp.Or(r.dropped, err)
	}
	return labels
}

// elementsAt yields what the part of path before [] selects. Without [], that is the message itself.
func elementsAt(message gjson.Result, path string) iter.Seq[gjson.Result] {
	return func(yield func(gjson.Result) bool) {
		if listPath, _, isList := strings.Cut(path, eachMark); !isList {
			yield(message)
		} else if list := message.Get(listPath); list.IsArray() {
			list.ForEach(func(_, element gjson.Result) bool { return yield(element) })
		}
	}
}

func descend(element gjson.Result, path string) gjson.Result {
	if path == "" {
		return element
	}
	return element.Get(strings.TrimPrefix(path, "."))
}

func nameAt(message gjson.Result, path string) (string, error) {
	return nameOf(message.Get(path), path)
}

// nameOf keeps a number's digits as written, since ids pass 2^53.
func nameOf(value gjson.Result, path string) (string, error) {
	switch value.Type {
	case gjson.Null, gjson.String:
		return value.Str, nil
	case gjson.Number:
		return value.Raw, nil
	default:
		return "", fmt.Errorf("%s: %.40s is not a string or a number", path, value.Raw)
	}
}
