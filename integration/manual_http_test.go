package integration_test

import (
	"net/http/httptest"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/internal/httpapi/server"
)

// manualBlocks returns the fenced blocks of one language in a page of the manual.
func manualBlocks(t *testing.T, page, language string) (blocks []string) {
	content, err := os.ReadFile("../docs/" + page)
	require.NoError(t, err)
	for _, match := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(string(content), -1) {
		blocks = append(blocks, match[1])
	}
	require.NotEmpty(t, blocks)
	return blocks
}

// In a console block, a line that starts with "$ " is run, and the next is what it prints.
func TestManualCurlLinesPrintWhatTheyShow(t *testing.T) {
	if _, err := exec.LookPath("curl"); err != nil {
		require.NotEqual(t, "1", os.Getenv("TIDAL_NO_SKIP"), "curl is needed")
		t.Skip("curl is needed")
	}
	for _, page := range []string{"http.md", "segment.md"} {
		daemon := httptest.NewServer(server.New(openEmbeddedService(t), server.Config{}))
		t.Cleanup(daemon.Close)
		for _, step := range strings.Split("\n"+strings.Join(manualBlocks(t, page, "console"), ""), "\n$ ")[1:] {
			command, shown, _ := strings.Cut(step, "\n")
			arguments, ok := strings.CutPrefix(command, "curl localhost:7171/")
			require.True(t, ok, command)
			printed, err := exec.CommandContext(t.Context(), "sh", "-c", "curl "+daemon.URL+"/"+arguments).Output()
			require.NoError(t, err, command)
			assert.Equal(t, strings.TrimSpace(shown), strings.TrimSpace(string(printed)), command)
		}
	}
}

// The examples are run by their own tests.
func TestManualGoCodeIsTakenFromTheExamples(t *testing.T) {
	squeeze := func(code string) string { return strings.Join(strings.Fields(code), " ") }
	var examples strings.Builder
	for _, name := range []string{"embedded", "feed"} {
		source, err := os.ReadFile("../examples/" + name + "/main.go")
		require.NoError(t, err)
		examples.WriteString(squeeze(string(source)))
	}
	for _, block := range manualBlocks(t, "go.md", "go") {
		assert.True(t, strings.Contains(examples.String(), squeeze(block)), "not in an example:\n%s", block)
	}
}
