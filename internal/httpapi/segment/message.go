package segment

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/tidwall/gjson"

	"github.com/tidaldb/tidal/api"
)

// errUnmapped marks a sound message that the mapping has no use for.
var errUnmapped = errors.New("nothing to store")

// change is what one message stores: events, or the fields of its sender, and perhaps a merge.
type change struct {
	index int
	sender
	events []api.Event
	traits api.Fields
	// dropped is why a part of the message was left out, if one was.
	dropped error
}

// translate may give a merge beside errUnmapped.
func (m Mapping) translate(request Request, index int, received time.Time) (result change, err error) {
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
	result.index = index
	if result.sender, err = m.senderOf(message, call, request.Token); err != nil {
		return change{}, err
	}
	switch call {
	case Identify:
		err = m.readTraits(message, request.Token.Allow, &result)
	case Track, Page, Screen:
		template := api.Event{Actor: result.actor}
		if template.ID, err = nameAt(message, "messageId"); err != nil {
			return change{}, err
		}
		if template.Time, err = request.timeOf(message, received); err != nil {
			return change{}, err
		}
		err = m.readEvents(call, message, template, &result)
	case Alias:
		if !m.mergesFor(request.Token) {
			err = fmt.Errorf(`%w: alias calls need "merge" in the mapping, and in a page a viewer's token`, errUnmapped)
		} else if result.visitor == "" {
			err = errors.New("an alias call needs a previousId and a userId")
		}
	case Group:
		err = fmt.Errorf("%w: group calls are not used", errUnmapped)
	default:
		err = fmt.Errorf("type: %.40q is not track, identify, page, screen, group or alias", call)
	}
	return result, err
}

func (m Mapping) readTraits(message gjson.Result, allow *api.Allow, result *change) error {
	if result.actor == "" {
		return fmt.Errorf("identify names nobody; it needs one of %s", strings.Join(m.Actor.Names, ", "))
	}
	traits := message.Get("traits")
	if traits.Type == gjson.Null {
		// Where RudderStack's SDKs put them.
		traits = message.Get("context.traits")
	}
	if traits.Type != gjson.Null && !traits.IsObject() {
		return errors.New("traits: must be an object")
	}
	result.traits = api.Fields{}
	traits.ForEach(func(key, value gjson.Result) bool {
		switch name := key.Str; {
		case m.Traits != nil && !slices.Contains(m.Traits, name), allow != nil && !slices.Contains(allow.Traits, name):
		case strings.Count(value.Raw, ",") > api.MaxFieldsBytes: // each takes a byte or more
			result.dropped = fmt.Errorf("traits: %.128q is larger than the limit of 1 MiB for one entity's fields", name)
		default:
			result.traits[name] = api.JSON(value.Raw)
		}
		return len(result.traits) <= api.MaxItems
	})
	switch {
	case len(result.traits) > api.MaxItems:
		return errors.New("traits: more than the limit of 100,000")
	case len(result.traits) == 0:
		return cmp.Or(result.dropped, fmt.Errorf("%w: no traits to set", errUnmapped))
	}
	return nil
}

func (m Mapping) readEvents(call string, message gjson.Result, template api.Event, result *change) error {
	title, signal := message.Get("name").Str, call
	if call == Track {
		title = message.Get("event").Str
		if signal = title; title == "" {
			return errors.New("event: a track call needs the name of its event")
		}
	}
	r := reading{message: message, shared: map[string]gjson.Result{}}
	for _, rule := range m.rulesFor(title) {
		if cmp.Or(rule.Type, Track) != call || rule.Event != "" && rule.Event != title {
			continue
		}
		template.Signal = cmp.Or(rule.Signal, signal)
		events, err := r.events(rule, template)
		if err != nil {
			return err
		}
		if result.events = append(result.events, events...); len(events) > 0 && !rule.Continue {
			break
		}
	}
	if result.dropped = r.dropped; len(result.events) == 0 {
		return fmt.Errorf("%w: no rule finds an entity in the %s call %.128q", errUnmapped, call, title)
	}
	return nil
}
