package storage

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/zap"
)

func TestCompactionLeftByAnEarlierRunIsDoneWithoutAWrite(t *testing.T) {
	dir := t.TempDir()
	open := func() *diskEngine {
		e, err := openDisk(dir, settings{logger: zap.NewNop(), cacheBytes: defaultCacheBytes})
		require.NoError(t, err)
		return e
	}
	layers := func(e *diskEngine) int { return int(e.db.Metrics().Levels[0].Sublevels) }

	e := open()
	e.quiet.Stop()
	for i := range layersBeforeCompaction { // past the engine, which therefore sees no write
		require.NoError(t, e.db.Set([]byte("key"), fmt.Append(nil, i), nil))
		require.NoError(t, e.db.Flush())
	}
	require.Equal(t, layersBeforeCompaction, layers(e))
	require.NoError(t, e.Close())

	e = open()
	e.quiet.Reset(0)
	require.Eventually(t, func() bool { return layers(e) < layersBeforeCompaction }, time.Minute, time.Millisecond)
	require.NoError(t, e.Close())
}
