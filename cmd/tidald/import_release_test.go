package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/stretchr/testify/require"
)

// The files are those that are now read otherwise than they were, or whose mapping now may mean more.
func TestWhatTheFirstReleaseImportedIsRecognised(t *testing.T) {
	const sample = "testdata/release1"
	imports, err := os.ReadFile(sample + "/imports.txt")
	require.NoError(t, err)
	script := "exec tidald restore tidal.backup\nexec tidald export events\ncp stdout before\n"
	addsNothing := func(arguments string) {
		script += "exec tidald import events " + arguments + "\nstdout '^imported 0 events; skipped \\d+ already imported$'\n"
	}
	for line := range strings.Lines(string(imports)) {
		switch line = strings.TrimSpace(line); {
		case strings.HasPrefix(line, "#"):
		case strings.HasPrefix(line, "inch-mark.tsv"):
			addsNothing(line + " --quote none")
			addsNothing(line + " --quote double")
		default:
			addsNothing(line)
		}
	}
	addsNothing("table --signal e --entity sku:item")
	script += `exec tidald export events
cmp stdout before
exec tidald import events grown.tsv --signal c --entity sku:item
stdout '^imported 1 event; skipped 4 already imported$'
-- grown.tsv --
item	note
a	"5 inch
b	plain
c	says 7"
d	plain
e	12" single
`
	path := filepath.Join(t.TempDir(), "release.txtar")
	require.NoError(t, os.WriteFile(path, []byte(script), 0o600))
	testscript.Run(t, testscript.Params{Files: []string{path}, Setup: func(env *testscript.Env) error {
		return os.CopyFS(env.WorkDir, os.DirFS(sample))
	}})
}
