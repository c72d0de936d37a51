package spelling

import (
	"fmt"
	"strings"

	"github.com/tidaldb/tidal/internal/files/importer/table"
)

// Names reads a column of identifiers. It undoes what a spreadsheet or a data
// frame does to whole numbers (17850.0, 1.785E+04, 17,850), unless other cells
// show that such spellings are the names themselves, as versions are.
type Names struct {
	// Exact takes every cell as it is written.
	Exact bool

	keepPoints, dropGroups bool
	pointed, grouped       witness
	// fractions counts cells such as 1.5, and ungrouped those that a column with separators would not hold.
	fractions, ungrouped int64
}

// floatDigits is the length from which a float64 no longer holds every whole number.
const floatDigits = len("9007199254740992")

// Read returns the name in a cell.
func (n *Names) Read(cell table.Cell) (string, error) {
	text := cell.Text
	if cell.Type == table.List || cell.Type == table.Object {
		return "", fmt.Errorf("%.60s is not a single value; reach into it with a dotted path", text)
	}
	if n.Exact {
		return text, nil
	}
	unsigned := strings.TrimPrefix(text, "-")
	digits := leadingDigits(unsigned)
	if digits == 0 || digits == len(unsigned) {
		if digits == 0 || digits > 3 {
			n.ungrouped++
		}
		return text, nil
	}
	sign := text[:len(text)-len(unsigned)]
	if whole := ungroup(unsigned); whole != "" && cell.Type != table.Number && unsigned[digits] != ' ' && !isAddress(text) {
		if n.grouped.add(text); n.dropGroups {
			return sign + whole, nil
		}
		return text, nil
	}
	n.ungrouped++
	whole, lost := n.wholeNumber(unsigned, digits)
	if whole == "" {
		return text, nil
	}
	if n.pointed.add(text); n.keepPoints {
		return text, nil
	}
	if lost || len(whole) > floatDigits || len(whole) == floatDigits && whole >= "9007199254740992" {
		return "", fmt.Errorf("%.60q is an id that has lost digits as a floating-point number; save the column as text, or pass --exact-names", text)
	}
	return sign + whole, nil
}

// wholeNumber returns the digits of a whole number that is written as a float, or "".
func (n *Names) wholeNumber(text string, leading int) (whole string, lost bool) {
	if digits, length, ok := scientific(text); ok {
		if len(digits) <= length {
			return digits + strings.Repeat("0", length-len(digits)), len(digits) < length && length >= shortenedDigits
		}
		text, leading = digits[:length]+"."+digits[length:], length
	}
	mark, fraction := text[leading], text[leading+1:]
	if mark != '.' && mark != ',' || !allDigits(fraction) {
		return "", false
	}
	if strings.Trim(fraction, "0") != "" || leading > 1 && text[0] == '0' {
		n.fractions++
		return "", false
	}
	return text[:leading], false
}

// Settled is as for Numbers.
func (n *Names) Settled() Names {
	return Names{Exact: n.Exact, keepPoints: n.keepPoints, dropGroups: n.dropGroups}
}

// Settle chooses whether points and separators belong to the names.
func (n *Names) Settle(file File) (Decision, error) {
	const remedy = "; --exact-names keeps names as they are written"
	pointGroups := strings.Contains(n.grouped.first, ".")
	allGrouped := n.grouped.count > 0 && n.ungrouped == 0
	switch {
	case allGrouped && (!pointGroups || file.decimalMark() == ',' || file.Delimiter == ";" && file.decimalMark() == 0):
		n.dropGroups = true
		return Decision{Changed: true, Note: fmt.Sprintf("read names such as %s without the thousands separator", n.grouped.first) + remedy}, nil
	case allGrouped:
		return Decision{Note: fmt.Sprintf("kept names such as %s as they are, taking the point for no thousands separator", n.grouped.first)}, nil
	case n.pointed.count > 0 && (n.fractions > 0 || n.grouped.count > 0):
		n.keepPoints = true
		return Decision{Changed: true}, nil
	case n.pointed.count > 0:
		return Decision{Note: fmt.Sprintf("read names such as %s as whole numbers", n.pointed.first) + remedy}, nil
	}
	return Decision{}, nil
}
