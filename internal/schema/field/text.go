package field

import (
	"encoding/json"
	"fmt"
	"math/big"
	"net/netip"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/google/uuid"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/schema/name"
)

// spellings says how a value of each type is written.
var spellings = map[api.FieldType]string{
	api.TypeText:   "text in UTF-8",
	api.TypeNumber: "a finite number",
	api.TypeBool:   "true or false",
	api.TypeTime:   "RFC 3339 (2024-03-14T09:30:00Z) or a Unix number, in the years 0 to 9999",
	api.TypeJSON:   "JSON",
	api.TypeRef:    "an entity, such as user:alice",
	api.TypeInt:    "a whole number that fits 64 bits with a sign",
	api.TypeDate:   "a date, such as 2024-03-14",
	api.TypeUUID:   "a UUID, such as 123e4567-e89b-12d3-a456-426614174000",
	api.TypeIP:     "an IPv4 or IPv6 address without a zone",
}

const (
	microsPerDay = 24 * 60 * 60 * 1_000_000
	// maxExactBytes bounds the numbers that are read exactly, which costs more than linear time.
	maxExactBytes = 400
)

// CheckType returns an error unless t is one of the ten field types.
func CheckType(t api.FieldType) error {
	if _, ok := spellings[t]; !ok {
		return invalid("%.80q is not a field type; choose text, number, bool, time, json, ref, int, date, uuid or ip", string(t))
	}
	return nil
}

// ParseText reads text as a value of type t, which must not be ref. A date
// stands for its midnight in UTC, and that time for the date.
func ParseText(t api.FieldType, text string) (Scalar, error) {
	var s Scalar
	var ok bool
	switch t {
	case api.TypeText:
		s.Text, ok = text, utf8.ValidString(text)
	case api.TypeNumber:
		if s.Num, ok = parseNumber(text); ok && rounds(text, s.Num) {
			return Scalar{}, invalid("%.80s is an integer that the type number would round", text)
		}
	case api.TypeInt:
		s.Int, ok = parseInt(text)
	case api.TypeBool:
		if strings.EqualFold(text, "true") {
			s.Int = 1
		}
		ok = s.Int == 1 || strings.EqualFold(text, "false")
	case api.TypeTime:
		s.Int, ok = parseTime(text)
	case api.TypeDate:
		s.Int, ok = parseTime(text)
		ok = ok && isCalendar(text) && s.Int%microsPerDay == 0
	case api.TypeUUID:
		id, err := uuid.Parse(text)
		s.Text, ok = string(id[:]), err == nil && uuid.Validate(text) == nil // Parse alone takes any two bytes for braces
	case api.TypeIP:
		address, err := netip.ParseAddr(text)
		raw := address.AsSlice()
		s.Text, ok = string(append([]byte{byte(len(raw))}, raw...)), err == nil && address.Zone() == ""
	case api.TypeJSON:
		return parseJSON(text)
	case api.TypeRef:
		return Scalar{}, invalid("a ref can be read only by looking its entity up")
	default:
		return Scalar{}, CheckType(t)
	}
	if !ok {
		return Scalar{}, invalid("%.80q is not of type %s; write %s", text, t, spellings[t])
	}
	return s, nil
}

// parseUnbound is ParseText that also reads a ref, leaving it in Text.
func parseUnbound(t api.FieldType, text string) (Scalar, error) {
	if t != api.TypeRef {
		return ParseText(t, text)
	}
	if _, _, err := name.Split(text); err != nil {
		return Scalar{}, err
	}
	return Scalar{Text: text}, nil
}

// parseNumber reads decimal notation only: strconv alone would also take Inf, NaN and hexadecimal.
func parseNumber(text string) (float64, bool) {
	for _, c := range []byte(text) {
		if (c < '0' || c > '9') && c != '.' && c != '-' && c != '+' && c != 'e' && c != 'E' {
			return 0, false
		}
	}
	number, err := strconv.ParseFloat(text, 64)
	if number == 0 {
		number = 0 // drops the sign of -0
	}
	return number, err == nil
}

// rounds reports whether text is written as an integer that differs from number.
func rounds(text string, number float64) bool {
	if number < 1<<53 && number > -(1<<53) || strings.ContainsAny(text, ".eE") {
		return false
	}
	return strings.TrimLeft(text, "+-0") != strings.TrimPrefix(strconv.FormatFloat(number, 'f', 0, 64), "-")
}

// parseInt also reads whole numbers in other notations, such as 10.0 and 1e3.
func parseInt(text string) (int64, bool) {
	if whole, err := strconv.ParseInt(text, 10, 64); err == nil {
		return whole, true
	}
	rough, ok := parseNumber(text)
	if !ok || len(text) > maxExactBytes {
		return 0, false
	}
	if rough == 0 { // settled here, since 0e999999999 would be costly below
		digits, _, _ := strings.Cut(strings.ToLower(text), "e")
		return 0, !strings.ContainsAny(digits, "123456789")
	}
	exact, ok := new(big.Rat).SetString(text)
	if !ok || !exact.IsInt() || !exact.Num().IsInt64() {
		return 0, false
	}
	return exact.Num().Int64(), true
}

// isCalendar tells a date or an RFC 3339 time from a Unix number.
func isCalendar(text string) bool {
	return len(text) >= len(time.DateOnly) && text[4] == '-' && text[7] == '-'
}

// parseTime keeps to the years that RFC 3339 can show.
func parseTime(text string) (micros int64, ok bool) {
	if len(text) == len(time.DateOnly) && isCalendar(text) {
		text += "T00:00:00Z"
	}
	t, err := api.ParseTime(text)
	return t.UnixMicro(), err == nil && t.Year() >= 0 && t.Year() <= 9999
}

// parseJSON sorts keys and drops spaces. Numbers keep their digits.
func parseJSON(text string) (Scalar, error) {
	if err := checkDepth(text); err != nil {
		return Scalar{}, err
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	var tree any
	if !utf8.ValidString(text) || !json.Valid([]byte(text)) || decoder.Decode(&tree) != nil {
		return Scalar{}, invalid("%.80q is not JSON", text)
	}
	var canonical strings.Builder
	encoder := json.NewEncoder(&canonical)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(tree); err != nil {
		return Scalar{}, invalid("%.80q is not JSON: %v", text, err)
	}
	return Scalar{Text: strings.TrimSuffix(canonical.String(), "\n")}, nil
}

func checkDepth(text string) error {
	depth, quoted := 0, false
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '"':
			quoted = !quoted
		case quoted && c == '\\':
			i++
		case quoted:
		case c == ']' || c == '}':
			depth--
		case c == '[' || c == '{':
			if depth++; depth > api.MaxDepth {
				return invalid("the value is nested too deeply; the limit is a depth of %d", api.MaxDepth)
			}
		}
	}
	return nil
}

func invalid(format string, args ...any) error {
	return &api.Error{Class: api.ErrInvalid, Message: fmt.Sprintf(format, args...)}
}
