package keys

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
)

// ErrInvalidName is wrapped by the error for a name that has no key: its kind
// holds a zero byte, or it is the zero [Name].
var ErrInvalidName = errors.New("invalid name")

// AppendName appends the key of a name to dst. On error dst is unchanged.
func AppendName(dst []byte, kind string, name Name) ([]byte, error) {
	if err := checkName(kind, name); err != nil {
		return dst, err
	}
	dst = append(dst, kind...)
	dst = append(dst, separator, byte(name.nameType))
	dst = append(dst, name.fixed[:nameTypes[name.nameType].width]...)
	return append(dst, name.text...), nil
}

// PutName writes the key of a name at the start of buffer and returns its
// length. If it does not fit, nothing is written and the error wraps
// [io.ErrShortBuffer].
func PutName(buffer []byte, kind string, name Name) (int, error) {
	if err := checkName(kind, name); err != nil {
		return 0, err
	}
	size := len(kind) + 2 + nameTypes[name.nameType].width + len(name.text)
	if size > len(buffer) {
		return 0, fmt.Errorf("%w: the key needs %d bytes and the buffer has %d", io.ErrShortBuffer, size, len(buffer))
	}
	key, err := AppendName(buffer[:0], kind, name)
	return len(key), err
}

func checkName(kind string, name Name) error {
	if at := strings.IndexByte(kind, separator); at >= 0 {
		return fmt.Errorf("%w: the kind has a zero byte at offset %d", ErrInvalidName, at)
	}
	if !name.nameType.known() {
		return fmt.Errorf("%w: it has no type; make it with a constructor such as StringName", ErrInvalidName)
	}
	return nil
}

// ParseName decodes what [AppendName] wrote. The name's value runs to the end
// of key.
func ParseName(key []byte) (kind string, name Name, err error) {
	kindBytes, rest, _ := bytes.Cut(key, []byte{separator})
	if len(rest) == 0 {
		return "", Name{}, fmt.Errorf("%w: the name ends before its type", ErrParse)
	}
	nameType, value := NameType(rest[0]), rest[1:]
	if !nameType.known() {
		return "", Name{}, fmt.Errorf("%w: unknown name type 0x%02X", ErrParse, rest[0])
	}
	name.nameType = nameType
	switch width := nameTypes[nameType].width; width {
	case 0:
		name.text = string(value)
	case len(value):
		copy(name.fixed[:], value)
	default:
		return "", Name{}, fmt.Errorf("%w: a %s name has %d bytes, not %d", ErrParse, nameType, width, len(value))
	}
	return string(kindBytes), name, nil
}
