package main

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestSizes(t *testing.T) {
	for text, want := range map[string]int64{"4096": 4096, "512MiB": 512 << 20, "1.5 gib": 3 << 29, "2GB": 2e9} {
		var size sizeValue
		require.NoError(t, size.Set(text), text)
		assert.EqualValues(t, want, size, text)
	}
	for _, text := range []string{"", "0", "-1MiB", "MiB", "1,5GB", "9EiB", "3 furlongs"} {
		assert.Error(t, new(sizeValue).Set(text), text)
	}
}

func TestRetention(t *testing.T) {
	retain := retainValue{}
	require.NoError(t, retain.Set("view=90d, Product Viewed=1.5w"))
	require.NoError(t, retain.Set("a=b=90m"))
	assert.Equal(t, retainValue{"view": 2160 * time.Hour, "Product Viewed": 252 * time.Hour, "a=b": 90 * time.Minute}, retain)
	for _, text := range []string{"x", "=1d", "x=", "x=90", "x=0d", "x=-1h", "x=d", "x=1h2d", "x=99999w", "view=1d"} {
		assert.Error(t, retain.Set(text), text)
	}
}

func FuzzFlagValues(f *testing.F) {
	for _, seed := range []string{"512MiB", "90d", "view=90d,like=2w", "1e30", "x=15251w"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var size sizeValue
		if size.Set(text) == nil {
			assert.Positive(t, int64(size))
		}
		retain := retainValue{}
		if retain.Set(text) == nil {
			for _, age := range retain {
				assert.Positive(t, age)
			}
		}
	})
}
