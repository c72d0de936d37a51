package main

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/internal/cluster/embedded"
)

// loneNode is the one node of a cluster of three partitions, on a NATS server of its own.
type loneNode struct {
	t        *testing.T
	url, dir string
	servers  embedded.Servers
}

func startLoneNode(t *testing.T) loneNode {
	t.Parallel()
	plan, err := embedded.NewPlan(t.TempDir(), 1)
	require.NoError(t, err)
	n := loneNode{t: t, dir: t.TempDir()}
	n.servers, err = plan.StartAll(t.Context())
	require.NoError(t, err)
	t.Cleanup(n.servers.Stop)
	var stop func()
	n.url, _, stop = startInProcess(t, loopbackApp(), "serve", "--data", n.dir, "--nats", plan.URL(), "--node", "a", "--replicas", "1", "--partitions", "3")
	t.Cleanup(stop)
	return n
}

func (n loneNode) run(args ...string) string {
	status, output := runInProcess(n.t, loopbackApp(), append(args, "--data", n.dir)...)
	require.Equal(n.t, 0, status, output)
	return output
}

func (n loneNode) get(path, secret string) (status int, body string) {
	request, err := http.NewRequestWithContext(n.t.Context(), http.MethodGet, n.url+path, nil)
	require.NoError(n.t, err)
	request.Header.Set("Authorization", "Bearer "+secret)
	response, err := http.DefaultClient.Do(request)
	require.NoError(n.t, err)
	text, err := io.ReadAll(response.Body)
	require.NoError(n.t, err)
	require.NoError(n.t, response.Body.Close())
	return response.StatusCode, string(text)
}

func TestAClusterImportsVotesWithLabels(t *testing.T) {
	n := startLoneNode(t)
	importVotes := func(path string) string {
		return n.run("import", "events", path, "--signal", "vote", "--entity", "post:post", "--actor", "user:user",
			"--value", "vote", "--time", "day", "--label", "country", "--replace")
	}
	const header = "post,user,vote,day,country\n"
	first := saveClusterFile(t, header+"a,ann,1,2024-03-01,DE\nb,ann,2,2024-03-01,DE\nc,ann,4,2024-03-05,DE\na,bob,8,2024-03-01,FR\na,ann,16,2024-03-02,FR\n")
	importVotes(first)
	importVotes(saveClusterFile(t, header+"b,ann,32,2024-03-03,\nc,ann,64,2024-03-04,FR\nc,bob,128,2024-03-04,DE\n"))
	importVotes(first)

	// Ann's votes on a and b were changed, and the one on c was not, since the other came earlier.
	assert.Regexp(t, `post:c +132\n.*post:b +32\n.*post:a +24\n`, n.run("top", "post", "--by", "sum(vote)"))
	assert.Regexp(t, `post:c +132\n.*post:a +0\n.*post:b +0\n`, n.run("top", "post", "--by", `sum(vote{country = "DE"})`))
	assert.Regexp(t, `post:a +24\n.*post:b +0\n.*post:c +0\n`, n.run("top", "post", "--by", `sum(vote{country = "FR"})`))
	n.run("verify")
}

func TestANodeWithoutAQuorumStillShowsItsFiguresToATokenThatItKnows(t *testing.T) {
	n := startLoneNode(t)
	var secret string
	for word := range strings.FieldsSeq(n.run("token", "create", "--scope", "read")) {
		if strings.HasPrefix(word, "tidal_") {
			secret = word
		}
	}
	_, metrics := n.get("/metrics", secret)
	assert.Contains(t, metrics, "\ntidal_writable 1\n")

	n.servers.Stop()
	status, metrics := n.get("/metrics", secret)
	require.Equal(t, http.StatusOK, status, metrics)
	assert.Contains(t, metrics, "\ntidal_writable 0\n")
	assert.Contains(t, metrics, "\ntidal_cluster_partitions 3\n")
	status, stats := n.get("/v1/stats", secret)
	assert.Equal(t, http.StatusOK, status)
	assert.Contains(t, stats, "the cluster is not whole")
	status, _ = n.get("/metrics", "tidal_wrong")
	assert.Equal(t, http.StatusUnauthorized, status)
	status, _ = n.get("/v1/catalog", secret)
	assert.Equal(t, http.StatusServiceUnavailable, status)
}
