package layout

import (
	"encoding/hex"
	"net/netip"
	"strconv"

	"github.com/google/uuid"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/format/system"
	"github.com/tidaldb/tidal/storage/keys"
)

// AppendNameIndexKey appends the name index's key for a canonical name.
func AppendNameIndexKey(dst []byte, kind string, t api.NameType, text string) []byte {
	// This fails only for a kind with a zero byte or a name without a type.
	key, _ := keys.AppendName(keys.Append(dst, system.Names, keys.Idx, nil), kind, typedName(t, text))
	return key
}

// typedName takes a canonical name, which always parses.
func typedName(t api.NameType, text string) keys.Name {
	switch t {
	case api.NameU16:
		number, _ := strconv.ParseUint(text, 10, 16)
		return keys.U16Name(uint16(number))
	case api.NameU32:
		number, _ := strconv.ParseUint(text, 10, 32)
		return keys.U32Name(uint32(number))
	case api.NameU64:
		number, _ := strconv.ParseUint(text, 10, 64)
		return keys.U64Name(number)
	case api.NameI64:
		number, _ := strconv.ParseInt(text, 10, 64)
		return keys.I64Name(number)
	case api.NameUUID:
		id, _ := uuid.Parse(text)
		return keys.UUIDName(id)
	case api.NameIPv4, api.NameIPv6:
		address, _ := netip.ParseAddr(text)
		if address.Is4() {
			return keys.IPv4Name(address.As4())
		}
		return keys.IPv6Name(address.As16())
	case api.NameBytes:
		raw, _ := hex.DecodeString(text)
		return keys.BytesName(raw)
	default:
		return keys.StringName(text)
	}
}
