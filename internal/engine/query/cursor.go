package query

import (
	"cmp"
	"encoding/base64"
	"encoding/binary"
	"hash/fnv"
	"math"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// cursor is the end of a page. Its text ends in a hash of itself and its query.
type cursor struct {
	at   int64
	last Key
	// rank is that of the last item, and offset that of the first page.
	rank, offset int
	newest       uint32
}

const (
	hashBytes      = 8
	maxCursorBytes = 256
)

func (c *cursor) text(q *api.Query) api.Cursor {
	var memory [maxCursorBytes]byte
	packed := binary.AppendUvarint(binary.AppendUvarint(binary.AppendVarint(memory[:0], c.at), uint64(c.rank)), uint64(c.offset))
	packed = binary.AppendUvarint(packed, uint64(c.newest))
	packed = binary.AppendUvarint(codec.AppendNumber(packed, c.last.Score), uint64(c.last.Entity))
	packed = binary.AppendVarint(codec.AppendNumber(packed, c.last.Faint.Fraction), c.last.Faint.Exponent)
	for _, value := range c.last.Then[:len(q.Then)] {
		packed = binary.BigEndian.AppendUint64(packed, math.Float64bits(value))
	}
	return api.Cursor(base64.RawURLEncoding.EncodeToString(binary.BigEndian.AppendUint64(packed, hashWithQuery(packed, q))))
}

func readCursor(q *api.Query) (*cursor, error) {
	notACursor := api.Errorf(api.ErrInvalid, "after", "not a cursor; pass the next of the page before")
	if len(q.After) > maxCursorBytes {
		return nil, notACursor
	}
	packed, err := base64.RawURLEncoding.DecodeString(string(q.After))
	if err != nil || len(packed) <= hashBytes {
		return nil, notACursor
	}
	packed, hash := packed[:len(packed)-hashBytes], binary.BigEndian.Uint64(packed[len(packed)-hashBytes:])
	in := codec.NewReader(packed)
	c := &cursor{at: in.Varint(), rank: int(min(in.Uvarint(), maxWalk)), offset: int(in.Uvarint()), newest: uint32(in.Uvarint())}
	if hash != hashWithQuery(packed, q) || q.Offset != 0 && q.Offset != c.offset {
		return nil, api.Errorf(api.ErrInvalid, "after", "not a cursor of this query; between pages only limit and total may change")
	}
	c.last = Key{Score: in.Number(), Entity: keys.EntityID(in.Uvarint()), Faint: signal.Decayed{Fraction: in.Number(), Exponent: in.Varint()}}
	for i := range q.Then {
		c.last.Then[i] = math.Float64frombits(in.Uint64())
	}
	if in.Done("a cursor") != nil || math.IsNaN(finite(c.last.Score)+c.last.Faint.Fraction) || slices.ContainsFunc(c.last.Then[:], math.IsNaN) {
		return nil, notACursor
	}
	return c, nil
}

// hashWithQuery covers all of a query but the keys that choose its page, and total.
func hashWithQuery(packed []byte, q *api.Query) uint64 {
	var memory [512]byte
	key, per := keyOf(q), *cmp.Or(q.Per, &api.Per{})
	all := appendTexts(append(memory[:0], packed...), []string{key.kind, key.by, key.where, key.per, key.tz, key.params, key.then, key.values, q.At.String(), q.For})
	all = codec.AppendNumber(binary.AppendUvarint(all, uint64(per.Max)), per.Fade)
	all = append(all, byte(bit(q.Strict)|bit(q.Explain)<<1|bit(q.Among == nil)<<2|bit(q.With == nil)<<3))
	all = appendTexts(binary.AppendUvarint(all, uint64(len(q.With))), q.With)
	all = appendTexts(appendTexts(binary.AppendUvarint(all, uint64(len(q.Show))), q.Show), q.Among)
	hash := fnv.New64a()
	_, _ = hash.Write(all) // it never fails
	return hash.Sum64()
}
