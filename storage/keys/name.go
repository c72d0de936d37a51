package keys

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"net/netip"
	"strings"
)

// NameType says how the value of a [Name] is encoded and ordered.
type NameType byte

// The name types, in key order.
const (
	NameString NameType = 0x01
	NameU16    NameType = 0x02
	NameU32    NameType = 0x03
	NameI64    NameType = 0x04
	NameU64    NameType = 0x05
	NameUUID   NameType = 0x06
	NameIPv4   NameType = 0x07
	NameIPv6   NameType = 0x08
	NameBytes  NameType = 0x09
)

// nameTypes has each type's spelling and its width in bytes, 0 for any width.
var nameTypes = [...]struct {
	spelling string
	width    int
}{
	NameString: {"string", 0},
	NameU16:    {"u16", 2},
	NameU32:    {"u32", 4},
	NameI64:    {"i64", 8},
	NameU64:    {"u64", 8},
	NameUUID:   {"uuid", 16},
	NameIPv4:   {"ipv4", 4},
	NameIPv6:   {"ipv6", 16},
	NameBytes:  {"bytes", 0},
}

func (t NameType) known() bool { return NameString <= t && t <= NameBytes }

// String returns the type in lower case, such as "u16".
func (t NameType) String() string {
	if !t.known() {
		return fmt.Sprintf("NameType(0x%02X)", byte(t))
	}
	return nameTypes[t].spelling
}

const signBit = 1 << 63

// Name is a typed value that names an entity within its kind. Names can be
// compared with == and used as map keys. The zero Name has no type and no key.
type Name struct {
	nameType NameType
	fixed    [16]byte // the encoded value of a type with a fixed width
	text     string   // the value of the other types
}

// StringName returns a name that sorts by its bytes.
func StringName(value string) Name { return Name{nameType: NameString, text: value} }

// BytesName returns a name that holds a copy of value.
func BytesName(value []byte) Name { return Name{nameType: NameBytes, text: string(value)} }

// U16Name returns a name that sorts as an unsigned 16-bit number.
func U16Name(value uint16) Name {
	name := Name{nameType: NameU16}
	binary.BigEndian.PutUint16(name.fixed[:], value)
	return name
}

// U32Name returns a name that sorts as an unsigned 32-bit number.
func U32Name(value uint32) Name {
	name := Name{nameType: NameU32}
	binary.BigEndian.PutUint32(name.fixed[:], value)
	return name
}

// U64Name returns a name that sorts as an unsigned 64-bit number.
func U64Name(value uint64) Name {
	name := Name{nameType: NameU64}
	binary.BigEndian.PutUint64(name.fixed[:], value)
	return name
}

// I64Name returns a name that sorts as a signed 64-bit number.
func I64Name(value int64) Name {
	name := Name{nameType: NameI64}
	binary.BigEndian.PutUint64(name.fixed[:], uint64(value)^signBit)
	return name
}

// UUIDName returns a name that sorts by the UUID's bytes.
func UUIDName(value [16]byte) Name { return Name{nameType: NameUUID, fixed: value} }

// IPv4Name returns a name for an IPv4 address in network byte order.
func IPv4Name(value [4]byte) Name {
	name := Name{nameType: NameIPv4}
	copy(name.fixed[:], value[:])
	return name
}

// IPv6Name returns a name for an IPv6 address in network byte order.
func IPv6Name(value [16]byte) Name { return Name{nameType: NameIPv6, fixed: value} }

// Type returns the name's type.
func (n Name) Type() NameType { return n.nameType }

// Text returns the value of a string or bytes name, and "" for other types.
func (n Name) Text() string { return n.text }

// Uint returns the value of a u16, u32 or u64 name, and 0 for other types.
func (n Name) Uint() uint64 {
	switch n.nameType {
	case NameU16:
		return uint64(binary.BigEndian.Uint16(n.fixed[:]))
	case NameU32:
		return uint64(binary.BigEndian.Uint32(n.fixed[:]))
	case NameU64:
		return binary.BigEndian.Uint64(n.fixed[:])
	default:
		return 0
	}
}

// Int returns the value of an i64 name, and 0 for other types.
func (n Name) Int() int64 {
	if n.nameType != NameI64 {
		return 0
	}
	return int64(binary.BigEndian.Uint64(n.fixed[:]) ^ signBit)
}

// UUID returns the value of a uuid name, and zeros for other types.
func (n Name) UUID() [16]byte {
	if n.nameType != NameUUID {
		return [16]byte{}
	}
	return n.fixed
}

// Addr returns the value of an ipv4 or ipv6 name, and the zero Addr for other
// types.
func (n Name) Addr() netip.Addr {
	switch n.nameType {
	case NameIPv4:
		return netip.AddrFrom4([4]byte(n.fixed[:4]))
	case NameIPv6:
		return netip.AddrFrom16(n.fixed)
	default:
		return netip.Addr{}
	}
}

// CompareNames orders two names as their keys under one kind are ordered: by
// type, then by value. It returns -1, 0 or +1.
func CompareNames(a, b Name) int {
	return cmp.Or(
		cmp.Compare(a.nameType, b.nameType),
		strings.Compare(string(a.fixed[:]), string(b.fixed[:])),
		strings.Compare(a.text, b.text),
	)
}
