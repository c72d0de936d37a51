// Package segment turns calls to Segment's tracking API into events and fields.
//
// The SDKs drop a whole batch when it is refused, so only a body that cannot be
// read at all is an error. A message that is bad, or that the mapping has no use
// for, is skipped and reported. A failure of the database is returned, so
// that the SDK sends the batch again; message ids make that harmless.
package segment

import (
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/tidwall/gjson"

	"github.com/tidaldb/tidal/api"
)

// The calls of the tracking API. Each but Batch is also a type of message.
const (
	Track    = "track"
	Identify = "identify"
	Page     = "page"
	Screen   = "screen"
	Group    = "group"
	Alias    = "alias"
	Batch    = "batch"
)

// Request is the body of one call.
type Request struct {
	// WriteKey is empty unless the body holds one.
	WriteKey string
	// Token is the one that the write key belongs to, or zero.
	Token api.Token
	// FromDevice says that the sender is a browser or a phone, whose clock may be wrong.
	FromDevice bool
	// Admit, unless nil, may refuse the request for its number of messages and events, before anything is written.
	Admit func(items int) error

	call     string
	messages []gjson.Result
	// sentAt stands in for that of a message without its own.
	sentAt gjson.Result
}

// Parse reads the body of a call, such as Track or Batch. If it finds a write
// key, it returns that even with an error, so that a known sender can be told the cause.
func Parse(call string, body []byte) (Request, error) {
	whole, err := validJSON(body)
	if err != nil {
		whole, err = validJSON(withFiniteNumbers(body))
	}
	if err != nil {
		return Request{}, api.Errorf(api.ErrInvalid, "", "the body is not valid JSON: %.200s", err.Error())
	}
	root := gjson.ParseBytes(whole)
	if !root.IsObject() {
		return Request{}, api.Errorf(api.ErrInvalid, "", "the body must be a JSON object")
	}
	request := Request{WriteKey: root.Get("writeKey").Str, call: call, sentAt: root.Get("sentAt")}
	if call != Batch {
		request.messages = []gjson.Result{root}
		return request, nil
	}
	batch := root.Get("batch")
	if !batch.IsArray() {
		return request, api.Errorf(api.ErrInvalid, "batch", "must be an array of messages")
	}
	batch.ForEach(func(_, message gjson.Result) bool {
		request.messages = append(request.messages, message)
		return len(request.messages) <= api.MaxItems
	})
	if len(request.messages) > api.MaxItems {
		return request, errTooManyItems
	}
	return request, nil
}

// validJSON lets bad text pass, so that it costs only the message that holds it.
func validJSON(body []byte) (whole jsontext.Value, err error) {
	err = json.Unmarshal(body, &whole, jsontext.AllowInvalidUTF8(true), jsontext.AllowDuplicateNames(true))
	return whole, err
}

// withFiniteNumbers puts null for the bare NaN and Infinity that Python's encoder writes.
func withFiniteNumbers(body []byte) []byte {
	finite := make([]byte, 0, len(body))
	inString := false
	for i := 0; i < len(body); i++ {
		switch c := body[i]; {
		case c == '"':
			inString = !inString
		case inString && c == '\\' && i+1 < len(body):
			finite = append(finite, c)
			i++
		case !inString:
			if length := nonFiniteAt(body[i:]); length > 0 {
				finite = append(finite, "null"...)
				i += length - 1
				continue
			}
		}
		finite = append(finite, body[i])
	}
	return finite
}

// nonFiniteAt returns the length of the NaN or Infinity that text starts with, or 0.
func nonFiniteAt(text []byte) int {
	for _, word := range [...]string{"NaN", "Infinity", "-Infinity"} {
		if len(text) >= len(word) && string(text[:len(word)]) == word {
			return len(word)
		}
	}
	return 0
}

var errTooManyItems = api.Errorf(api.ErrTooLarge, "batch", "more than the limit of 100,000 items in one request; send them in several")
