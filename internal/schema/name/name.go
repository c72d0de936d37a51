// Package name validates what users call things: kinds, entities and labels.
// Each entity name has one canonical spelling, and making a name canonical
// twice changes nothing. The package does no I/O, and its errors are
// api.ErrInvalid without a place.
package name

import (
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/tidaldb/tidal/api"
)

// maxShrink bounds the factor by which NFC shortens text, so that a huge name is refused unread.
const maxShrink = 4

// Split validates "kind:name" and returns its parts, the name in NFC.
func Split(ref string) (kind, name string, err error) {
	kind, name, found := strings.Cut(ref, ":")
	if !found {
		return "", "", invalid("%.80q is not an entity; write kind:name, such as user:alice", ref)
	}
	if err := CheckKind(kind); err != nil {
		return "", "", err
	}
	if name, err = normalize(name); err != nil {
		return "", "", err
	}
	return kind, name, nil
}

// CheckKind returns an error unless kind matches [a-z][a-z0-9_]{0,63}.
func CheckKind(kind string) error {
	valid := kind != "" && len(kind) <= api.MaxKindBytes
	for i := 0; valid && i < len(kind); i++ {
		c := kind[i]
		valid = c >= 'a' && c <= 'z' || i > 0 && (c >= '0' && c <= '9' || c == '_')
	}
	if !valid {
		return invalid("%.80q is not a kind; write a lower-case letter, then letters, digits or _, at most %d in all",
			kind, api.MaxKindBytes)
	}
	return nil
}

// CheckLabel validates the name of a signal, field, relation or role, or an
// event's id. Labels are compared as given, without normalization.
func CheckLabel(label string) error {
	switch {
	case label == "":
		return invalid("is empty; write 1 to %d bytes", api.MaxLabelBytes)
	case len(label) > api.MaxLabelBytes:
		return invalid("%.40q… has %d bytes; the limit is %d", label, len(label), api.MaxLabelBytes)
	case !utf8.ValidString(label):
		return invalid("%q is not valid UTF-8", label)
	}
	return nil
}

func normalize(name string) (string, error) {
	if name == "" {
		return "", invalid("the entity's name is empty; write 1 to %d bytes after the kind and its colon", api.MaxNameBytes)
	}
	if len(name) <= maxShrink*api.MaxNameBytes && !isASCII(name) {
		if !utf8.ValidString(name) {
			return "", invalid("the name %.80q is not valid UTF-8", name)
		}
		name = norm.NFC.String(name)
	}
	if len(name) > api.MaxNameBytes {
		return "", invalid("the name %.40q… has %d bytes; the limit is %d", name, len(name), api.MaxNameBytes)
	}
	return name, nil
}

func isASCII(text string) bool {
	for i := range len(text) {
		if text[i] >= utf8.RuneSelf {
			return false
		}
	}
	return true
}

func invalid(format string, args ...any) error {
	return api.Errorf(api.ErrInvalid, "", format, args...)
}
