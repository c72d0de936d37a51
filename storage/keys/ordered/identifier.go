package ordered

import (
	"encoding/binary"
	"net/netip"
	"slices"
)

const (
	familyIPv4 = 4
	familyIPv6 = 6
)

// UUID sorts by its bytes.
type UUID [16]byte

// IP is a network, or an address if the prefix has full length. It sorts IPv4
// before IPv6, then by address, then by prefix length. Host bits are kept.
type IP struct{ Prefix netip.Prefix }

// MAC is a hardware address of 6 or 8 bytes. The shorter sort first.
type MAC []byte

// Enum is a member of an enumeration. It sorts by Type and then by Ordinal.
type Enum struct{ Type, Ordinal uint32 }

// Address returns the IP of a single address, without its zone.
func Address(address netip.Addr) IP { return IP{netip.PrefixFrom(address, address.BitLen())} }

// AppendUUID appends the key of a [UUID].
func AppendUUID(dst []byte, value [16]byte) []byte {
	return append(append(dst, prefixUUID), value[:]...)
}

func (v UUID) appendTo(dst []byte, _ int) ([]byte, error) { return AppendUUID(dst, v), nil }

func (v IP) appendTo(dst []byte, _ int) ([]byte, error) {
	if !v.Prefix.IsValid() {
		return nil, invalid("an IP has no valid address and prefix length")
	}
	if address := v.Prefix.Addr(); address.Is4() {
		bytes := address.As4()
		dst = append(append(dst, prefixIP, familyIPv4), bytes[:]...)
	} else {
		bytes := address.As16()
		dst = append(append(dst, prefixIP, familyIPv6), bytes[:]...)
	}
	return append(dst, byte(v.Prefix.Bits())), nil
}

func (d *decoder) ip() IP {
	var address netip.Addr
	switch d.byte() {
	case familyIPv4:
		address = netip.AddrFrom4([4]byte(d.take(4)))
	case familyIPv6:
		address = netip.AddrFrom16([16]byte(d.take(16)))
	}
	prefix := netip.PrefixFrom(address, int(d.byte()))
	d.require(prefix.IsValid(), "an IP has a bad family or prefix length")
	return IP{prefix}
}

func isMACLength(length int) bool { return length == 6 || length == 8 }

func (v MAC) appendTo(dst []byte, _ int) ([]byte, error) {
	if !isMACLength(len(v)) {
		return nil, invalid("a MAC has 6 or 8 bytes, not %d", len(v))
	}
	return append(append(dst, prefixMAC, byte(len(v))), v...), nil
}

func (d *decoder) mac() MAC {
	length := int(d.byte())
	if !isMACLength(length) {
		d.fail("a MAC address has neither 6 nor 8 bytes")
		return nil
	}
	return slices.Clone(d.take(length))
}

func (v Enum) appendTo(dst []byte, _ int) ([]byte, error) {
	return binary.BigEndian.AppendUint32(appendType(dst, prefixEnum, v.Type), v.Ordinal), nil
}

func appendType(dst []byte, prefix byte, typeID uint32) []byte {
	return binary.BigEndian.AppendUint32(append(dst, prefix), typeID)
}
