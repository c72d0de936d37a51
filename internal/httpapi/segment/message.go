package segment

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/tidwall/gjson"

	"github.com/tidaldb/tidal/api"
)

// errUnmapped marks a sound message that the mapping has no use for.
var errUnmapped = errors.New("nothing to store")

// change is what one message stores: events, or the fields of its sender.
type change struct {
	index  int
	events []api.Event
	traits api.EntityFields
}

func (m Mapping) translate(request Request, index int, received time.Time) (change, error) {
	message := request.messages[index]
	if !message.IsObject() {
		return change{}, errors.New("a message must be an object")
	}
	if !utf8.ValidString(message.Raw) {
		return change{}, errors.New("the message is not valid UTF-8")
	}
	call := request.call
	if call == Batch {
		call = message.Get("type").Str
	}
	actor, err := m.Actor.of(message)
	if err != nil {
		return change{}, err
	}
	result := change{index: index}
	switch call {
	case Identify:
		result.traits, err = m.traits(message, actor)
	case Track, Page, Screen:
		template := api.Event{Actor: actor}
		if template.ID, err = nameAt(message, "messageId"); err != nil {
			return change{}, err
		}
		if template.Time, err = timeOf(message, request.sentAt, received); err != nil {
			return change{}, err
		}
		result.events, err = m.events(call, message, template)
	case Group, Alias:
		err = fmt.Errorf("%w: %s calls are not used", errUnmapped, call)
	default:
		err = fmt.Errorf("type: %.40q is not track, identify, page, screen, group or alias", call)
	}
	return result, err
}

// of returns the sender of a message, or "" if it names none.
func (a Actor) of(message gjson.Result) (string, error) {
	for _, path := range a.Names {
		name, err := nameAt(message, path)
		if err != nil {
			return "", err
		}
		if name != "" {
			return a.Kind + ":" + name, nil
		}
	}
	return "", nil
}

func (m Mapping) traits(message gjson.Result, actor string) (api.EntityFields, error) {
	if actor == "" {
		return api.EntityFields{}, fmt.Errorf("identify needs one of %s", strings.Join(m.Actor.Names, ", "))
	}
	traits := message.Get("traits")
	if traits.Type == gjson.Null {
		// Where RudderStack's SDKs put them.
		traits = message.Get("context.traits")
	}
	if traits.Type != gjson.Null && !traits.IsObject() {
		return api.EntityFields{}, errors.New("traits: must be an object")
	}
	fields := api.Fields{}
	for name, value := range traits.Map() {
		if m.Traits == nil || slices.Contains(m.Traits, name) {
			fields[name] = api.JSON(value.Raw)
		}
	}
	if len(fields) == 0 {
		return api.EntityFields{}, fmt.Errorf("%w: no traits to set", errUnmapped)
	}
	return api.EntityFields{Entity: actor, Fields: fields}, nil
}

func (m Mapping) events(call string, message gjson.Result, template api.Event) ([]api.Event, error) {
	title, signal := message.Get("name").Str, call
	if call == Track {
		title = message.Get("event").Str
		if signal = title; title == "" {
			return nil, errors.New("event: a track call needs the name of its event")
		}
	}
	for _, rule := range m.Rules {
		if cmp.Or(rule.Type, Track) != call || rule.Event != "" && rule.Event != title {
			continue
		}
		template.Signal = cmp.Or(rule.Signal, signal)
		if events, err := rule.events(message, template); err != nil || len(events) > 0 {
			return events, err
		}
	}
	return nil, fmt.Errorf("%w: no rule finds an entity in the %s call %.128q", errUnmapped, call, title)
}

// events gives each entity one event, however often the message names it: they
// share the message's id, so the database would take a second for a retry.
func (r Rule) events(message gjson.Result, template api.Event) ([]api.Event, error) {
	var events []api.Event
	indexOf := map[string]int{}
	_, valuePath, valuePerElement := strings.Cut(r.Value, eachMark)
	var sharedValue *float64
	for _, path := range r.Names {
		elements, namePath := elementsAt(message, path)
		for element := range elements {
			name, err := nameOf(descend(element, namePath), path)
			if err != nil {
				return nil, err
			}
			if name == "" {
				continue
			}
			event := template
			event.Entity = r.Kind + ":" + name
			switch {
			case valuePerElement:
				event.Value, err = valueOf(descend(element, valuePath), r.Value)
			case r.Value != "" && sharedValue == nil:
				sharedValue, err = valueOf(message.Get(r.Value), r.Value)
				event.Value = sharedValue
			default:
				event.Value = sharedValue
			}
			if err != nil {
				return nil, err
			}
			if earlier, repeated := indexOf[name]; !repeated {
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

// elementsAt returns what the part of path before [] selects, and the rest of
// the path. Without [], that is the message itself and the whole path.
func elementsAt(message gjson.Result, path string) (elements iter.Seq[gjson.Result], rest string) {
	listPath, rest, isList := strings.Cut(path, eachMark)
	if !isList {
		return slices.Values([]gjson.Result{message}), path
	}
	return func(yield func(gjson.Result) bool) {
		if list := message.Get(listPath); list.IsArray() {
			list.ForEach(func(_, element gjson.Result) bool { return yield(element) })
		}
	}, rest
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

// valueOf also reads a number in a string, as shops often send prices.
func valueOf(value gjson.Result, path string) (*float64, error) {
	text, err := nameOf(value, path)
	if err != nil {
		return nil, err
	}
	number, err := strconv.ParseFloat(text, 64)
	if err != nil {
		return nil, fmt.Errorf("%s: the value must be a number, not %.40s", path, cmp.Or(value.Raw, "absent"))
	}
	return &number, nil
}
