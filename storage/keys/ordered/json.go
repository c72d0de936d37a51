package ordered

import (
	"bytes"
	"slices"
	"strings"
)

const (
	memberKeyEnd = 0x02

	// lowKeyEscape goes before a member's key that would start with listEnd.
	// The least ordinary key, "\x01", is written 01 00 00 02, so the escape
	// sorts between that and the end of the object and collides with neither.
	lowKeyEscape = "\x01\x00\x00\x01"
)

// JSON is a [Value] that may be part of a JSON document. The types sort in the
// order null, bool, number, string, array, object.
type JSON interface {
	Value
	isJSON()
}

// JSONNull is JSON's null, which differs from [Null].
type JSONNull struct{}

// JSONBool sorts false before true.
type JSONBool bool

// JSONNumber is a finite number. -0 is stored as 0.
type JSONNumber float64

// JSONString sorts by its bytes.
type JSONString string

// JSONArray sorts as an [Array] does.
type JSONArray []JSON

// JSONObject sorts member by member, key before value. Members are stored, and
// decoded, in the order of their keys, which must be distinct. Encoding
// allocates only if they are given in another order.
type JSONObject []Member

// Member is a key and value of a [JSONObject].
type Member struct {
	Key   string
	Value JSON
}

func (JSONNull) isJSON()   {}
func (JSONBool) isJSON()   {}
func (JSONNumber) isJSON() {}
func (JSONString) isJSON() {}
func (JSONArray) isJSON()  {}
func (JSONObject) isJSON() {}

func (JSONNull) appendTo(dst []byte, _ int) ([]byte, error) { return append(dst, prefixJSONNull), nil }

func (v JSONBool) appendTo(dst []byte, _ int) ([]byte, error) {
	if v {
		return append(dst, prefixJSONTrue), nil
	}
	return append(dst, prefixJSONFalse), nil
}

func (v JSONNumber) appendTo(dst []byte, _ int) ([]byte, error) {
	if !isFinite(float64(v)) {
		return nil, invalid("a JSONNumber is finite, not %v", float64(v))
	}
	return appendFloatBody(append(dst, prefixJSONNumber), float64(v)), nil
}

func (v JSONString) appendTo(dst []byte, _ int) ([]byte, error) {
	return appendBody(append(dst, prefixJSONString), string(v)), nil
}

func (v JSONArray) appendTo(dst []byte, depth int) ([]byte, error) {
	return appendList(append(dst, prefixJSONArray), v, depth)
}

func compareKeys(a, b Member) int { return strings.Compare(a.Key, b.Key) }

func isLowKey(key string) bool { return key == "" || key[0] == 0x00 }

func (v JSONObject) appendTo(dst []byte, depth int) (_ []byte, err error) {
	if !slices.IsSortedFunc(v, compareKeys) {
		v = slices.Clone(v)
		slices.SortFunc(v, compareKeys)
	}
	dst = append(dst, prefixJSONObject)
	for i, member := range v {
		if i > 0 && member.Key == v[i-1].Key {
			return nil, invalid("a JSONObject has the key %q twice", member.Key)
		}
		if isLowKey(member.Key) {
			dst = append(dst, lowKeyEscape...)
		}
		dst = append(appendBody(dst, member.Key), memberKeyEnd)
		if dst, err = appendValue(dst, member.Value, depth+1); err != nil {
			return nil, err
		}
		dst = append(dst, elementEnd)
	}
	return append(dst, listEnd), nil
}

func (d *decoder) json(depth int) JSON {
	d.require(depth <= MaxDepth, "values are nested too deeply")
	return d.jsonBody(d.byte(), depth)
}

func (d *decoder) jsonBody(prefix byte, depth int) JSON {
	switch prefix {
	case prefixJSONNull:
		return JSONNull{}
	case prefixJSONFalse, prefixJSONTrue:
		return JSONBool(prefix == prefixJSONTrue)
	case prefixJSONNumber:
		return JSONNumber(d.floatBody())
	case prefixJSONString:
		return JSONString(d.escaped())
	case prefixJSONArray:
		return JSONArray(decodeList(d, depth, d.json))
	case prefixJSONObject:
		return d.jsonObject(depth)
	default:
		d.fail("no value that may stand here has this prefix")
		return nil
	}
}

func (d *decoder) jsonObject(depth int) JSONObject {
	object := JSONObject{}
	for d.err == nil && !d.skip(listEnd) {
		escaped := bytes.HasPrefix(d.rest(), []byte(lowKeyEscape))
		if escaped {
			d.offset += len(lowKeyEscape)
		}
		key := d.escaped()
		d.require(escaped == isLowKey(key), "an object's key is escaped without need")
		d.require(len(object) == 0 || object[len(object)-1].Key < key, "an object's keys are out of order")
		d.require(d.skip(memberKeyEnd), "an object's key has no end mark")
		object = append(object, Member{key, d.json(depth + 1)})
		d.endElement()
	}
	return object
}
