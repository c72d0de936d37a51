package layout

import (
	"encoding/binary"
	"math"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/storage/keys"
)

func DecodeWeight(value []byte) (float64, bool) {
	if len(value) == 0 {
		return 1, true
	}
	r := codec.NewReader(value)
	weight := r.Number()
	return weight, r.Done("a weight") == nil && math.Abs(weight) <= api.MaxMagnitude
}

// Edge is an edge as read from either of its keys.
type Edge struct {
	From, To keys.EntityID
	Relation uint32
	Weight   float64
}

func DecodeEdge(key, value []byte) (Edge, error) {
	weight, ok := DecodeWeight(value)
	if !ok || len(key) != SectionEnd+NumberBytes+IDBytes {
		return Edge{}, DamagedKey(key)
	}
	e := Edge{ReadID(key), ReadID(key[SectionEnd+NumberBytes:]), binary.BigEndian.Uint32(key[SectionEnd:]), weight}
	if key[SectionEnd-1] == SectionEdgesIn {
		e.From, e.To = e.To, e.From
	}
	return e, nil
}

func DecodeMask(value []byte) (mask api.Mask, present, ok bool) {
	bits, size := binary.Uvarint(value)
	return api.Mask(bits), size > 0, size == len(value)
}

// Grant is a grant as read from either of its keys. For a role's mask the seeker is 0.
type Grant struct {
	Seeker, Scope keys.EntityID
	Role          uint32
	Mask          api.Mask
	HasMask       bool
}

// DecodeGrant reads a key of SectionHeld, SectionGiven or SectionRoles.
func DecodeGrant(key, value []byte) (g Grant, err error) {
	g.Scope = ReadID(key)
	section, rest := key[SectionEnd-1], key[SectionEnd:]
	if section != SectionRoles {
		if len(rest) < IDBytes {
			return g, DamagedKey(key)
		}
		g.Seeker, rest = ReadID(rest), rest[IDBytes:]
	}
	if section == SectionHeld {
		g.Seeker, g.Scope = g.Scope, g.Seeker
	}
	var hasRole, ok bool
	g.Role, hasRole = ReadNumber(rest)
	if g.Mask, g.HasMask, ok = DecodeMask(value); !ok || !hasRole || g.Role == 0 {
		return g, DamagedKey(key)
	}
	return g, nil
}
