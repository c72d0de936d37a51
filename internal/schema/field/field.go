// Package field holds the values of entities' fields: how their types are
// inferred, and how they are read, compared, converted and shown.
//
// A value does not carry its type; the field does. Showing a value and parsing
// the result gives the same value. The package does no I/O and knows no
// entities, so where it reads or shows a ref, the Scalar holds "kind:name" in
// Text, and the caller exchanges that for the ID in Int.
package field

import (
	"cmp"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/tidaldb/tidal/api"
)

// Scalar is one value. Unused members are zero and -0 is 0, so == is equality.
type Scalar struct {
	// Int holds an int, a bool as 0 or 1, a time or date in Unix microseconds, or a ref's entity ID.
	Int int64
	// Num holds a number, which is finite.
	Num float64
	// Text holds text, canonical JSON, a uuid's 16 bytes, or an ip's length and then its bytes.
	Text string
}

// Value is what one entity has in one field. Without items it is null to a
// query, though an empty list is stored and shown as [].
type Value struct {
	List  bool
	Items []Scalar
}

// Absent reports whether v is nothing at all, not even an empty list.
func (v Value) Absent() bool { return !v.List && len(v.Items) == 0 }

// Equal reports whether v and other, of one type, are the same.
func (v Value) Equal(other Value) bool {
	return v.List == other.List && slices.Equal(v.Items, other.Items)
}

// Compare orders two scalars of one type. Text compares by bytes.
func Compare(a, b Scalar) int {
	switch {
	case a.Int != b.Int:
		return cmp.Compare(a.Int, b.Int)
	case a.Num != b.Num:
		return cmp.Compare(a.Num, b.Num)
	}
	return strings.Compare(a.Text, b.Text)
}

// Show returns v, of type t, in its JSON form.
func Show(t api.FieldType, v Value) api.Value {
	if v.Absent() {
		return api.Value{}
	}
	if !v.List {
		return show(t, v.Items[0])
	}
	items := make([]api.Value, len(v.Items))
	for i, item := range v.Items {
		items[i] = show(t, item)
	}
	return api.List(items...)
}

func show(t api.FieldType, s Scalar) api.Value {
	switch t {
	case api.TypeNumber:
		return api.Number(s.Num)
	case api.TypeInt:
		return api.Int(s.Int)
	case api.TypeBool:
		return api.Bool(s.Int != 0)
	case api.TypeJSON:
		return api.JSON(s.Text)
	default:
		return api.Text(Format(t, s))
	}
}

// Format returns s, of type t, as the text that ParseText reads.
func Format(t api.FieldType, s Scalar) string {
	switch t {
	case api.TypeNumber:
		return api.Number(s.Num).String()
	case api.TypeInt:
		return strconv.FormatInt(s.Int, 10)
	case api.TypeBool:
		return strconv.FormatBool(s.Int != 0)
	case api.TypeTime:
		return time.UnixMicro(s.Int).UTC().Format(time.RFC3339Nano)
	case api.TypeDate:
		return time.UnixMicro(s.Int).UTC().Format(time.DateOnly)
	case api.TypeUUID:
		var id uuid.UUID
		copy(id[:], s.Text)
		return id.String()
	case api.TypeIP:
		address, _ := netip.AddrFromSlice([]byte(s.Text[min(1, len(s.Text)):]))
		return address.String()
	default:
		return s.Text
	}
}

// Convert returns v, of type from, as a value of type to. It never rounds.
func Convert(from, to api.FieldType, v Value) (Value, error) {
	converted := Value{List: v.List, Items: make([]Scalar, len(v.Items))}
	for i, item := range v.Items {
		var err error
		if converted.Items[i], err = convert(from, to, item); err != nil {
			return Value{}, err
		}
	}
	return converted, nil
}

func convert(from, to api.FieldType, s Scalar) (Scalar, error) {
	if to == api.TypeJSON {
		return parseJSON(show(from, s).String())
	}
	text := Format(from, s)
	if from == api.TypeJSON {
		if unquoted, ok := api.JSON(text).Text(); ok {
			text = unquoted
		}
	}
	if from == api.TypeNumber && (s.Num >= 1<<53 && s.Num < 1<<63 || s.Num <= -(1<<53) && s.Num >= -(1<<63)) {
		text = strconv.FormatInt(int64(s.Num), 10) // the shortest digits would name a neighbouring integer
	}
	return parseUnbound(to, text)
}
