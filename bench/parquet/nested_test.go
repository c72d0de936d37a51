package parquet

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/require"
)

// compareNestedBytes compares in Go, since SQL cannot turn the bytes within a nested value into hex.
func (d duck) compareNestedBytes(column int, name string) {
	rows, err := d.QueryContext(d.t.Context(), fmt.Sprintf(`SELECT coalesce(t%d, 'null'), theirs."%s" FROM ours POSITIONAL JOIN theirs`, column, name))
	require.NoError(d.t, err)
	defer func() { require.NoError(d.t, errors.Join(rows.Err(), rows.Close())) }()
	for rows.Next() {
		var text string
		var value any
		require.NoError(d.t, rows.Scan(&text, &value))
		requireSameJSON(d.t, withBytesAsText(value), text)
	}
}

func requireSameJSON(t *testing.T, want any, got string) {
	encoded, err := json.Marshal(want)
	require.NoError(t, err)
	require.JSONEq(t, string(encoded), got)
}

func withBytesAsText(value any) any {
	switch value := value.(type) {
	case []byte:
		if utf8.Valid(value) {
			return string(value)
		}
		return hex.EncodeToString(value)
	case []any:
		for i := range value {
			value[i] = withBytesAsText(value[i])
		}
	case map[string]any:
		for key := range value {
			value[key] = withBytesAsText(value[key])
		}
	}
	return value
}
