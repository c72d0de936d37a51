package main

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestMemoryIsDivided(t *testing.T) {
	const mib = 1 << 20
	for given, want := range map[[3]int64][3]int64{ // --memory, --cache and the machine's; the total, the cache and the requests'
		{1024, 0, 64}:   {1024, 256, 320},
		{0, 0, 16384}:   {8192, 512, 3712},
		{0, 0, 0}:       {256, 64, 80},
		{0, 6000, 8192}: {12000, 6000, 1500},
		{1024, 512, 0}:  {1024, 512, 128},
	} {
		plan, err := planMemory(given[0]*mib, given[1]*mib, given[2]*mib)
		require.NoError(t, err)
		assert.Equal(t, memoryPlan{want[0] * mib, want[1] * mib, want[2] * mib}, plan, given)
	}
	_, err := planMemory(255*mib, 0, 0)
	require.ErrorContains(t, err, "at least 256 MiB")
	_, err = planMemory(1024*mib, 513*mib, 0)
	require.ErrorContains(t, err, "--cache")
}
