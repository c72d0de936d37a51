package api

import (
	"encoding/json"
	"fmt"
	"maps"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestEqualLabelsAreEqualHoweverTheyWereMade(t *testing.T) {
	made, err := NewLabels(map[string]string{"surface": "home", "build": "7", "paid": "true", "none": ""})
	require.NoError(t, err)
	assert.Equal(t, Labels("\x05build\x007\x04paid\x03true\x07surface\x03home"), made)

	var decoded Labels
	require.NoError(t, json.Unmarshal([]byte(`{"paid":true,"surface":"home","a":null,"b":"","build":7}`), &decoded))
	assert.Equal(t, made, decoded)
	assert.Equal(t, `{"build":"7","paid":"true","surface":"home"}`, made.String())

	changed, err := made.With("paid", "no")
	require.NoError(t, err)
	changed, err = changed.With("build", "")
	require.NoError(t, err)
	assert.Equal(t, map[string]string{"paid": "no", "surface": "home"}, maps.Collect(changed.All()))
	value, ok := changed.Get("surface")
	assert.True(t, ok && value == "home")
}

func TestLabelsHaveLimits(t *testing.T) {
	most := map[string]string{}
	for i := range 16 {
		most[fmt.Sprintf("%064d", i)] = strings.Repeat("v", 256)
	}
	full, err := NewLabels(most)
	require.NoError(t, err)
	assert.Equal(t, most, maps.Collect(full.All()))
	assert.NoError(t, full.Err())
	_, err = full.With("one", "more")
	assert.ErrorIs(t, err, ErrTooLarge)

	for name, value := range map[string]string{"": "x", "value": "x", "actor": "x", "entity": "x", strings.Repeat("n", 65): "x", "long": strings.Repeat("v", 257), "bytes": "\xff"} {
		_, err := Labels("").With(name, value)
		assert.ErrorIs(t, err, ErrInvalid, name)
	}
	for _, text := range []string{`[]`, `"DE"`, `{"a":[1]}`, `{"a":{}}`} {
		assert.ErrorIs(t, json.Unmarshal([]byte(text), new(Labels)), ErrInvalid, text)
	}
	for _, cast := range []Labels{"country=DE", "\x01b\x00x\x01a\x00x", "\x01a\x05x", "\x05value\x00x"} {
		assert.ErrorIs(t, cast.Err(), ErrInvalid, "%q", string(cast))
	}
}
