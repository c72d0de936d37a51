package field

import (
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
)

func TestInference(t *testing.T) {
	for written, want := range map[string]api.FieldType{
		`"a"`: api.TypeText, `"10"`: api.TypeText, `"2024-03-14"`: api.TypeText, `"2024-03-14 09:30:00"`: api.TypeText,
		`10`: api.TypeNumber, `[1,2.5]`: api.TypeNumber, `9007199254740992`: api.TypeNumber, `false`: api.TypeBool,
		`"2024-03-14T09:30:00+01:00"`: api.TypeTime, `["2024-03-14T09:30:00Z","soon"]`: api.TypeText,
		`"0000-01-01T00:00:00+01:00"`: api.TypeText, // before the year 0 in UTC
		`{}`:                          api.TypeJSON, `[[1],[2]]`: api.TypeJSON, `[]`: "", `null`: "",
	} {
		_, got, err := Parse("", api.JSON(written))
		require.NoError(t, err, written)
		require.Equal(t, want, got, written)
	}
}

func TestValuesAreShownCanonically(t *testing.T) {
	for _, c := range []struct {
		t              api.FieldType
		written, shown string
	}{
		{api.TypeText, `"\u003cb\u003e"`, `"<b>"`},
		{api.TypeNumber, `-0.0`, `0`},
		{api.TypeNumber, `[1.50,1e2]`, `[1.5,100]`},
		{api.TypeInt, `[9007199254740993,10.0,1e3,0e999999999]`, `[9007199254740993,10,1000,0]`},
		{api.TypeTime, `"2023-11-14T13:13:20.1234567-05:00"`, `"2023-11-14T18:13:20.123456Z"`},
		{api.TypeTime, `[1700000000,1700000000000]`, `["2023-11-14T22:13:20Z","2023-11-14T22:13:20Z"]`},
		{api.TypeDate, `"1969-12-31"`, `"1969-12-31"`},
		{api.TypeJSON, `{"b":1.0,"a":{"d":9007199254740993,"c":"<"}}`, `{"a":{"c":"<","d":9007199254740993},"b":1.0}`},
		{api.TypeJSON, `[1,null,"a"]`, `[1,null,"a"]`},
		{api.TypeUUID, `"123E4567E89B12D3A456426614174000"`, `"123e4567-e89b-12d3-a456-426614174000"`},
		{api.TypeIP, `["10.0.0.1","2001:0DB8::0001"]`, `["10.0.0.1","2001:db8::1"]`},
		{api.TypeBool, `[]`, `[]`},
	} {
		value, _, err := Parse(c.t, api.JSON(c.written))
		require.NoError(t, err, c.written)
		require.Equal(t, c.shown, Show(c.t, value).String())
	}
}

func TestRefusals(t *testing.T) {
	nested := func(depth int) string { return strings.Repeat("[", depth) + strings.Repeat("]", depth) }
	require.NoError(t, refusal("", api.JSON(nested(api.MaxDepth))))
	require.NoError(t, refusal("", api.JSON(`{"a":"\"`+strings.Repeat("{", 100)+`"}`)))
	for fieldType, values := range map[api.FieldType][]string{
		"":             {`[1,"a"]`, `[1,null]`, `9007199254740993`, `-9007199254740993`, `1e999`, nested(65), `{"a":` + nested(64) + `}`},
		api.TypeText:   {`1`, `true`, `{}`, `["a",["b"]]`},
		api.TypeNumber: {`"1"`, `true`, `100000000000000000000000`},
		api.TypeInt:    {`1.5`, `"1"`, `9223372036854775808`, `1e-400`, `9007199254740993.5`},
		api.TypeBool:   {`1`, `"true"`},
		api.TypeTime:   {`"soon"`, `"1700000000"`, `"2024-03-14"`, `-99999999999`},
		api.TypeDate:   {`"2023-02-29"`, `"2024-03-14T09:30:00Z"`, `"86400"`, `86400`},
		api.TypeRef:    {`"alice"`, `1`},
		api.TypeUUID:   {`"123"`},
		api.TypeIP:     {`"10.0.0.256"`, `"fe80::1%eth0"`},
	} {
		for _, written := range values {
			require.ErrorIs(t, refusal(fieldType, api.JSON(written)), api.ErrInvalid, "%s as %q", written, fieldType)
		}
	}
	require.ErrorIs(t, refusal("", api.Number(math.NaN())), api.ErrInvalid)
	for _, text := range []string{"", "Inf", "NaN", "0x10", "1_0"} {
		_, err := ParseText(api.TypeNumber, text)
		require.ErrorIs(t, err, api.ErrInvalid, text)
	}
}

