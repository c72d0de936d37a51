package catalog

import (
	"bytes"
	"cmp"
	"encoding/base64"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/layer"
	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/storage/keys"
)

const defaultPageItems = 100

// pager fills one page from a range of keys. A cursor is the last key of the
// page before, so paging neither repeats nor skips an item that stays.
type pager[T any] struct {
	page  api.Page[T]
	limit int
	// after is the cursor's key, or nil.
	after []byte
	last  []byte
}

// PageLimit returns the number of items that a page of any list should hold.
func PageLimit(paging api.Paging) (int, error) {
	if paging.Limit < 0 || paging.Limit > api.MaxPageItems {
		return 0, api.Errorf(api.ErrInvalid, "limit", "%d is out of range; a page holds 1 to %d items", paging.Limit, api.MaxPageItems)
	}
	return cmp.Or(paging.Limit, defaultPageItems), nil
}

func newPager[T any](paging api.Paging) (*pager[T], error) {
	limit, err := PageLimit(paging)
	if err != nil {
		return nil, err
	}
	p := &pager[T]{page: api.Page[T]{Items: []T{}}, limit: limit}
	if paging.After != "" {
		if p.after, err = base64.RawURLEncoding.DecodeString(paging.After); err != nil || len(p.after) < layout.SectionEnd {
			return nil, errBadCursor()
		}
	}
	return p, nil
}

func errBadCursor() error {
	return api.Errorf(api.ErrInvalid, "after", "not a cursor of this list; pass the value of next from the page before")
}

// remaining returns the keys under prefix that come after the cursor.
func (p *pager[T]) remaining(prefix []byte) (start, end []byte, err error) {
	if p.after == nil {
		return prefix, keys.PrefixEnd(prefix), nil
	}
	if !bytes.HasPrefix(p.after, prefix) {
		return nil, nil, errBadCursor()
	}
	return append(bytes.Clone(p.after), 0), keys.PrefixEnd(prefix), nil
}

// add returns layer.ErrStop once an item shows that there is a further page.
func (p *pager[T]) add(key []byte, item T) error {
	if len(p.page.Items) == p.limit {
		p.page.Next = base64.RawURLEncoding.EncodeToString(p.last)
		return layer.ErrStop
	}
	p.page.Items, p.last = append(p.page.Items, item), append(p.last[:0], key...)
	return nil
}

// fill returns the page of the items that read makes of the keys under prefix.
func (p *pager[T]) fill(v *View, prefix []byte, read func(key, value []byte) (T, error)) (api.Page[T], error) {
	start, end, err := p.remaining(prefix)
	if err != nil {
		return api.Page[T]{}, err
	}
	err = v.keys.Scan(start, end, func(key, value []byte) error {
		item, err := read(key, value)
		if err != nil {
			return err
		}
		return p.add(key, item)
	})
	if err != nil {
		return api.Page[T]{}, err
	}
	return p.page, nil
}
