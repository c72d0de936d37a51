package main

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheCommandAddsNothingOfAFileThatWasSentToACluster(t *testing.T) {
	t.Parallel()
	first, stdout, stop := startInProcess(t, loopbackApp(), "demo", "--cluster", "2", "--empty")
	defer stop()
	line, err := stdout.ReadString('\n')
	require.NoError(t, err)
	second := strings.TrimSpace(strings.TrimPrefix(line, "listening on "))

	const file = "song,who\nUndertow,u1\nUndertow,u2\nEbb,u1\n"
	flags := []string{"--signal=play", "--entity=song:song", "--label=who"}
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, first+"/v1/files?as=events&flag="+strings.Join(flags, "&flag="), strings.NewReader(file))
	require.NoError(t, err)
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	require.NoError(t, err)
	answer, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	require.NoError(t, response.Body.Close())
	require.Contains(t, string(answer), `{"report":{"imported":3,`)

	status, output := runInProcess(t, loopbackApp(), append([]string{"import", "events", saveClusterFile(t, file), "--url", second}, flags...)...)
	require.Equal(t, 0, status, output)
	assert.Contains(t, output, "imported 0 events; skipped 3 already imported")
}
