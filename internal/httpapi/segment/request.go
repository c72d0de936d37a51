// Package segment turns calls to Segment's tracking API into events and fields.
//
// The SDKs drop a whole batch when it is refused, so only a body that cannot be
// read at all is an error. A message that is bad, or that the mapping has no use
// for, is skipped whole and reported. A failure of the database is returned, so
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
	call     string
	messages []gjson.Result
	// sentAt stands in for that of a message without its own.
	sentAt gjson.Result
}

// Parse reads the body of a call, such as Track or Batch. If it finds a write
// key, it returns that even with an error, so that a known sender can be told the cause.
func Parse(call string, body []byte) (Request, error) {
	// Bad text costs only the message that holds it.
	var whole jsontext.Value
	if err := json.Unmarshal(body, &whole, jsontext.AllowInvalidUTF8(true), jsontext.AllowDuplicateNames(true)); err != nil {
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

var errTooManyItems = api.Errorf(api.ErrTooLarge, "batch", "more than the limit of 100,000 items in one request; send them in several")
