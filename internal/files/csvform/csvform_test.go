package csvform_test

import (
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/csvform"
)

func TestValuesAsCells(t *testing.T) {
	for value, want := range map[string]string{
		`"Dune"`: "Dune", `"=1+1"`: "'=1+1", `"007"`: "'007", `"7"`: "'7", `""`: "'", `"'s"`: "''s", `"true"`: "'true",
		`-7`: "-7", `true`: "true", `["a"]`: `["a"]`, `null`: "",
	} {
		assert.Equal(t, want, csvform.EncodeValue(api.JSON(value)))
		assert.Equal(t, api.JSON(value), csvform.DecodeValue(want))
	}
}

func FuzzTextReadsBack(f *testing.F) {
	for _, text := range []string{"", "=1+1", "\t@x", "'", " 1", `"q"`, "null", "entity", "fields.a", "-"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if !utf8.ValidString(text) {
			t.Skip()
		}
		require.Equal(t, text, csvform.DecodeText(csvform.EncodeText(text)))
		require.Equal(t, text, csvform.DecodeField(csvform.EncodeField(text)))
		require.Equal(t, api.Text(text), csvform.DecodeValue(csvform.EncodeValue(api.Text(text))))
		for _, cell := range []string{csvform.EncodeText(text), csvform.EncodeField(text), csvform.EncodeValue(api.Text(text))} {
			require.NotRegexp(t, `^\s*[-=+@]`, cell)
		}
	})
}
