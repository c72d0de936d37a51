package name

import (
	"encoding/hex"
	"net/netip"
	"strconv"
	"strings"

	"github.com/google/uuid"

	"github.com/tidaldb/tidal/api"
)

// spellings says how a name of each type is written.
var spellings = map[api.NameType]string{
	api.NameString: "text",
	api.NameU16:    "a whole number from 0 to 65535",
	api.NameU32:    "a whole number from 0 to 4294967295",
	api.NameI64:    "a whole number that fits 64 bits with a sign",
	api.NameU64:    "a whole number from 0 to 18446744073709551615",
	api.NameUUID:   "a UUID, such as 123e4567-e89b-12d3-a456-426614174000",
	api.NameIPv4:   "an IPv4 address, such as 192.0.2.1",
	api.NameIPv6:   "an IPv6 address without a zone, such as 2001:db8::1",
	api.NameBytes:  "pairs of hexadecimal digits",
}

// CheckType returns an error unless t is one of the nine name types.
func CheckType(t api.NameType) error {
	if _, ok := spellings[t]; !ok {
		return invalid("%.80q is not a name type; choose string, u16, u32, i64, u64, uuid, ipv4, ipv6 or bytes", string(t))
	}
	return nil
}

// Canonical validates a name of type t and returns its one stored spelling.
// The empty type is api.NameString.
func Canonical(t api.NameType, name string) (string, error) {
	name, err := normalize(name)
	if err != nil || t == api.NameString || t == "" {
		return name, err
	}
	if err := CheckType(t); err != nil {
		return "", err
	}
	canonical, ok := respell(t, name)
	if !ok {
		return "", invalid("%.80q does not fit the kind's name type, %s; write %s", name, t, spellings[t])
	}
	return canonical, nil
}

func respell(t api.NameType, name string) (string, bool) {
	switch t {
	case api.NameU16:
		return respellUnsigned(name, 16)
	case api.NameU32:
		return respellUnsigned(name, 32)
	case api.NameU64:
		return respellUnsigned(name, 64)
	case api.NameI64:
		number, err := strconv.ParseInt(name, 10, 64)
		return strconv.FormatInt(number, 10), err == nil
	case api.NameUUID:
		id, err := uuid.Parse(name)
		return id.String(), err == nil && uuid.Validate(name) == nil // Parse alone takes any two bytes for braces
	case api.NameIPv4, api.NameIPv6:
		address, err := netip.ParseAddr(name)
		return address.String(), err == nil && address.Zone() == "" && address.Is4() == (t == api.NameIPv4)
	default:
		_, err := hex.DecodeString(name)
		return strings.ToLower(name), err == nil
	}
}

func respellUnsigned(name string, bits int) (string, bool) {
	number, err := strconv.ParseUint(name, 10, bits)
	return strconv.FormatUint(number, 10), err == nil
}
