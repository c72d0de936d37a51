package compat

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestARecordOnlyGrows(t *testing.T) {
	path := filepath.Join(t.TempDir(), "record.txt")
	t.Setenv("TIDAL_RECORD", "1")
	require.NoError(t, Check(path, []string{"b", "a"}))
	assert.ErrorContains(t, Check(path, []string{"a", "c"}), "gone or changed:\nb")

	t.Setenv("TIDAL_RECORD", "")
	assert.NoError(t, Check(path, []string{"a", "b"}))
	assert.ErrorContains(t, Check(path, []string{"a", "b", "c"}), "TIDAL_RECORD=1:\nc")
}
