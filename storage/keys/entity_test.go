package keys_test

import (
	"bytes"
	"cmp"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/storage/keys"
)

func TestEntityKeyBytes(t *testing.T) {
	const prefix = "\x00\x00\x00\x00\x00\x00\x01\x00\x00"
	assert.Equal(t, prefix, string(keys.EntityPrefix(256)))
	tags := []keys.Tag{keys.Evt, keys.Sig, keys.Meta, keys.Rel, keys.Mv, keys.Idx}
	for i, tag := range tags {
		want := prefix + string(rune(i+1))
		assert.Equal(t, want, string(keys.EntityTagPrefix(256, tag)))
		assert.Equal(t, "<"+want+">", string(keys.Append([]byte("<"), 256, tag, []byte(">"))))
	}
	assert.Equal(t, "Evt Sig Meta Rel Mv Idx Tag(0x07)", fmt.Sprint(keys.Evt, keys.Sig, keys.Meta, keys.Rel, keys.Mv, keys.Idx, keys.Tag(7)))
	assert.Equal(t, keys.EntityID(4294967298), keys.NewEntityID(1, 2))
}

func TestParseRefusesMalformedKeys(t *testing.T) {
	for _, key := range []string{"", "12345678\x00", "12345678\x01\x01", "12345678\x00\x00", "12345678\x00\x07"} {
		_, _, _, err := keys.Parse([]byte(key))
		assert.ErrorIs(t, err, keys.ErrParse, "%q", key)
	}
}

func TestPrefixEnd(t *testing.T) {
	for prefix, want := range map[string][]byte{"": nil, "\xff\xff": nil, "ab": []byte("ac"), "a\xff\xff": []byte("b")} {
		input := []byte(prefix)
		assert.Equal(t, want, keys.PrefixEnd(input))
		assert.Equal(t, prefix, string(input))
	}
}

func TestEncodersDoNotAllocate(t *testing.T) {
	buffer := make([]byte, 64)
	assert.Zero(t, testing.AllocsPerRun(10, func() {
		key := keys.Append(buffer[:0], 1, keys.Idx, nil)
		key, _ = keys.AppendName(key, "author", keys.StringName("Homer"))
		_, _ = keys.PutName(buffer[len(key):], "port", keys.U16Name(443))
	}))
}

func FuzzEntityKeyOrder(f *testing.F) {
	f.Add(uint64(255), uint64(256), []byte("\xff"), []byte(""))
	f.Add(uint64(1<<63), uint64(1), []byte(""), []byte("a"))
	f.Add(uint64(7), uint64(7), []byte("a"), []byte("a\x00"))
	f.Fuzz(func(t *testing.T, a, b uint64, suffixA, suffixB []byte) {
		got := bytes.Compare(keys.Encode(keys.EntityID(a), keys.Rel, suffixA), keys.Encode(keys.EntityID(b), keys.Rel, suffixB))
		require.Equal(t, cmp.Or(cmp.Compare(a, b), bytes.Compare(suffixA, suffixB)), got)
	})
}

func FuzzParse(f *testing.F) {
	f.Add([]byte("12345678\x00\x06suffix"))
	f.Add([]byte("12345678\x00"))
	f.Fuzz(func(t *testing.T, key []byte) {
		if id, tag, suffix, err := keys.Parse(key); err != nil {
			require.ErrorIs(t, err, keys.ErrParse)
		} else {
			require.Equal(t, key, keys.Encode(id, tag, suffix))
		}
	})
}
