package main

import (
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAFileIsReplacedWholeOrNotAtAll(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "backup")
	replace := func(content string, failure error) error {
		return replaceFile(path, func(w io.Writer) error {
			_, err := io.WriteString(w, content)
			require.NoError(t, err)
			return failure
		})
	}
	require.NoError(t, replace("first", nil))
	require.NoError(t, replace("second", nil))
	require.ErrorIs(t, replace("half of the th", io.ErrUnexpectedEOF), io.ErrUnexpectedEOF)

	content, err := os.ReadFile(path)
	require.NoError(t, err)
	assert.Equal(t, "second", string(content))
	info, err := os.Stat(path)
	require.NoError(t, err)
	assert.Equal(t, os.FileMode(0o600), info.Mode())
	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	assert.Len(t, entries, 1, "no draft stays behind")
	assert.ErrorContains(t, replaceFile(dir, nil), "not a regular file")
}
