package keys_test

import (
	"bytes"
	"cmp"
	"io"
	"math"
	"net/netip"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/storage/keys"
)

// ascendingNames has each name with the bytes that follow its kind's zero.
var ascendingNames = []struct {
	name keys.Name
	key  string
}{
	{keys.StringName(""), "\x01"},
	{keys.StringName("Homer"), "\x01Homer"},
	{keys.StringName("Homer\x00"), "\x01Homer\x00"},
	{keys.U16Name(255), "\x02\x00\xff"},
	{keys.U16Name(443), "\x02\x01\xbb"},
	{keys.U32Name(65536), "\x03\x00\x01\x00\x00"},
	{keys.I64Name(math.MinInt64), "\x04\x00\x00\x00\x00\x00\x00\x00\x00"},
	{keys.I64Name(-1), "\x04\x7f\xff\xff\xff\xff\xff\xff\xff"},
	{keys.I64Name(1), "\x04\x80\x00\x00\x00\x00\x00\x00\x01"},
	{keys.U64Name(2), "\x05\x00\x00\x00\x00\x00\x00\x00\x02"},
	{keys.U64Name(1 << 63), "\x05\x80\x00\x00\x00\x00\x00\x00\x00"},
	{keys.UUIDName([16]byte([]byte("0123456789abcdef"))), "\x060123456789abcdef"},
	{keys.IPv4Name([4]byte{10, 0, 0, 1}), "\x07\x0a\x00\x00\x01"},
	{keys.IPv6Name([16]byte{15: 1}), "\x08" + strings.Repeat("\x00", 15) + "\x01"},
	{keys.BytesName([]byte{0, 0xff}), "\x09\x00\xff"},
}

func TestNameKeysRoundTripAndSort(t *testing.T) {
	for i, row := range ascendingNames {
		key, err := keys.AppendName(nil, "kind", row.name)
		require.NoError(t, err)
		assert.Equal(t, "kind\x00"+row.key, string(key))

		kind, name, err := keys.ParseName(key)
		require.NoError(t, err)
		assert.Equal(t, "kind", kind)
		assert.Equal(t, row.name, name)

		buffer := make([]byte, len(key))
		_, err = keys.PutName(buffer[:len(key)-1], "kind", name)
		require.ErrorIs(t, err, io.ErrShortBuffer)
		size, err := keys.PutName(buffer, "kind", name)
		require.NoError(t, err)
		assert.Equal(t, key, buffer[:size])

		for j, other := range ascendingNames {
			assert.Equal(t, cmp.Compare(i, j), keys.CompareNames(row.name, other.name), "rows %d and %d", i, j)
		}
	}
}

func TestNamesGiveBackTheirValues(t *testing.T) {
	assert.Equal(t, []uint64{443, 1 << 31, 1 << 63, 0},
		[]uint64{keys.U16Name(443).Uint(), keys.U32Name(1 << 31).Uint(), keys.U64Name(1 << 63).Uint(), keys.I64Name(5).Uint()})
	assert.Equal(t, int64(-5), keys.I64Name(-5).Int())
	assert.Equal(t, "\x00b", keys.BytesName([]byte("\x00b")).Text())
	assert.Equal(t, [16]byte{3: 9}, keys.UUIDName([16]byte{3: 9}).UUID())
	assert.Equal(t, netip.MustParseAddr("10.0.0.1"), keys.IPv4Name([4]byte{10, 0, 0, 1}).Addr())
	assert.Equal(t, netip.IPv6Loopback(), keys.IPv6Name([16]byte{15: 1}).Addr())
}

func TestBadNamesAreRefused(t *testing.T) {
	_, err := keys.AppendName(nil, "a\x00b", keys.U16Name(1))
	require.ErrorIs(t, err, keys.ErrInvalidName)
	_, err = keys.PutName(make([]byte, 32), "kind", keys.Name{})
	require.ErrorIs(t, err, keys.ErrInvalidName)
	for _, key := range []string{"", "kind", "kind\x00", "kind\x00\x00", "kind\x00\x0a", "kind\x00\x02a", "kind\x00\x02abc", "kind\x00\x07"} {
		_, _, err := keys.ParseName([]byte(key))
		assert.ErrorIs(t, err, keys.ErrParse, "%q", key)
	}
}

func FuzzParseName(f *testing.F) {
	for i, row := range ascendingNames[1:] {
		f.Add([]byte("k\x00"+row.key), []byte("k\x00"+ascendingNames[i].key))
	}
	f.Fuzz(func(t *testing.T, a, b []byte) {
		kindA, nameA, err := keys.ParseName(a)
		if err != nil {
			require.ErrorIs(t, err, keys.ErrParse)
			return
		}
		again, err := keys.AppendName(nil, kindA, nameA)
		require.NoError(t, err)
		require.Equal(t, a, again)
		if kindB, nameB, err := keys.ParseName(b); err == nil {
			require.Equal(t, bytes.Compare(a, b), cmp.Or(cmp.Compare(kindA, kindB), keys.CompareNames(nameA, nameB)))
		}
	})
}
