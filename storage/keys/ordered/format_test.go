package ordered

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"math"
	"math/big"
	"net/netip"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/storage/keys"
)

func fromHex(t testing.TB, text string) []byte {
	t.Helper()
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	require.NoError(t, err)
	return data
}

func encode(t testing.TB, values ...Value) []byte {
	t.Helper()
	key, err := Append(nil, values...)
	require.NoError(t, err)
	return key
}

func shifted(value int64, bits uint) BigInt { return BigInt{new(big.Int).Lsh(big.NewInt(value), bits)} }

// ascending has values of every type in order, with keys worked out from the
// format's description.
var ascending = []struct {
	value Value
	key   string
}{
	{Null{}, "01"},
	{Bool(false), "02"},
	{Bool(true), "03"},
	{Float(math.Inf(-1)), "10"},
	{shifted(-1, 64), "11 FFFFFFF6 FE FFFFFFFFFFFFFFFF"},
	{shifted(-3, 62), "11 FFFFFFF7 3FFFFFFFFFFFFFFF"},
	{Int(math.MinInt64), "12 8000000000000000"},
	{Int(-100), "12 FFFFFFFFFFFFFF9C"},
	{Float(-2), "13 3FFFFFFFFFFFFFFF"},
	{Float(-1), "13 400FFFFFFFFFFFFF"},
	{Int(0), "14"},
	{Float(math.SmallestNonzeroFloat64), "15 8000000000000001"},
	{Float(math.MaxFloat64), "15 FFEFFFFFFFFFFFFF"},
	{Int(1), "16 0000000000000001"},
	{Int(42), "16 000000000000002A"},
	{shifted(1, 63), "17 00000008 8000000000000000"},
	{shifted(1, 64), "17 00000009 01 0000000000000000"},
	{Float(math.Inf(1)), "18"},
	{Float(math.NaN()), "19"},
	{Text(""), "20 0000"},
	{Text("a"), "20 61 0000"},
	{Text("a\x00b"), "20 61 00FF 62 0000"},
	{Text("hello"), "20 68656C6C6F 0000"},
	{Blob{0xFF}, "21 FF00 0000"},
	{Blob{0xFF, 0}, "21 FF00 00FF 0000"},
	{Date(-1), "30 7FFFFFFF"},
	{Date(1), "30 80000001"},
	{TimeOfDay(86_400_000_000), "31 000000141DD76000"},
	{Timestamp(-1), "32 7FFFFFFFFFFFFFFF"},
	{Timestamp(256), "32 8000000000000100"},
	{ZonedTimestamp{1, 3600}, "33 8000000000000001 80000E10"},
	{ZonedTimestamp{2, -1}, "33 8000000000000002 7FFFFFFF"},
	{Interval{Micros: -1}, "34 7FFFFFFFFFFFFFFF 000000141DD75FFF 80000000 80000000"},
	{Interval{Days: 30}, "34 800000000000001E 0000000000000000 80000000 8000001E"},
	{Interval{Months: 1}, "34 800000000000001E 0000000000000000 80000001 80000000"},
	{Interval{Days: 31}, "34 800000000000001F 0000000000000000 80000000 8000001F"},
	{UUID{0: 1, 15: 2}, "40 0100000000000000 0000000000000002"},
	{IP{netip.MustParsePrefix("10.0.0.0/8")}, "41 04 0A000000 08"},
	{Address(netip.MustParseAddr("10.0.0.1")), "41 04 0A000001 20"},
	{Address(netip.MustParseAddr("::ffff:10.0.0.1")), "41 06 0000000000000000 0000FFFF0A000001 80"},
	{MAC{9, 2, 3, 4, 5, 6}, "42 06 090203040506"},
	{MAC{1, 2, 3, 4, 5, 6, 7, 8}, "42 08 0102030405060708"},
	{JSONNull{}, "50"},
	{JSONBool(false), "51"},
	{JSONBool(true), "52"},
	{JSONNumber(-1), "53 400FFFFFFFFFFFFF"},
	{JSONNumber(0), "53 8000000000000000"},
	{JSONString("a"), "54 61 0000"},
	{JSONArray{}, "55 00"},
	{JSONArray{JSONNull{}, JSONBool(true)}, "55 50 01 52 01 00"},
	{JSONObject{}, "56 00"},
	{JSONObject{{"", JSONNull{}}}, "56 01000001 0000 02 50 01 00"},
	{JSONObject{{"\x00", JSONNull{}}}, "56 01000001 00FF 0000 02 50 01 00"},
	{JSONObject{{"\x01", JSONNull{}}}, "56 01 0000 02 50 01 00"},
	{JSONObject{{"a", JSONObject{}}, {"b", JSONNull{}}}, "56 61 0000 02 56 00 01 62 0000 02 50 01 00"},
	{Array{}, "60 00"},
	{Array{Null{}}, "60 01 01 00"},
	{Array{Null{}, Array{}}, "60 01 01 60 00 01 00"},
	{Tuple{Int(0), Text("")}, "61 14 01 20 0000 01 00"},
	{Range{Empty: true}, "62 00"},
	{Range{Upper: Bound{Int(0), false}}, "62 01 02 14 01"},
	{Range{Upper: Bound{Int(0), true}}, "62 01 02 14 02"},
	{Range{}, "62 01 03"},
	{Range{Lower: Bound{Int(0), true}}, "62 02 14 01 03"},
	{Range{Lower: Bound{Int(0), false}}, "62 02 14 02 03"},
	{Enum{1, 256}, "63 00000001 00000100"},
	{Composite{2, []Value{Bool(true)}}, "64 00000002 03 01 00"},
	{Domain{3, Int(0)}, "65 00000003 14"},
	{Vector{1}, "70 00000001 BF800000"},
	{Vector{-1, 0}, "70 00000002 407FFFFF 80000000"},
	{Custom{0x80, []byte{0}}, "80 00FF 0000"},
	{Custom{0xFE, []byte{}}, "FE 0000"},
	{Max{}, "FF"},
}

