package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func readCommandsPage(t *testing.T) string {
	page, err := os.ReadFile("../../docs/commands.md")
	require.NoError(t, err)
	return string(page)
}

func TestCommandsPageExamples(t *testing.T) { runConsoleBlocks(t, readCommandsPage(t)) }

func TestReadmeExample(t *testing.T) {
	page, err := os.ReadFile("../../README.md")
	require.NoError(t, err)
	runConsoleBlocks(t, string(page))
}

// runConsoleBlocks runs a page's console blocks in order. "cat FILE" creates the file, and … matches anything.
func runConsoleBlocks(t *testing.T, page string) {
	dir := t.TempDir()
	blocks := regexp.MustCompile("(?s)```console\n(.*?)```").FindAllStringSubmatch(page, -1)
	require.NotEmpty(t, blocks)
	for _, block := range blocks {
		for _, step := range regexp.MustCompile(`(?m)^\$ `).Split(block[1], -1)[1:] {
			line, shown, _ := strings.Cut(step, "\n")
			if file, ok := strings.CutPrefix(line, "cat "); ok {
				require.NoError(t, os.WriteFile(filepath.Join(dir, file), []byte(shown), 0o600))
				continue
			}
			shell := exec.CommandContext(t.Context(), "sh", "-c", line)
			// TestMain has put tidald on the PATH. The developer's own TIDAL_URL must not reach it.
			shell.Dir, shell.Env, shell.Stderr = dir, []string{"PATH=" + os.Getenv("PATH"), "GORACE=atexit_sleep_ms=0"}, t.Output()
			output, err := shell.Output()
			require.NoError(t, err, line)
			assert.Regexp(t, `(?s)\A`+strings.ReplaceAll(regexp.QuoteMeta(shown), "…", ".*")+`\z`, string(output), line)
		}
	}
}

func TestEveryCommandHasAnExampleAndIsOnThePage(t *testing.T) {
	page := readCommandsPage(t)
	root := newRootCommand(loopbackApp())
	walkCommands(root, func(cmd *cobra.Command) {
		assert.Contains(t, cmd.Example, cmd.CommandPath())
		if cmd.Parent() == root {
			assert.Contains(t, page, "`"+cmd.Name())
		}
	})
	serve, _, err := root.Find([]string{"serve"})
	require.NoError(t, err)
	serve.Flags().VisitAll(func(flag *pflag.Flag) { assert.Contains(t, page, "`--"+flag.Name) })
}
