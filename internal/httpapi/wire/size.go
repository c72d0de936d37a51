package wire

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/tidaldb/tidal/api"
)

// checkSize refuses deep nesting, long lists and huge fields before anything is
// allocated for them. It leaves faults of syntax to the decoding proper.
func checkSize(body []byte, root string) error {
	if len(body) <= api.MaxItems && bytes.Count(body, []byte("{"))+bytes.Count(body, []byte("[")) <= api.MaxDepth {
		return nil
	}
	decoder := jsontext.NewDecoder(bytes.NewBuffer(body), jsontext.AllowDuplicateNames(true))
	place := func(pointer jsontext.Pointer) string {
		if kind, _ := decoder.StackIndex(1); root != "" && kind == '{' {
			_, values := decoder.StackIndex(0)
			return placeOf(fmt.Sprintf("%s[%d]", root, values-1), pointer)
		}
		return placeOf(root, pointer)
	}
	// An item is the body, or an element of a body that is a list. Its members lie one level further down.
	itemDepth := 1
	if decoder.PeekKind() == '[' {
		itemDepth = 2
	}
	for memberTokens := 0; ; memberTokens++ {
		if _, err := decoder.ReadToken(); err != nil {
			return nil // the end of the body, or a fault that decoding will place
		}
		depth := decoder.StackDepth()
		if depth <= itemDepth {
			memberTokens = 0
		}
		kind, length := decoder.StackIndex(depth)
		if kind == '{' {
			length /= 2
		}
		switch {
		case depth > api.MaxDepth:
			return api.Errorf(api.ErrInvalid, place(decoder.StackPointer()), "JSON is nested deeper than the limit of %d levels", api.MaxDepth)
		case depth > 0 && length == api.MaxItems+1 && (depth <= itemDepth+1 || fieldsAt(decoder.StackPointer(), itemDepth) == ""):
			return tooManyItems(place(decoder.StackPointer().Parent()))
		case memberTokens == maxFieldsTokens:
			if fields := fieldsAt(decoder.StackPointer(), itemDepth); fields != "" {
				return api.Errorf(api.ErrTooLarge, place(fields), "the fields hold over a million values; the limit is 1 MiB (%d bytes) for one entity", api.MaxFieldsBytes)
			}
		}
	}
}

// maxFieldsTokens cannot fit in an entity, where each takes a byte or more, unless it is the name or the null of a removal.
const maxFieldsTokens = api.MaxFieldsBytes + 2*api.MaxItems

// fieldsAt returns the part of a pointer that leads to an item's fields, or "" if it leads elsewhere.
func fieldsAt(pointer jsontext.Pointer, itemDepth int) (fields jsontext.Pointer) {
	steps := slices.Collect(pointer.Tokens())
	if len(steps) < itemDepth || steps[itemDepth-1] != "fields" {
		return ""
	}
	for _, step := range steps[:itemDepth] {
		fields = fields.AppendToken(step)
	}
	return fields
}

func tooManyItems(place string) error {
	return api.Errorf(api.ErrTooLarge, place, "more than the limit of 100,000 items in one request; send them in several")
}