func TestEveryTypeHasItsBytes(t *testing.T) {
	for _, row := range ascending {
		key := fromHex(t, row.key)
		require.Equal(t, key, encode(t, row.value), row.key)

		value, rest, err := Decode(append(key, 0xFF))
		require.NoError(t, err, row.key)
		assert.Equal(t, fmt.Sprintf("%T %[1]v", row.value), fmt.Sprintf("%T %[1]v", value))
		assert.Equal(t, []byte{0xFF}, rest)
		for size := range key {
			_, _, err := Decode(key[:size])
			assert.ErrorIs(t, err, keys.ErrParse, "%d bytes of %s", size, row.key)
		}
	}
}

func TestAnEarlierColumnDecidesWhateverFollows(t *testing.T) {
	for i, low := range ascending {
		for _, high := range ascending[i+1:] {
			require.Negative(t, bytes.Compare(encode(t, low.value, Max{}), encode(t, high.value, Null{})), "%s and %s", low.key, high.key)
		}
	}
}

func TestEqualValuesShareAKey(t *testing.T) {
	negativeZero := math.Copysign(0, -1)
	for _, pair := range [][2]Value{
		{Int(0), Float(0)},
		{Int(0), Float(negativeZero)},
		{Int(math.MinInt64), shifted(-1, 63)},
		{JSONNumber(0), JSONNumber(negativeZero)},
		{Vector{0}, Vector{float32(negativeZero)}},
		{JSONObject{{"a", JSONNull{}}, {"b", JSONNull{}}}, JSONObject{{"b", JSONNull{}}, {"a", JSONNull{}}}},
	} {
		assert.Equal(t, encode(t, pair[0]), encode(t, pair[1]), "%v", pair)
	}
}

