package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestImportPage(t *testing.T) {
	page, err := os.ReadFile("../../docs/import.md")
	require.NoError(t, err)
	script, files := "", ""
	steps := regexp.MustCompile("(?m)^\\$ (.*)\n((?:[^$`\n].*\n|\n)*)").FindAllStringSubmatch(string(page), -1)
	require.NotEmpty(t, steps)
	for _, step := range steps {
		if file, ok := strings.CutPrefix(step[1], "cat "); ok {
			files += "-- " + file + " --\n" + step[2]
			continue
		}
		shown := strings.NewReplacer("…", "(?s:.*)", "\n", `\n`, "'", "''").Replace(regexp.QuoteMeta(step[2]))
		script += "exec " + step[1] + "\nstdout '\\A" + shown + "\\z'\n"
	}
	path := filepath.Join(t.TempDir(), "page.txtar")
	require.NoError(t, os.WriteFile(path, []byte(script+files), 0o600))
	testscript.Run(t, testscript.Params{Files: []string{path}})

	for _, parent := range []*cobra.Command{newImportCommand(loopbackApp()), newExportCommand(loopbackApp())} {
		walkCommands(parent, func(cmd *cobra.Command) {
			cmd.Flags().VisitAll(func(flag *pflag.Flag) { assert.Contains(t, string(page), "`--"+flag.Name) })
		})
	}
}
