package server

import (
	"bytes"
	"reflect"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

// handler serves a route, and knows the types that OpenAPI describes it by.
type handler struct {
	serve func(*call) error
	// body is nil if the route takes none, and a slice if it takes one item or several.
	body reflect.Type
	// takesFile says that the body is a file in any format.
	takesFile bool
	// answer is nil if the answer is not made of JSON.
	answer reflect.Type
	// mediaType is that of the answer, when not application/json.
	mediaType string
}

// gives makes the handler of a route without a body.
func gives[Answer any](respond func(*call) (Answer, error)) handler {
	return handler{answer: reflect.TypeFor[Answer](), serve: func(c *call) error {
		if err := c.refuseBody(); err != nil {
			return err
		}
		return c.reply(respond(c))
	}}
}

// takes makes the handler of a route whose body is one object.
func takes[Body, Answer any](respond func(*call, Body) (Answer, error)) handler {
	return takesDecoded(func(text []byte) (body Body, err error) {
		err = wire.Decode(text, &body)
		return body, err
	}, respond)
}

// takesMany makes the handler of a write whose body is one item or several. Places start with root[i].
func takesMany[Item any](root string, write func(*call, []Item) error) handler {
	decode := func(text []byte) ([]Item, error) { return wire.DecodeMany[Item](text, root) }
	return takesDecoded(decode, func(c *call, items []Item) (wire.Done, error) { return done(write(c, items)) })
}

// takesDecoded makes the handler of a route with its own way to read its body.
func takesDecoded[Body, Answer any](decode func([]byte) (Body, error), respond func(*call, Body) (Answer, error)) handler {
	return handler{body: reflect.TypeFor[Body](), answer: reflect.TypeFor[Answer](), serve: func(c *call) error {
		text, err := c.readBody(api.MaxBodyBytes)
		if err != nil {
			return err
		}
		body, err := decode(text)
		if err != nil {
			return err
		}
		return c.reply(respond(c, body))
	}}
}

// lists makes the handler of a list, whose route must have the paging parameters.
func lists[Item any](list func(*call, api.Paging) (api.Page[Item], error)) handler {
	return gives(func(c *call) (wire.Page[Item], error) {
		paging, err := c.paging()
		if err != nil {
			return wire.Page[Item]{}, err
		}
		page, err := list(c, paging)
		answer := wire.Page[Item]{Items: page.Items}
		if page.Next != "" {
			answer.Next = &page.Next
		}
		return answer, err
	})
}

func done(err error) (wire.Done, error) { return wire.Done{OK: true}, err }

// refuseBody keeps a condition that was sent in the wrong place from being
// ignored, which would make a deletion wider than was meant.
func (c *call) refuseBody() error {
	if c.request.ContentLength == 0 {
		return nil
	}
	body, err := c.readBody(api.MaxBodyBytes)
	if body = bytes.TrimSpace(body); err != nil || len(body) == 0 || string(body) == "{}" {
		return err
	}
	return api.Errorf(api.ErrInvalid, "", "%s takes no body; its parameters go in the URL", c.route.pattern)
}

func missing(place string) error {
	return api.Errorf(api.ErrInvalid, place, "this key is required")
}
