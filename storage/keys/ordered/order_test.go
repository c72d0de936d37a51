package ordered

import (
	"bytes"
	"cmp"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// requireOrder checks on random pairs that keys sort as compare says, and decode
// to values with the same key.
func requireOrder[T Value](t *testing.T, generate func(*rand.Rand) T, compare func(a, b T) int) {
	t.Helper()
	for seed := range uint64(3000) {
		random := rand.New(rand.NewPCG(seed, 0))
		a, b := generate(random), generate(random)
		key := encode(t, a)
		require.Equal(t, compare(a, b), bytes.Compare(key, encode(t, b)), "seed %d: %v and %v", seed, a, b)
		decoded, err := DecodeAll(key)
		require.NoError(t, err, "seed %d", seed)
		require.Equal(t, key, encode(t, decoded...), "seed %d", seed)
	}
}

// randomInt has every magnitude about equally often.
func randomInt(random *rand.Rand) int64 { return int64(random.Uint64()) >> random.IntN(64) }

func randomText(random *rand.Rand) string {
	text := make([]byte, random.IntN(4))
	for i := range text {
		text[i] = "\x00\x01\x02\xfe\xff"[random.IntN(5)]
	}
	return string(text)
}

func TestNumbersSortByValue(t *testing.T) {
	requireOrder(t, func(r *rand.Rand) Int { return Int(randomInt(r)) }, cmp.Compare)
	requireOrder(t, func(r *rand.Rand) Timestamp { return Timestamp(randomInt(r)) }, cmp.Compare)
	requireOrder(t, func(r *rand.Rand) Float { return Float(math.Ldexp(r.NormFloat64(), r.IntN(2200)-1100)) }, cmp.Compare)
	requireOrder(t, func(r *rand.Rand) BigInt { return shifted(randomInt(r), r.UintN(80)) },
		func(a, b BigInt) int { return a.Int.Cmp(b.Int) })
	requireOrder(t, func(r *rand.Rand) Vector { return Vector{float32(r.IntN(3) - 1), float32(r.NormFloat64())} }, slices.Compare)
}

func TestIntervalsSortByLength(t *testing.T) {
	length := func(v Interval) *big.Int {
		total := big.NewInt(30*int64(v.Months) + int64(v.Days))
		return total.Add(total.Mul(total, big.NewInt(86_400_000_000)), big.NewInt(v.Micros))
	}
	requireOrder(t, func(r *rand.Rand) Interval { return Interval{int32(randomInt(r)), int32(randomInt(r)), randomInt(r)} },
		func(a, b Interval) int {
			return cmp.Or(length(a).Cmp(length(b)), cmp.Compare(a.Months, b.Months), cmp.Compare(a.Days, b.Days))
		})
}

func TestObjectsSortMemberByMember(t *testing.T) {
	generate := func(r *rand.Rand) JSONObject {
		var names []string
		for range r.IntN(3) {
			names = append(names, randomText(r))
		}
		slices.Sort(names)
		var object JSONObject
		for _, name := range slices.Compact(names) {
			object = append(object, Member{name, JSONString(randomText(r))})
		}
		return object
	}
	requireOrder(t, generate, func(a, b JSONObject) int {
		return slices.CompareFunc(a, b, func(a, b Member) int {
			return cmp.Or(cmp.Compare(a.Key, b.Key), cmp.Compare(a.Value.(JSONString), b.Value.(JSONString)))
		})
	})
}

func TestTextSortsAndMatchesPrefixesByItsBytes(t *testing.T) {
	requireOrder(t, func(r *rand.Rand) Text { return Text(randomText(r)) }, cmp.Compare)
	for seed := range uint64(3000) {
		random := rand.New(rand.NewPCG(seed, 0))
		text, prefix := randomText(random), randomText(random)
		require.Equal(t, strings.HasPrefix(text, prefix), bytes.HasPrefix(AppendText(nil, text), AppendTextPrefix(nil, prefix)), "seed %d", seed)
	}
}

func appendColumns(dst []byte, text string, integer int64, float float64) []byte {
	return AppendFloat(AppendInt(AppendText(dst, text), integer), float)
}

func FuzzTypedColumns(f *testing.F) {
	f.Add("a\x00\xff", int64(-100), 1.5)
	f.Add("", int64(0), 0.0)
	f.Fuzz(func(t *testing.T, text string, integer int64, float float64) {
		gotText, rest, err := DecodeText(appendColumns(nil, text, integer, float))
		require.NoError(t, err)
		gotInteger, rest, err := DecodeInt(rest)
		require.NoError(t, err)
		gotFloat, rest, err := DecodeFloat(rest)
		require.NoError(t, err)
		require.Equal(t, text, gotText)
		require.Equal(t, integer, gotInteger)
		require.Zero(t, cmp.Compare(float, gotFloat))
		require.Empty(t, rest)
	})
}

func BenchmarkAppend(b *testing.B) {
	b.ReportAllocs()
	var key []byte
	for b.Loop() {
		key = appendColumns(key[:0], "science fiction", 1965, 4.5)
	}
}

func BenchmarkDecode(b *testing.B) {
	b.ReportAllocs()
	key := appendColumns(nil, "science fiction", 1965, 4.5)
	for b.Loop() {
		_, rest, _ := DecodeText(key)
		_, rest, _ = DecodeInt(rest)
		if _, _, err := DecodeFloat(rest); err != nil {
			b.Fatal(err)
		}
	}
}
