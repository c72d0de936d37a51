package server

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tidaldb/tidal/api"
)

// parameter is a key of a route's query string.
type parameter struct {
	name, summary                 string
	integer, required, repeatable bool
	// prefix, unless empty, makes it stand for every key that starts so.
	prefix string
	// choices, unless nil, are the only values. The first is the default.
	choices []string
}

func paged(filters ...parameter) []parameter {
	return append(filters,
		parameter{name: "limit", summary: "Items in a page: 100 when absent, and at most 10,000.", integer: true},
		parameter{name: "after", summary: "The next of the page before."})
}

// parseQuery refuses what the route does not declare, since a misspelt filter would otherwise select everything.
func (c *call) parseQuery() (err error) {
	if c.request.URL.RawQuery == "" || c.route.scope == open {
		return nil
	}
	if c.query, err = url.ParseQuery(c.request.URL.RawQuery); err != nil {
		return api.Errorf(api.ErrInvalid, "", "the query string cannot be read: %v; percent-encode its values", err)
	}
	for name, values := range c.query {
		index := slices.IndexFunc(c.route.query, func(p parameter) bool { return p.name == name || p.prefix != "" && strings.HasPrefix(name, p.prefix) })
		if index < 0 {
			return c.unknownParameter(name)
		}
		if len(values) > 1 && !c.route.query[index].repeatable {
			return api.Errorf(api.ErrInvalid, name, "the parameter appears twice; keep one")
		}
		if choices := c.route.query[index].choices; choices != nil && values[0] != "" && !slices.Contains(choices, values[0]) {
			return api.Errorf(api.ErrInvalid, name, "must be %s, not %.40q", strings.Join(choices, " or "), values[0])
		}
	}
	return nil
}

func (c *call) unknownParameter(name string) error {
	var names []string
	for _, parameter := range c.route.query {
		names = append(names, parameter.name)
	}
	return api.Errorf(api.ErrInvalid, fmt.Sprintf("%.80s", name), "unknown parameter; this route takes %s", cmp.Or(strings.Join(names, ", "), "none"))
}

// withPrefix returns the parameters that start with a prefix, by the rest of their names.
func (c *call) withPrefix(prefix string) map[string]string {
	texts := map[string]string{}
	for name, values := range c.query {
		if rest, ok := strings.CutPrefix(name, prefix); ok {
			texts[rest] = values[0]
		}
	}
	return texts
}

var unencodedOffset = regexp.MustCompile(`([Tt]\S+) (\d\d:\d\d)$`)

// timeText puts back the plus of an offset, which a query string turns into a space unless it is encoded.
func (c *call) timeText(name string) string {
	return unencodedOffset.ReplaceAllString(c.query.Get(name), "$1+$2")
}

// all returns the values of a repeatable parameter that are not empty, or nil.
func (c *call) all(name string) (values []string) {
	for _, value := range c.query[name] {
		if value != "" {
			values = append(values, value)
		}
	}
	return values
}

// integer returns nil for a parameter that is absent or empty.
func (c *call) integer(name string) (*int, error) {
	text := c.query.Get(name)
	if text == "" {
		return nil, nil // absence is an answer
	}
	number, err := strconv.Atoi(text)
	if err != nil {
		return nil, api.Errorf(api.ErrInvalid, name, "must be a whole number, not %.40q", text)
	}
	return &number, nil
}

func (c *call) limit() (int, error) {
	given, err := c.integer("limit")
	if err != nil {
		return 0, err
	}
	return limitOf(given)
}

// limitOf refuses 0, which the database would take for its default.
func limitOf(given *int) (int, error) {
	switch {
	case given == nil:
		return 0, nil
	case *given == 0:
		return 0, api.Errorf(api.ErrInvalid, "limit", "must be at least 1; leave it out for the default")
	}
	return *given, nil
}

func (c *call) paging() (api.Paging, error) {
	limit, err := c.limit()
	return api.Paging{Limit: limit, After: c.query.Get("after")}, err
}

// pageOf pages a list that the database returns whole, in the order of a unique key.
func pageOf[Item any](all []Item, paging api.Paging, key func(Item) string) (api.Page[Item], error) {
	const defaultLimit = 100
	limit := cmp.Or(paging.Limit, defaultLimit)
	if limit < 0 || limit > api.MaxPageItems {
		return api.Page[Item]{}, api.Errorf(api.ErrInvalid, "limit", "must be from 1 to 10,000, not %d", limit)
	}
	after, err := base64.RawURLEncoding.DecodeString(paging.After)
	if err != nil {
		return api.Page[Item]{}, api.Errorf(api.ErrInvalid, "after", "not a cursor; pass the next of the page before")
	}
	rest := slices.DeleteFunc(slices.Clone(all), func(item Item) bool { return key(item) <= string(after) })
	slices.SortFunc(rest, func(a, b Item) int { return strings.Compare(key(a), key(b)) })
	if len(rest) <= limit {
		return api.Page[Item]{Items: rest}, nil
	}
	return api.Page[Item]{Items: rest[:limit], Next: base64.RawURLEncoding.EncodeToString([]byte(key(rest[limit-1])))}, nil
}

func convertPage[From, To any](page api.Page[From], convert func(From) To) api.Page[To] {
	items := make([]To, len(page.Items))
	for i, item := range page.Items {
		items[i] = convert(item)
	}
	return api.Page[To]{Items: items, Next: page.Next}
}
