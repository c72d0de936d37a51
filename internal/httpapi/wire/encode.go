package wire

import (
	"cmp"
	"errors"
	"io"
	"math"
	"strconv"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	jsonv1 "github.com/go-json-experiment/json/v1"

	"github.com/tidaldb/tidal/api"
)

var (
	// A field's JSON is passed on as it was written.
	faithful = json.JoinOptions(
		jsonv1.OmitEmptyWithLegacySemantics(true),
		json.Deterministic(true),
		jsontext.AllowDuplicateNames(true),
		jsontext.PreserveRawStrings(true),
	)
	// An error may quote bytes that are not UTF-8, and must still get through.
	answerOptions  = json.JoinOptions(faithful, jsontext.AllowInvalidUTF8(true))
	requestOptions = json.JoinOptions(faithful, json.WithMarshalers(json.MarshalToFunc(encodeTime)))
)

// EncodeAnswer returns value as one line of JSON. Nil lists and maps are written empty, not null.
func EncodeAnswer(value any) ([]byte, error) {
	line, err := json.Marshal(value, answerOptions)
	return append(line, '\n'), err
}

// WriteAnswer is EncodeAnswer for a value that may be large.
func WriteAnswer(w io.Writer, value any) error {
	if err := json.MarshalWrite(w, value, answerOptions); err != nil {
		return err
	}
	_, err := w.Write([]byte{'\n'})
	return err
}

// EncodeRequest returns value as JSON. What has no JSON form, such as text that
// is not UTF-8, is refused with its place below root, never altered.
func EncodeRequest(value any, root string) ([]byte, error) {
	if events, isEvents := value.([]api.Event); isEvents {
		if body, ok := encodeEvents(events); ok {
			return body, nil
		}
	}
	body, err := json.Marshal(value, requestOptions)
	if semantic, ok := errors.AsType[*json.SemanticError](err); ok {
		return nil, api.Errorf(api.ErrInvalid, placeOf(root, semantic.JSONPointer), "%v", semantic.Err)
	}
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		return nil, api.Errorf(api.ErrInvalid, placeOf(root, syntax.JSONPointer), "%v", syntax.Err)
	}
	return body, err
}

// encodeTime writes UTC, since RFC 3339 cannot spell every zone's offset.
func encodeTime(encoder *jsontext.Encoder, t time.Time) error {
	text, err := t.UTC().AppendText(append(encoder.AvailableBuffer(), '"'))
	if err != nil {
		return errors.New("a time must lie in the years 0 to 9999")
	}
	return encoder.WriteValue(append(text, '"'))
}

// encodeEvents is the quick path for the request that is made most. It gives up
// on what has no JSON form, and leaves the explanation to the library.
func encodeEvents(events []api.Event) (body []byte, ok bool) {
	const usualEventBytes = 96
	body = append(make([]byte, 0, 2+usualEventBytes*len(events)), '[')
	var faults error
	appendText := func(key, text string) {
		var err error
		if body, err = jsontext.AppendQuote(append(body, key...), text); err != nil {
			faults = err
		}
	}
	for i := range events {
		event := &events[i]
		if i > 0 {
			body = append(body, ',')
		}
		appendText(`{"signal":`, event.Signal)
		appendText(`,"entity":`, event.Entity)
		if event.Actor != "" {
			appendText(`,"actor":`, event.Actor)
		}
		if event.ID != "" {
			appendText(`,"id":`, event.ID)
		}
		if event.Labels != "" {
			faults = cmp.Or(faults, event.Labels.Err())
			before := `,"labels":{`
			for name, value := range event.Labels.All() {
				appendText(before, name)
				appendText(":", value)
				before = ","
			}
			body = append(body, '}')
		}
		if event.Replace {
			body = append(body, `,"replace":true`...)
		}
		if value := event.Value; value != nil {
			if math.IsNaN(*value) || math.IsInf(*value, 0) {
				return nil, false
			}
			body = strconv.AppendFloat(append(body, `,"value":`...), *value, 'g', -1, 64)
		}
		if !event.Time.IsZero() {
			withTime, err := event.Time.UTC().AppendText(append(body, `,"time":"`...))
			if err != nil {
				return nil, false
			}
			body = append(withTime, '"') // withTime is body, extended
		}
		body = append(body, '}')
	}
	return append(body, ']'), faults == nil
}
