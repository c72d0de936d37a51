package wire

import (
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/tidaldb/tidal/api"
)

// eventScanner reads the usual forms of events in one pass. Their strings are
// parts of the body, and their values share one array.
//
// It explains nothing: at anything unusual or wrong it gives up, and
// DecodeMany decides. Whatever it accepts, DecodeMany reads the same way.
type eventScanner struct {
	body   string
	offset int
	events []api.Event
	values []float64
	// packed holds the labels of all events, end to end.
	packed strings.Builder
}

const shortestEvent = len(`{"signal":"s","entity":"k:n"}`)

func scanEvents(body string) ([]api.Event, bool) {
	expected := min(strings.Count(body, "{"), len(body)/shortestEvent, api.MaxItems)
	s := eventScanner{body: body, events: make([]api.Event, 0, expected)}
	if s.take('[') {
		for s.event() {
			if !s.take(',') {
				return s.events, s.take(']') && s.atEnd()
			}
		}
		return nil, false
	}
	for s.event() {
		end := s.offset
		if s.atEnd() {
			return s.events, true
		}
		if !strings.Contains(body[end:s.offset], "\n") {
			break
		}
	}
	return nil, false
}

func (s *eventScanner) atEnd() bool {
	for ; s.offset < len(s.body); s.offset++ {
		if c := s.body[s.offset]; c > ' ' || c != ' ' && c != '\n' && c != '\r' && c != '\t' {
			return false
		}
	}
	return true
}

// take skips spaces, and then c if it comes next.
func (s *eventScanner) take(c byte) bool {
	if s.atEnd() || s.body[s.offset] != c {
		return false
	}
	s.offset++
	return true
}

// keySet has a bit for each key of an event.
type keySet uint8

const (
	signalKey keySet = 1 << iota
	entityKey
	actorKey
	idKey
	valueKey
	timeKey
	labelsKey
	replaceKey
)

func (s *eventScanner) event() bool {
	if len(s.events) == api.MaxItems || !s.take('{') {
		return false
	}
	s.events = append(s.events, api.Event{})
	event := &s.events[len(s.events)-1]
	for seen := keySet(0); ; {
		key, ok := s.member(event)
		if !ok || seen&key != 0 {
			return false
		}
		seen |= key
		if !s.take(',') {
			return s.take('}')
		}
	}
}

func (s *eventScanner) member(event *api.Event) (key keySet, ok bool) {
	name, ok := s.text()
	if !ok || !s.take(':') {
		return 0, false
	}
	switch name {
	case "signal":
		event.Signal, ok = s.text()
		return signalKey, ok
	case "entity":
		event.Entity, ok = s.text()
		return entityKey, ok
	case "actor":
		event.Actor, ok = s.text()
		return actorKey, ok || s.null()
	case "id":
		event.ID, ok = s.text()
		return idKey, ok || s.null()
	case "value":
		event.Value, ok = s.value()
		return valueKey, ok
	case "time":
		event.Time, ok = s.time()
		return timeKey, ok
	case "labels":
		event.Labels, ok = s.labels()
		return labelsKey, ok
	case "replace":
		event.Replace = !s.atEnd() && s.word("true")
		return replaceKey, event.Replace || s.word("false")
	}
	return 0, false
}

func (s *eventScanner) null() bool { return s.word("null") }

func (s *eventScanner) word(word string) bool {
	rest, ok := strings.CutPrefix(s.body[s.offset:], word)
	s.offset = len(s.body) - len(rest)
	return ok
}

// text reads a string. When it fails, it has skipped spaces at most.
func (s *eventScanner) text() (string, bool) {
	if s.atEnd() || s.body[s.offset] != '"' {
		return "", false
	}
	rest := s.body[s.offset:]
	escaped, ascii := false, true
	for i := 1; i < len(rest); i++ {
		switch c := rest[i]; {
		case c > '"' && c < utf8.RuneSelf && c != '\\':
		case c == '"':
			text, ok := rest[1:i], ascii || utf8.ValidString(rest[1:i])
			if escaped {
				unquoted, err := jsontext.AppendUnquote(nil, []byte(rest[:i+1]))
				text, ok = string(unquoted), err == nil
			}
			if ok {
				s.offset += i + 1
			}
			return text, ok
		case c == '\\':
			escaped = true
			i++
		case c >= utf8.RuneSelf:
			ascii = false
		case c < ' ':
			return "", false
		}
	}
	return "", false
}

// number returns the text of a JSON number.
func (s *eventScanner) number() (string, bool) {
	start := s.offset
	s.skipOneOf('-', '-')
	if !s.skipOneOf('0', '0') && !s.digits() {
		return "", false
	}
	if s.skipOneOf('.', '.') && !s.digits() {
		return "", false
	}
	if s.skipOneOf('e', 'E') {
		s.skipOneOf('+', '-')
		if !s.digits() {
			return "", false
		}
	}
	return s.body[start:s.offset], true
}

func (s *eventScanner) skipOneOf(a, b byte) bool {
	if s.offset == len(s.body) || s.body[s.offset] != a && s.body[s.offset] != b {
		return false
	}
	s.offset++
	return true
}

func (s *eventScanner) digits() bool {
	start := s.offset
	for s.offset < len(s.body) && s.body[s.offset]-'0' <= 9 {
		s.offset++
	}
	return s.offset > start
}

func (s *eventScanner) value() (*float64, bool) {
	if s.atEnd() || s.null() {
		return nil, true
	}
	text, ok := s.number()
	value, err := strconv.ParseFloat(text, 64)
	if s.values == nil {
		s.values = make([]float64, 0, cap(s.events))
	}
	s.values = append(s.values, value)
	return &s.values[len(s.values)-1], ok && err == nil
}

func (s *eventScanner) time() (time.Time, bool) {
	text, ok := s.text()
	if !ok {
		if s.null() {
			return time.Time{}, true
		}
		if text, ok = s.number(); !ok {
			return time.Time{}, false
		}
		if parsed, ok := fractionalSeconds(text); ok {
			return parsed, true
		}
	}
	parsed, err := ParseTime(text)
	return parsed, err == nil
}

// fractionalSeconds reads a number such as 1700000000.25, which many clocks
// give, without the rational arithmetic that api.ParseTime needs in general.
func fractionalSeconds(number string) (time.Time, bool) {
	whole, fraction, ok := strings.Cut(number, ".")
	if !ok || len(whole) > 10 || len(fraction) > 9 {
		return time.Time{}, false
	}
	seconds, wholeErr := strconv.ParseUint(whole, 10, 63)
	nanos, fractionErr := strconv.ParseInt(fraction, 10, 64)
	for range 9 - len(fraction) {
		nanos *= 10
	}
	return time.Unix(int64(seconds), nanos-nanos%1000).UTC(), wholeErr == nil && fractionErr == nil
}
