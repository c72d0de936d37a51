package peer

import (
	"bytes"
	"context"
	"crypto/rand"
	"io"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/zap"

	"github.com/tidaldb/tidal/internal/cluster/embedded"
	"github.com/tidaldb/tidal/internal/cluster/link"
)

func serve(t *testing.T, handler Handler) *Network {
	t.Parallel()
	plan, err := embedded.NewPlan(t.TempDir(), 1)
	require.NoError(t, err)
	servers, err := plan.StartAll(t.Context())
	require.NoError(t, err)
	t.Cleanup(servers.Stop)
	conn, err := link.Open(plan.URL(), zap.NewNop())
	require.NoError(t, err)
	t.Cleanup(conn.Close)
	network := &Network{Link: conn, Key: NewKey("secret", "cluster"), Prefix: "test"}
	server, err := network.Serve("callee", handler)
	require.NoError(t, err)
	t.Cleanup(server.Close)
	return network
}

func callFor(t *testing.T, network *Network, address string, request []byte) (answer []byte, err error) {
	err = network.Call(t.Context(), address, request, func(in io.Reader) (err error) {
		answer, err = io.ReadAll(in)
		return err
	})
	return answer, err
}

func TestRequestsAndAnswersOfAnySize(t *testing.T) {
	network := serve(t, func(_ context.Context, request []byte, write func([]byte) error) {
		assert.NoError(t, write(request))
		assert.NoError(t, write(request))
	})
	for _, size := range []int{0, 1, maxPieceBytes / 2, maxPieceBytes, maxPieceBytes + 1, 3 << 20} {
		request := make([]byte, size)
		rand.Read(request)
		answer, err := callFor(t, network, "callee", request)
		require.NoError(t, err)
		assert.True(t, bytes.Equal(bytes.Repeat(request, 2), answer), "%d bytes", size)
	}
}

func TestASlowCalleeIsNotTakenForDead(t *testing.T) {
	network := serve(t, func(_ context.Context, _ []byte, write func([]byte) error) {
		<-time.After(silencePatience + workingInterval/2)
		assert.NoError(t, write([]byte("late")))
	})
	answer, err := callFor(t, network, "callee", nil)
	require.NoError(t, err)
	assert.Equal(t, "late", string(answer))
	_, err = callFor(t, network, "nobody", nil)
	assert.ErrorIs(t, err, ErrSilent)
}

func TestACallerThatLeavesStopsTheHandler(t *testing.T) {
	stopped := make(chan error)
	network := serve(t, func(_ context.Context, _ []byte, write func([]byte) error) {
		var err error
		for err == nil {
			err = write(make([]byte, 1<<16))
		}
		stopped <- err
	})
	require.NoError(t, network.Call(t.Context(), "callee", nil, func(io.Reader) error { return nil }))
	assert.ErrorIs(t, <-stopped, context.Canceled)
}

func TestACallerWithAnotherKeyIsNotServed(t *testing.T) {
	var served atomic.Bool
	stranger := *serve(t, func(context.Context, []byte, func([]byte) error) { served.Store(true) })
	stranger.Key = NewKey("secret", "another cluster")
	_, err := callFor(t, &stranger, "callee", nil)
	assert.ErrorIs(t, err, ErrSilent)
	assert.False(t, served.Load())
}

func FuzzOpenPacket(f *testing.F) {
	f.Add([]byte{byte(verbStart), 7, 1, 'x'})
	f.Add([]byte{})
	key := NewKey("secret", "cluster")
	f.Fuzz(func(t *testing.T, message []byte) {
		sealed := key.Seal("a", bytes.Clone(message))
		_, elsewhere := openPacket(key, "b", sealed)
		assert.False(t, elsewhere)
		if p, ok := openPacket(key, "a", sealed); ok {
			again, ok := openPacket(key, "a", p.seal(key, "a"))
			assert.True(t, ok)
			assert.Equal(t, p, again)
		}
	})
}
