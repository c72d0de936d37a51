package name

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
)

func TestSplit(t *testing.T) {
	for ref, want := range map[string][2]string{
		"user:alice":                          {"user", "alice"},
		"url:https://example.com":             {"url", "https://example.com"},
		"a_1: Mixed Case ":                    {"a_1", " Mixed Case "},
		"city:Cafe\u0301":                     {"city", "Café"},
		strings.Repeat("k", 64) + ":x":        {strings.Repeat("k", 64), "x"},
		"k:" + strings.Repeat("e\u0301", 256): {"k", strings.Repeat("é", 256)}, // 768 bytes as written, 512 as stored
	} {
		kind, name, err := Split(ref)
		require.NoError(t, err)
		require.Equal(t, want, [2]string{kind, name})
	}
}

func TestSplitRefusals(t *testing.T) {
	for ref, mention := range map[string]string{
		"":                                   "kind:name",
		"alice":                              "kind:name",
		":alice":                             "not a kind",
		"User:alice":                         "not a kind",
		"1a:alice":                           "not a kind",
		"a-b:alice":                          "not a kind",
		strings.Repeat("k", 65) + ":x":       "64",
		"user:":                              "empty",
		"user:\xff":                          "UTF-8",
		"k:" + strings.Repeat("n", 513):      "512",
		"k:" + strings.Repeat("\u0958", 100): "512", // NFC doubles it, to 600 bytes
	} {
		_, _, err := Split(ref)
		require.ErrorIs(t, err, api.ErrInvalid, ref)
		require.ErrorContains(t, err, mention)
	}
}

func TestCheckLabel(t *testing.T) {
	require.NoError(t, CheckLabel("Product Viewed"))
	require.NoError(t, CheckLabel(strings.Repeat("é", 64)))
	for _, label := range []string{"", "\xc3", strings.Repeat("é", 64) + "x"} {
		require.ErrorIs(t, CheckLabel(label), api.ErrInvalid)
	}
}

func TestCanonicalRefusals(t *testing.T) {
	for nameType, names := range map[api.NameType][]string{
		api.NameU16:   {"65536", "-1", "1.0", " 1", "0x10"},
		api.NameU32:   {"4294967296"},
		api.NameI64:   {"9223372036854775808", "1_000"},
		api.NameU64:   {"18446744073709551616"},
		api.NameUUID:  {"123", "x123e4567-e89b-12d3-a456-426614174000x"},
		api.NameIPv4:  {"printer", "::1", "::ffff:1.2.3.4", "010.0.0.1"},
		api.NameIPv6:  {"10.0.0.1", "fe80::1%eth0"},
		api.NameBytes: {"abc", "zz"},
	} {
		for _, name := range names {
			_, err := Canonical(nameType, name)
			require.ErrorIs(t, err, api.ErrInvalid, name)
			require.ErrorContains(t, err, name)
		}
	}
	_, err := Canonical("u8", "1")
	require.ErrorContains(t, err, "not a name type")
}

func FuzzCanonical(f *testing.F) {
	for _, ref := range []string{"k:007", "k:-0", "k:e\u0301", "k:::FFFF:1.2.3.4", "k:10.0.0.1", "k:123E4567E89B12D3A456426614174000"} {
		f.Add(ref)
	}
	f.Fuzz(func(t *testing.T, ref string) {
		_, name, err := Split(ref)
		if err != nil {
			require.ErrorIs(t, err, api.ErrInvalid)
			return
		}
		for nameType := range spellings {
			if canonical, err := Canonical(nameType, name); err == nil {
				again, err := Canonical(nameType, canonical)
				require.NoError(t, err)
				require.Equal(t, canonical, again)
			}
		}
	})
}
