// Package ordered encodes values as keys whose bytes sort as the values do.
//
// A value is a prefix byte and a body that ends by itself, so values can be
// concatenated into keys that sort column by column. Values of different types
// sort by their prefix. Each value has one encoding, and the decoders accept no
// other.
//
// [Append] and [Decode] handle every [Value]. Functions such as [AppendInt] and
// [DecodeInt] are the quick way for a column whose type is known. Encoders
// append to the caller's buffer, and decoders never panic.
//
// Three things may surprise:
//
//   - Integers and floats do not interleave: every finite positive float sorts
//     below the integer 1. Give each column one numeric type.
//   - 0, 0.0 and -0.0 share a key. Decode returns it as Int(0), and
//     [DecodeFloat] as 0.0.
//   - A [JSONObject] key that is empty or starts with a zero byte would look
//     like the object's end, so it is written behind an escape. Such keys round
//     trip and sort first.
package ordered
