package storage

import (
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/storage/keys"
)

// CheckComparer also tries every tail of each prefix, and with a fixed-length
// prefix those cannot take a suffix; the model test covers suffixes.
func TestTheComparerMeetsPebblesRules(t *testing.T) {
	prefixes := [][]byte{keys.EntityPrefix(0), keys.EntityPrefix(255), keys.EntityPrefix(256), keys.EntityPrefix(1 << 63)}
	require.NoError(t, pebble.CheckComparer(entityComparer, prefixes, nil))
	require.Equal(t, 9, entityComparer.Split(keys.Encode(1, keys.Meta, []byte("title"))))
}

func FuzzParseExtents(f *testing.F) {
	f.Add(formatExtents([]extent{{"000002.log", 0, 11, 7}, {"000004.sst", 100, 4096, 9}}))
	f.Add([]byte("end 00000000\nleft over"))
	f.Fuzz(func(t *testing.T, text []byte) {
		if extents := parseExtents(text); extents != nil {
			formatted := formatExtents(extents)
			require.Equal(t, formatted, text[:len(formatted)])
		}
	})
}
