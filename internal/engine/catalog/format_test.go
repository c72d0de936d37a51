package catalog

import (
	"encoding/hex"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// documented returns the lines of a block in the format's page, without the remarks beside them.
func documented(t *testing.T, block string) (lines []string) {
	page, err := os.ReadFile("../../../docs/formats/catalog.md")
	require.NoError(t, err)
	_, text, found := strings.Cut(string(page), "```"+block+"\n")
	require.True(t, found)
	text, _, _ = strings.Cut(text, "```")
	for line := range strings.Lines(text) {
		digits, _, _ := strings.Cut(line, "  ")
		lines = append(lines, strings.ReplaceAll(digits, " ", ""))
	}
	return lines
}

func TestTheDocumentedExample(t *testing.T) {
	f := newFixture(t)
	require.NoError(t, f.set("k:a", "n", "5"))
	require.Equal(t, strings.Join(documented(t, "record"), ""), hex.EncodeToString(f.log[0]))

	var stored []string
	for key, value := range f.stored() {
		stored = append(stored, hex.EncodeToString([]byte(key))+"="+hex.EncodeToString([]byte(value)))
	}
	require.ElementsMatch(t, documented(t, "keys"), stored)
}

func TestDescribe(t *testing.T) {
	f := newFixture(t)
	f.create("user:ann", "user:bo")
	f.do(func(tx *Tx) error { return tx.Rename("user:bo", "two\nlines") })
	for i, want := range []string{`kind "user", entity x2`, `rename 1/2 "two\nlines"`} {
		line, err := Describe(f.log[i])
		require.NoError(t, err)
		require.Equal(t, want, line)
	}
}