func TestConvert(t *testing.T) {
	const refused = ""
	for _, c := range []struct {
		from, to      api.FieldType
		written, want string
	}{
		{api.TypeNumber, api.TypeInt, `[10,1152921504606846976]`, `[10,1152921504606846976]`},
		{api.TypeNumber, api.TypeInt, `10.5`, refused},
		{api.TypeNumber, api.TypeInt, `9223372036854775808`, refused},
		{api.TypeInt, api.TypeNumber, `9007199254740993`, refused},
		{api.TypeNumber, api.TypeText, `10.5`, `"10.5"`},
		{api.TypeNumber, api.TypeTime, `1700000000`, `"2023-11-14T22:13:20Z"`},
		{api.TypeText, api.TypeNumber, `"007"`, `7`},
		{api.TypeText, api.TypeBool, `"TRUE"`, `true`},
		{api.TypeText, api.TypeJSON, `"a"`, `"a"`},
		{api.TypeJSON, api.TypeText, `["a",{"b":1}]`, `["a","{\"b\":1}"]`},
		{api.TypeJSON, api.TypeNumber, `{"b":1}`, refused},
		{api.TypeDate, api.TypeTime, `"2024-03-14"`, `"2024-03-14T00:00:00Z"`},
		{api.TypeTime, api.TypeDate, `"2024-03-14T00:00:00Z"`, `"2024-03-14"`},
		{api.TypeTime, api.TypeDate, `"2024-03-14T09:30:00Z"`, refused},
		{api.TypeText, api.TypeRef, `"alice"`, refused},
	} {
		value, _, err := Parse(c.from, api.JSON(c.written))
		require.NoError(t, err)
		value, err = Convert(c.from, c.to, value)
		require.Equal(t, c.want == refused, err != nil, "%+v: %v", c, err)
		if err == nil {
			require.Equal(t, c.want, Show(c.to, value).String())
		}
	}
}

func TestCompare(t *testing.T) {
	for fieldType, ascending := range map[api.FieldType][]string{
		api.TypeNumber: {"-10", "-9.5", "0", "9", "10"},
		api.TypeText:   {"", "B", "a", "é"},
		api.TypeIP:     {"9.0.0.1", "10.0.0.1", "::1", "2001:db8::"},
		api.TypeTime:   {"1969-12-31", "2024-03-14T10:00:00+02:00", "2024-03-14T09:00:00Z"},
	} {
		for i, left := range ascending {
			for j, right := range ascending {
				a, err := ParseText(fieldType, left)
				require.NoError(t, err)
				b, err := ParseText(fieldType, right)
				require.NoError(t, err)
				require.Equal(t, max(-1, min(1, i-j)), Compare(a, b), "%s against %s", left, right)
			}
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{`1e21`, `[1,2]`, `{"a":[null]}`, `"2024-03-14T09:30:00Z"`, `2024-03-14`, `::1`, `"user:a"`, `9007199254740993`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		for fieldType := range spellings {
			if s, err := ParseText(fieldType, text); err == nil {
				again, err := ParseText(fieldType, Format(fieldType, s))
				require.NoError(t, err)
				require.Equal(t, s, again)
			}
			value, _, err := Parse(fieldType, api.JSON(text))
			if err != nil {
				require.ErrorIs(t, err, api.ErrInvalid)
				continue
			}
			again, _, err := Parse(fieldType, Show(fieldType, value))
			require.NoError(t, err)
			require.Equal(t, value, again)
		}
	})
}

func refusal(t api.FieldType, v api.Value) error {
	_, _, err := Parse(t, v)
	return err
}