func nested(depth int) Value {
	var value JSON = JSONNull{}
	for range depth {
		value = JSONArray{value}
	}
	return value
}

func TestValuesWithoutAKeyAreRefused(t *testing.T) {
	for i, value := range []Value{
		nil, BigInt{}, TimeOfDay(-1), TimeOfDay(86_400_000_001), ZonedTimestamp{0, 86_401}, IP{}, Address(netip.Addr{}), MAC{1},
		JSONNumber(math.NaN()), JSONNumber(math.Inf(1)), JSONArray{nil}, JSONObject{{"a", nil}},
		JSONObject{{"a", JSONNull{}}, {"a", JSONNull{}}}, Array{MAC{}}, Domain{}, Vector{float32(math.NaN())},
		Range{Empty: true, Lower: Bound{Value: Int(1)}}, Range{Lower: Bound{Value: MAC{}}}, Custom{Prefix: 0x7F}, Custom{Prefix: 0xFF},
		nested(MaxDepth + 1),
	} {
		key, err := Append([]byte("start"), Int(1), value)
		require.ErrorIs(t, err, ErrInvalid, "value %d", i)
		require.ErrorContains(t, err, "column 1")
		assert.Equal(t, "start", string(key))
	}
	_, err := DecodeAll(encode(t, nested(MaxDepth)))
	require.NoError(t, err)
}

func TestOnlyCanonicalKeysDecode(t *testing.T) {
	for _, key := range []string{
		"00", "04", "7F", "12 0000000000000001", "16 0000000000000000", "16 8000000000000000",
		"13 BFF0000000000000", "15 8000000000000000", "15 FFF0000000000000", "17 00000000", "17 00000001 01",
		"17 00000009 00 8000000000000000", "17 FFFFFFFF", "20 0001 0000", "20 FF01 0000", "31 000000141DD76001",
		"33 8000000000000000 FFFFFFFF", "34 8000000000000000 000000141DD76000 80000000 80000000",
		"34 FFFFFFFFFFFFFFFF 0000000000000000 80000000 80000000", "41 05 0A000000 08", "41 04 0A000000 21", "42 01 00",
		"53 7FFFFFFFFFFFFFFF", "55 14 01 00", "56 01000001 61 0000 02 50 01 00", "56 61 0000 01 50 01 00",
		"56 62 0000 02 50 01 61 0000 02 50 01 00", "60 14 00", "62 03", "62 02 14 03 03", "70 FFFFFFFF", "70 00000001 7FFFFFFF",
		strings.Repeat("60", 100_000), strings.Repeat("55", MaxDepth+1) + "50" + strings.Repeat("0100", MaxDepth+1),
	} {
		_, _, err := Decode(fromHex(t, key))
		assert.ErrorIs(t, err, keys.ErrParse, "%.60s", key)
	}
}

func TestTypedDecodersRefuseOtherTypes(t *testing.T) {
	_, _, err := DecodeInt(AppendFloat(nil, 1))
	require.ErrorIs(t, err, keys.ErrParse)
	_, _, err = DecodeFloat(AppendInt(nil, math.MinInt64))
	require.ErrorIs(t, err, keys.ErrParse)
	_, _, err = DecodeText(AppendBlob(nil, nil))
	require.ErrorIs(t, err, keys.ErrParse)
}

func TestEncodingDoesNotAllocate(t *testing.T) {
	buffer := make([]byte, 0, 64)
	for _, row := range ascending {
		assert.Zero(t, testing.AllocsPerRun(5, func() { _, _ = Append(buffer, row.value) }), row.key)
	}
}

func FuzzDecode(f *testing.F) {
	for _, row := range ascending {
		f.Add(fromHex(f, row.key))
	}
	f.Fuzz(func(t *testing.T, key []byte) {
		if values, err := DecodeAll(key); err != nil {
			require.ErrorIs(t, err, keys.ErrParse)
		} else {
			require.Equal(t, string(key), string(encode(t, values...)))
		}
	})
}
