package spelling

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/width"
)

// undress takes a number's sign and currency symbol off, wherever they stand:
// -$5, $-5, 5 €, 5- and an accountant's (5). A body that is left with either is not a number.
func undress(text string) (sign, body, currency string) {
	body = text
	if strings.ContainsFunc(text, func(r rune) bool { return r >= utf8.RuneSelf }) {
		body = strings.NewReplacer("−", "-", "–", "-").Replace(width.Fold.String(text))
	}
	for signed := false; ; body = strings.TrimSpace(body) {
		first, firstSize := utf8.DecodeRuneInString(body)
		last, lastSize := utf8.DecodeLastRuneInString(body)
		switch {
		case currency == "" && unicode.Is(unicode.Sc, first):
			currency, body = body[:firstSize], body[firstSize:]
		case currency == "" && unicode.Is(unicode.Sc, last):
			currency, body = body[len(body)-lastSize:], body[:len(body)-lastSize]
		case signed:
			return sign, body, currency
		case first == '+':
			signed, body = true, body[1:]
		case first == '-':
			signed, sign, body = true, "-", body[1:]
		case last == '-':
			signed, sign, body = true, "-", body[:len(body)-1]
		case first == '(' && last == ')':
			signed, sign, body = true, "-", body[1:len(body)-1]
		default:
			return sign, body, currency
		}
	}
}

// regroup writes body without separators and with a decimal point, or returns
// "" if it is not a number with this decimal mark.
func regroup(sign, body string, mark byte) string {
	exponent := ""
	if at := strings.IndexAny(body, "eE"); at >= 0 {
		body, exponent = body[:at], body[at:]
		power := exponent[1:]
		if power != "" && (power[0] == '+' || power[0] == '-') {
			power = power[1:]
		}
		if !allDigits(power) {
			return ""
		}
	}
	whole, fraction, _ := strings.Cut(body, string(mark))
	if leadingDigits(fraction) != len(fraction) || whole == "" && fraction == "" {
		return ""
	}
	if leadingDigits(whole) != len(whole) {
		if whole = ungroup(whole); whole == "" || exponent != "" {
			return ""
		}
	}
	if whole == "" {
		whole = "0"
	}
	if fraction != "" {
		return sign + whole + "." + fraction + exponent
	}
	return sign + whole + exponent
}

// ungroup returns the digits of 1,234,567 or 12,34,567 or the like with another separator, or "".
func ungroup(text string) string {
	first := leadingDigits(text)
	separator, _ := utf8.DecodeRuneInString(text[first:])
	if first == 0 || first > 3 || text[0] == '0' || !strings.ContainsRune(",. '’\u00a0\u202f\u2009", separator) {
		return ""
	}
	groups := strings.Split(text, string(separator))
	middle := len(groups[1])
	for i, group := range groups[1:] {
		want := 3
		if middle == 2 && separator == ',' && first < 3 && i+2 < len(groups) {
			want = 2
		}
		if len(group) != want || !allDigits(group) {
			return ""
		}
	}
	return strings.Join(groups, "")
}

// scientific splits a spreadsheet's 1.785E+04 into its digits and the number of them before the point.
func scientific(text string) (digits string, wholeDigits int, ok bool) {
	at := strings.IndexAny(text, "eE")
	if at < 1 || !isDigit(text[0]) || text[0] == '0' {
		return "", 0, false
	}
	power, signed := strings.CutPrefix(text[at+1:], "+")
	if !signed || !allDigits(power) || len(power) > 2 {
		return "", 0, false
	}
	if at == 1 {
		return text[:1], int(atoi(power)) + 1, true
	}
	if text[1] != '.' && text[1] != ',' || !allDigits(text[2:at]) {
		return "", 0, false
	}
	return text[:1] + text[2:at], int(atoi(power)) + 1, true
}

// shortenedDigits is the length from which spreadsheets show, and save, only the first digits of a number.
const shortenedDigits = 12
