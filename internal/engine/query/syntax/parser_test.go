package syntax

import (
	"errors"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
)

func bracketed(source string, node *Node) string {
	if node.Kind != Operator && node.Kind != Call {
		return source[node.Start:node.End]
	}
	parts := []string{node.Text}
	for _, arg := range node.Args {
		parts = append(parts, bracketed(source, arg))
	}
	return "(" + strings.Join(parts, " ") + ")"
}

func TestPrecedence(t *testing.T) {
	for source, want := range map[string]string{
		"-2^2":                      "(neg (^ 2 2))",
		"2^3^-1":                    "(^ 2 (^ 3 (neg 1)))",
		"1 - 2 - 3*4/5":             "(- (- 1 2) (/ (* 3 4) 5))",
		"not a = 1 and b or c":      "(or (and (not (= a 1)) b) c)",
		"a + 1 is not null":         "(not (is null (+ a 1)))",
		"a not in [1, 'x']":         "(not (in a 1 'x'))",
		"(a + b) * count(`x y`,1h)": "(* (+ a b) (count `x y` 1h))",
		"name() starts \"é\"":       "(starts (name) \"é\")",
	} {
		root, err := Parse(Source{Text: source})
		require.NoError(t, err, source)
		assert.Equal(t, want, bracketed(source, root))
	}
}

func TestLiterals(t *testing.T) {
	for source, want := range map[string]Node{
		"1.5h":               {Kind: Duration, Micros: 5400e6, Number: 1.5},
		"1e3":                {Kind: Number, Number: 1000},
		"0x8000000000000001": {Kind: Number, Number: 1 << 63, Whole: 1<<63 | 1, IsWhole: true},
		`'a\'\u00e9\n'`:      {Kind: Text, Text: "a'é\n"},
		"`a``b`":             {Kind: Name, Text: "a`b"},
		"`not`":              {Kind: Name, Text: "not"},
	} {
		got, err := Parse(Source{Text: source})
		require.NoError(t, err, source)
		want.End = len(source)
		assert.Equal(t, want, *got, source)
	}
}

func TestAnErrorPointsAtItsCause(t *testing.T) {
	_, err := Parse(Source{Place: "by", Text: `"é" + * 2`})
	assert.EqualError(t, err, "by: expected a value, found * (position 7)\n  \"é\" + * 2\n        ^")

	for source, want := range map[string]string{
		"a == 1": "write = instead", "1 < a < 2": "do not chain", "count(a, 3y)": "units are", "count(a, 0s)": "between",
		"(1": "expected ), found the end", "'abc": "no closing", "a b": "expected an operator", "1e999": "too large",
		strings.Repeat("(", 65) + "1": "64 deep", strings.Repeat("-", 65) + "1": "64 deep", strings.Repeat("1", 4097): "4096",
	} {
		_, err := Parse(Source{Text: source})
		assert.ErrorIs(t, err, api.ErrInvalid, source)
		assert.ErrorContains(t, err, want, source)
	}
	_, err = Parse(Source{Text: strings.Repeat("(", 64) + "1" + strings.Repeat(")", 64)})
	assert.NoError(t, err)
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"decay(view, 6h) + 5*decay(`a b`, 3d)", "a in [1, '\\u00e9'] and not b is null", "((", "a is"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := Parse(Source{Text: text}); err != nil {
			refusal, ok := errors.AsType[*api.Error](err)
			require.True(t, ok)
			require.LessOrEqual(t, refusal.Position, utf8.RuneCountInString(text)+1)
		}
		if quoted := Quote(text); utf8.ValidString(text) && len(quoted) <= api.MaxExpressionBytes {
			node, err := Parse(Source{Text: quoted})
			require.NoError(t, err)
			require.Equal(t, text, node.Text)
		}
	})
}
