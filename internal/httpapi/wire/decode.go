package wire

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/tidaldb/tidal/api"
)

var strict = json.JoinOptions(json.RejectUnknownMembers(true), json.WithUnmarshalers(json.UnmarshalFromFunc(decodeTime)))

// Decode reads a body of exactly one object into target.
func Decode(body []byte, target any) error {
	if err := requireObject(body); err != nil {
		return err
	}
	if err := checkSize(body, ""); err != nil {
		return err
	}
	decoder := jsontext.NewDecoder(bytes.NewBuffer(body))
	if err := json.UnmarshalDecode(decoder, target, strict); err != nil {
		return explain(err, "")
	}
	return requireEnd(body, decoder.InputOffset())
}

// DecodeMany reads one object, an array of them, or one to a line. Places start with root[i].
func DecodeMany[T any](body []byte, root string) ([]T, error) {
	if err := checkSize(body, root); err != nil {
		return nil, err
	}
	decoder := jsontext.NewDecoder(bytes.NewBuffer(body))
	if decoder.PeekKind() == '[' {
		var items []T
		if err := json.UnmarshalDecode(decoder, &items, strict); err != nil {
			return nil, explain(err, root)
		}
		return lastItems(items, body, decoder.InputOffset())
	}
	if err := requireObject(body); err != nil {
		return nil, err
	}
	var items []T
	for {
		var item T
		if err := json.UnmarshalDecode(decoder, &item, strict); err != nil {
			return nil, explain(err, fmt.Sprintf("%s[%d]", root, len(items)))
		}
		items = append(items, item)
		rest := bytes.TrimLeft(body[decoder.InputOffset():], " \t\r")
		if !bytes.HasPrefix(rest, []byte("\n")) || len(trimSpace(rest)) == 0 {
			return lastItems(items, body, decoder.InputOffset())
		}
		if len(items) == api.MaxItems {
			return nil, tooManyItems(root)
		}
	}
}

// DecodeEvents is DecodeMany for events, several times as quick.
func DecodeEvents(body []byte) ([]api.Event, error) {
	if events, ok := scanEvents(string(body)); ok {
		return events, nil
	}
	return DecodeMany[api.Event](body, "events")
}

// DecodeImport is Decode for an import's batch, with the speed of DecodeEvents.
func DecodeImport(body []byte) (api.ImportBatch, error) {
	var outline struct {
		api.ImportBatch
		Events jsontext.Value `json:"events"`
	}
	if json.Unmarshal(body, &outline, strict) == nil && outline.Events.Kind() == '[' {
		if events, ok := scanEvents(string(outline.Events)); ok {
			outline.ImportBatch.Events = events
			return outline.ImportBatch, nil
		}
	}
	var batch api.ImportBatch
	err := Decode(body, &batch)
	return batch, err
}

// DecodeFacts is Decode for facts, and joins several bodies on a line each, as an export has them.
// A fault in a later line is placed at lines[i].
func DecodeFacts(body []byte) (all Facts, err error) {
	err = Decode(body, &all)
	if first, _, several := bytes.Cut(trimSpace(body), []byte("\n")); err == nil || !several || Decode(first, &Facts{}) != nil {
		return all, err
	}
	lines, err := DecodeMany[Facts](body, "lines")
	all = Facts{Facts: []api.Fact{}}
	for i, line := range lines {
		if line.Facts == nil {
			return all, api.Errorf(api.ErrInvalid, fmt.Sprintf("lines[%d].facts", i), "this key is required")
		}
		if len(all.Facts)+len(line.Facts) > api.MaxItems {
			return all, tooManyItems("facts")
		}
		all.Facts = append(all.Facts, line.Facts...)
	}
	return all, err
}

// DecodeAnswer reads what a server wrote, which may have keys that a later version added.
func DecodeAnswer(body []byte, target any) error {
	return json.Unmarshal(body, target, jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))
}

// ParseTime is api.ParseTime less the zero time, which the database would take for "not given".
func ParseTime(text string) (time.Time, error) {
	parsed, err := api.ParseTime(text)
	if err == nil && parsed.IsZero() {
		return parsed, api.Errorf(api.ErrInvalid, "", "%.80q looks like a time that was never set; give a real one or leave it out", text)
	}
	return parsed, err
}

// ParseDuration reads a positive duration. It also takes the days and weeks of the ranking language.
func ParseDuration(text string) (time.Duration, error) {
	scale := time.Duration(1)
	for unit, hours := range map[string]time.Duration{"d": 24, "w": 7 * 24} {
		if number, ok := strings.CutSuffix(text, unit); ok && strings.Trim(number, "0123456789.") == "" {
			text, scale = number+"h", hours
		}
	}
	duration, err := time.ParseDuration(text)
	if err != nil || duration <= 0 || duration > math.MaxInt64/scale {
		return 0, api.Errorf(api.ErrInvalid, "", "write a number above 0 and one of the units s, m, h, d and w, such as 30d")
	}
	return duration * scale, nil
}

func decodeTime(decoder *jsontext.Decoder, target *time.Time) error {
	value, err := decoder.ReadValue()
	if err != nil || value.Kind() == 'n' {
		return err
	}
	if value.Kind() == '"' {
		if value, err = jsontext.AppendUnquote(nil, value); err != nil {
			return err
		}
	}
	*target, err = ParseTime(string(value))
	return err
}

func trimSpace(text []byte) []byte { return bytes.TrimLeft(text, " \t\r\n") }

func requireObject(body []byte) error {
	switch start := trimSpace(body); {
	case len(start) == 0:
		return api.Errorf(api.ErrInvalid, "", "the body is empty; send a JSON object")
	case start[0] != '{':
		return api.Errorf(api.ErrInvalid, "", "the body must be a JSON object, but it starts with %.20q", start)
	}
	return nil
}

func requireEnd(body []byte, offset int64) error {
	if rest := trimSpace(body[offset:]); len(rest) > 0 {
		return api.Errorf(api.ErrInvalid, "", "the JSON ends at byte %d but is followed by %.20q; remove that", offset, rest)
	}
	return nil
}

// lastItems returns items if nothing follows them.
func lastItems[T any](items []T, body []byte, offset int64) ([]T, error) {
	if err := requireEnd(body, offset); err != nil {
		return nil, err
	}
	return items, nil
}

// explain turns an error of the JSON library into one for the sender of the body.
func explain(err error, root string) error {
	if semantic, ok := errors.AsType[*json.SemanticError](err); ok {
		return api.Errorf(api.ErrInvalid, placeOf(root, semantic.JSONPointer), "%s", mismatch(semantic))
	}
	syntax, ok := errors.AsType[*jsontext.SyntacticError](err)
	if !ok {
		return api.Errorf(api.ErrInvalid, root, "not valid JSON: %v", err)
	}
	place := placeOf(root, syntax.JSONPointer)
	switch {
	case errors.Is(err, jsontext.ErrDuplicateName):
		return api.Errorf(api.ErrInvalid, place, "the key appears twice; keep one")
	case errors.Is(err, io.ErrUnexpectedEOF):
		return api.Errorf(api.ErrInvalid, place, "the JSON is cut short at byte %d", syntax.ByteOffset)
	}
	return api.Errorf(api.ErrInvalid, place, "not valid JSON at byte %d: %v", syntax.ByteOffset, syntax.Err)
}

// TrimBOM drops the byte-order mark that some Windows tools put before UTF-8.
func TrimBOM(body []byte) []byte { return bytes.TrimPrefix(body, []byte("\ufeff")) }
