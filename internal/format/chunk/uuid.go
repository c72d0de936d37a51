package chunk

import (
	"encoding/hex"
	"strings"
)

const (
	uuidBytes     = 16
	uuidTextBytes = 36
	notHex        = 0xFF
)

var hexValues = func() (values [256]byte) {
	for c := range values {
		values[c] = byte(strings.IndexByte("0123456789abcdef", byte(c))) // notHex if it is not there
	}
	return values
}()

var uuidDigitPairs = [uuidBytes]byte{0, 2, 4, 6, 9, 11, 14, 16, 19, 21, 24, 26, 28, 30, 32, 34}

// packUUID takes only the spelling that appendUUID gives back, since ids are compared as text.
func packUUID(id string) (packed [uuidBytes]byte, ok bool) {
	if len(id) != uuidTextBytes || id[8] != '-' || id[13] != '-' || id[18] != '-' || id[23] != '-' {
		return packed, false
	}
	all := byte(0)
	for i, at := range uuidDigitPairs {
		high, low := hexValues[id[at]], hexValues[id[at+1]]
		packed[i], all = high<<4|low, all|high|low
	}
	return packed, all != notHex
}

// appendUUID appends nothing for what a failed read returned.
func appendUUID(dst, packed []byte) []byte {
	if len(packed) != uuidBytes {
		return dst
	}
	dst = append(hex.AppendEncode(dst, packed[:4]), '-')
	dst = append(hex.AppendEncode(dst, packed[4:6]), '-')
	dst = append(hex.AppendEncode(dst, packed[6:8]), '-')
	dst = append(hex.AppendEncode(dst, packed[8:10]), '-')
	return hex.AppendEncode(dst, packed[10:])
}
