package api

import (
	"encoding/json"
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestParseTimeTakesTheUnitFromTheSize(t *testing.T) {
	for text, want := range map[string]int64{
		"1700000000": 1700000000e6, "1700000000123": 1700000000123e3, "1700000000123456": 1700000000123456,
		"1700000000123456789": 1700000000123456, "1700000000.000001": 1700000000e6 + 1, "1.7e12": 1700000000e6,
		"99999999999": 99999999999e6, "100000000000": 100000000e6, "99999999999999999": 99999999999999999,
		"-1": -1e6, "-0.0000005": -1, "0": 0,
		"2023-11-14T17:13:20.1234567-05:00": 1700000000123456, "2023-11-14t22:13:20z": 1700000000e6,
	} {
		got, err := ParseTime(text)
		require.NoError(t, err, text)
		assert.Equal(t, want, got.UnixMicro(), text)
	}
	for _, text := range []string{"", "soon", "2024-03-14", "0x10", "1e99", "NaN", "1/2"} {
		_, err := ParseTime(text)
		assert.ErrorIs(t, err, ErrInvalid, text)
	}
}

func FuzzParseTime(f *testing.F) {
	for _, seed := range []string{"1700000000", "-1.5e3", "2024-03-14T09:30:00+01:00"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if parsed, err := ParseTime(text); err == nil && parsed.Year() > 0 && parsed.Year() < 10000 {
			again, err := ParseTime(parsed.Format(time.RFC3339Nano))
			require.NoError(t, err)
			require.Equal(t, parsed, again)
		}
	})
}

func TestMomentInJSON(t *testing.T) {
	for text, want := range map[string]Moment{`null`: {}, `"latest"`: Latest(), `60`: At(time.Unix(60, 0)), `"1970-01-01T00:01:00Z"`: At(time.Unix(60, 0))} {
		var got Moment
		require.NoError(t, json.Unmarshal([]byte(text), &got))
		assert.Equal(t, want, got, text)
	}
}

func TestValuesKeepTheirDigitsAndTheirText(t *testing.T) {
	list := List(Int(9007199254740993), Number(2.5), Text(`<"é">`), Bool(true), JSON(`{ "a": null }`), Value{})
	assert.Equal(t, `[9007199254740993,2.5,"<\"é\">",true,{"a":null},null]`, list.String())
	items, _ := list.List()
	whole, _ := items[0].Int()
	text, _ := items[2].Text()
	assert.Equal(t, int64(9007199254740993), whole)
	assert.Equal(t, `<"é">`, text)
	assert.True(t, items[5].IsNull())
	for _, bad := range []Value{Number(math.NaN()), Number(math.Inf(1)), Text("\xff"), JSON("{"), List(Text("\xff"))} {
		assert.ErrorIs(t, bad.Err(), ErrInvalid)
		assert.False(t, bad.IsNull())
	}
}

func TestMasksHaveAll64Bits(t *testing.T) {
	for _, text := range []string{`9223372036854775809`, `"9223372036854775809"`, `"0x8000000000000001"`} {
		var mask Mask
		require.NoError(t, json.Unmarshal([]byte(text), &mask))
		assert.Equal(t, Mask(1<<63|1), mask)
	}
	for _, text := range []string{"-1", "1.5", "18446744073709551616", "0x", "0b1"} {
		_, err := ParseMask(text)
		assert.ErrorIs(t, err, ErrInvalid, text)
	}
}
