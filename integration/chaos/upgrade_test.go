package chaos

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"sync"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/testkit/model"
	"github.com/tidaldb/tidal/internal/testkit/rig"
)

// protocol1 is the last release that spoke it.
const protocol1 = "5e5acef"

// buildRelease builds a commit of this repository, unless TIDALD_RELEASE names that daemon.
func buildRelease(t *testing.T, commit string) string {
	if built := os.Getenv("TIDALD_RELEASE"); built != "" {
		return built
	}
	dir := t.TempDir()
	build := exec.CommandContext(t.Context(), "sh", "-ec", `git archive -o "$2/source.tar" "$1"; cd "$2"; tar -xf source.tar; go build -o tidald ./cmd/tidald`, "sh", commit, dir)
	build.Dir = "../.."
	output, err := build.CombinedOutput()
	require.NoError(t, err, "%s", output)
	return filepath.Join(dir, "tidald")
}

// The numbered steps are those under "Upgrading" in docs/cluster.md.
func TestAClusterOfProtocol1UpgradesWithItsDataWhole(t *testing.T) {
	if os.Getenv("TIDAL_FAULTS") == "" {
		t.Skip("make chaos runs it")
	}
	t.Parallel()
	ctx, older, newer := t.Context(), buildRelease(t, protocol1), daemon(t)
	r, err := rig.Plan(older, t.TempDir(), t.Output())
	require.NoError(t, err)
	reap := func(process *rig.Process) { t.Cleanup(func() { _, _ = process.Stop(syscall.SIGKILL) }) }
	for i := range size {
		server, err := r.StartServer(context.Background(), i)
		require.NoError(t, err)
		reap(server)
	}
	nodes := make([]*rig.Process, size)
	start := func() {
		var starting errgroup.Group
		for i := range nodes {
			starting.Go(func() (err error) {
				if nodes[i], err = r.StartNode(context.Background(), strconv.Itoa(i), "--partitions", "3", "--log-level", "warn"); err == nil {
					reap(nodes[i])
				}
				return err
			})
		}
		require.NoError(t, starting.Wait())
	}
	stop := func(signal syscall.Signal) {
		var stopping sync.WaitGroup
		for _, node := range nodes {
			stopping.Go(func() { _, _ = node.Stop(signal) }) // what counts is what the next start finds
		}
		stopping.Wait()
	}
	refusal := func(tidald string) string {
		var log bytes.Buffer
		other := *r
		other.Tidald, other.Log = tidald, &log
		process, err := other.StartNode(ctx, "other")
		if !assert.Error(t, err) {
			reap(process)
		}
		return log.String()
	}
	send := func(actor string) api.Receipt {
		var events []api.Event
		for i := range 12 {
			events = append(events, api.Event{Signal: "view", Entity: fmt.Sprint("post:", i), Actor: actor, ID: actor})
		}
		receipt, err := nodes[0].Send(ctx, events...)
		require.NoError(t, err)
		return receipt
	}
	var state model.State
	requireWhole := func(views float64) {
		for _, node := range nodes {
			answer, err := node.RankingTop(ctx, api.RankingQuery{Name: "front", Limit: 100})
			require.NoError(t, err)
			require.Len(t, answer.Items, 12)
			for _, item := range answer.Items {
				require.Equal(t, views, item.Score, item.Entity)
			}
			got, err := model.ReadState(ctx, node)
			require.NoError(t, err)
			require.NoError(t, got.Diff(state))
		}
		report, err := nodes[0].Verify(ctx)
		require.NoError(t, err)
		require.Empty(t, report.Problems)
	}

	start()
	_, err = rig.Settled(ctx, nodes, 2)
	require.NoError(t, err)
	send("user:in-the-snapshots")
	send("user:erased")
	require.NoError(t, nodes[1].SaveRanking(ctx, "front", api.Query{Kind: "post", By: "count(view)"}))
	require.NoError(t, nodes[1].MergeFields(ctx, api.EntityFields{Entity: "post:1", Fields: api.Fields{"title": api.Text("one")}}))
	require.NoError(t, nodes[1].Purge(ctx))
	send("user:in-the-streams")
	require.NoError(t, nodes[2].Erase(ctx, "user:erased"))
	require.NoError(t, nodes[2].SetEdges(ctx, api.Edge{From: "user:in-the-streams", Rel: "likes", To: "post:1"}))
	state, err = model.ReadState(ctx, nodes[0])
	require.NoError(t, err)
	assert.Contains(t, refusal(newer), "stop all of its nodes")

	require.NoError(t, nodes[0].Backup(ctx, io.Discard)) // 1
	stop(syscall.SIGTERM)                                // 2
	require.NoError(t, os.RemoveAll(r.NodeDir("2")))     // so that one node reads the old snapshots and streams
	r.Tidald = newer
	start()         // 3
	requireWhole(2) // 4

	assert.Contains(t, refusal(older), "use a newer tidald")
	assert.Equal(t, api.Receipt{Duplicates: 12}, send("user:in-the-snapshots"))
	assert.Equal(t, api.Receipt{Duplicates: 12}, send("user:in-the-streams"))
	assert.Equal(t, api.Receipt{Accepted: 12}, send("user:new"))
	state, err = model.ReadState(ctx, nodes[0])
	require.NoError(t, err)
	stop(syscall.SIGKILL)
	for i := range nodes {
		require.NoError(t, os.RemoveAll(r.NodeDir(strconv.Itoa(i))))
	}
	start() // from the old snapshots, and streams of both protocols
	requireWhole(3)
	require.NoError(t, nodes[0].Purge(ctx))
	requireWhole(3)
}
