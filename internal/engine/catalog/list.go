package catalog

import (
	"bytes"
	"errors"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/layer"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/internal/schema/name"
	"github.com/tidaldb/tidal/storage/keys"
)

// List returns the refs of a kind's entities in the order of its name type.
// The prefix applies to a name's canonical spelling.
func (v *View) List(filter api.EntityFilter) (api.Page[string], error) {
	var none api.Page[string]
	if err := name.CheckKind(filter.Kind); err != nil {
		return none, errclass.At("kind", err)
	}
	p, err := newPager[string](filter.Paging)
	if err != nil {
		return none, err
	}
	k := v.kindNamed(filter.Kind)
	if k == nil {
		return p.page, nil
	}
	start, end, err := p.remaining(k.indexPrefix())
	if err != nil {
		return none, err
	}
	if start, end, err = k.narrow(start, end, filter); err != nil {
		return none, err
	}
	prefix := k.canonicalPrefix(filter.Prefix)
	err = v.eachName(k, start, end, func(key []byte, text string) error {
		if !strings.HasPrefix(text, prefix) {
			return nil
		}
		return p.add(key, k.name+":"+text)
	})
	if err != nil && !errors.Is(err, layer.ErrStop) {
		return none, err
	}
	return p.page, nil
}

func (k *kind) canonicalPrefix(prefix string) string {
	if k.nameType == api.NameString {
		return norm.NFC.String(prefix)
	}
	return strings.ToLower(prefix)
}

// narrow cuts a range of the name index down to what the filter can match.
func (k *kind) narrow(start, end []byte, filter api.EntityFilter) (from, to []byte, err error) {
	starts, ends := [][]byte{start}, [][]byte{end}
	for _, bound := range []struct {
		place, text string
		keys        *[][]byte
	}{{"from", filter.From, &starts}, {"to", filter.To, &ends}} {
		if bound.text == "" {
			continue
		}
		text, err := name.Canonical(k.nameType, bound.text)
		if err != nil {
			return nil, nil, errclass.At(bound.place, err)
		}
		*bound.keys = append(*bound.keys, k.appendIndexKey(nil, text))
	}
	if k.nameType == api.NameString {
		key := k.appendIndexKey(nil, k.canonicalPrefix(filter.Prefix))
		starts, ends = append(starts, key), append(ends, keys.PrefixEnd(key))
	}
	return slices.MaxFunc(starts, bytes.Compare), slices.MinFunc(ends, bytes.Compare), nil
}

// eachName merges a range of the name index with the names that are not in it yet.
func (v *View) eachName(k *kind, start, end []byte, visit func(key []byte, text string) error) error {
	unsaved := k.sortedUnsaved()
	waiting := unsaved.between(start, end)
	visitWaitingBelow := func(limit []byte) error {
		for ; len(waiting) > 0 && bytes.Compare(unsaved.key(waiting[0]), limit) < 0; waiting = waiting[1:] {
			if err := visit(unsaved.key(waiting[0]), k.names.name(unsaved.ordinal(waiting[0]))); err != nil {
				return err
			}
		}
		return nil
	}
	var stopped error
	err := v.keys.Scan(start, end, func(key, value []byte) error {
		text, ordinal, ok := k.parseIndexEntry(key, value)
		if !ok {
			return layout.DamagedKey(key)
		}
		// A rename puts an unsaved entity in the index early, where it would be seen twice. An alias is not listed.
		if stopped = visitWaitingBelow(key); stopped == nil && ordinal <= k.saved && !k.names.isErased(ordinal) {
			stopped = visit(key, text)
		}
		return stopped
	})
	if err != nil || stopped != nil {
		return err
	}
	return visitWaitingBelow(end)
}
