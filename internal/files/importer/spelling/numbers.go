package spelling

import (
	"fmt"
	"math"
	"net/netip"
	"strconv"
	"strings"

	"github.com/tidaldb/tidal/internal/files/importer/table"
)

// Numbers reads a column of numbers.
type Numbers struct {
	// Decimal is '.' or ',' if the user has chosen, and 0 if the column decides.
	Decimal byte

	comma bool
	// The cells that need a decimal point, that need a decimal comma, and that differ by the choice.
	needPoint, needComma, either witness
	currency                     string
	mixedCurrency                bool
}

func (n *Numbers) usesComma() bool { return n.Decimal == ',' || n.Decimal == 0 && n.comma }

// Read returns a cell's number, which is finite.
func (n *Numbers) Read(cell table.Cell) (float64, error) {
	if number, decimals, ok := shortDecimal(cell.Text); ok && decimals != 3 && (decimals == 0 || !n.usesComma()) {
		if decimals > 0 && cell.Type != table.Number {
			n.needPoint.add(cell.Text)
		}
		return number, nil
	}
	plain, err := n.Plain(cell)
	if err != nil {
		return 0, err
	}
	number, err := strconv.ParseFloat(plain, 64)
	if err != nil {
		return 0, fmt.Errorf("%.60q is too large for a number", cell.Text)
	}
	return number, nil
}

// shortDecimal reads the likes of 4 and 4.5. With at most 15 digits both sides
// of its division are exact, so the result is the one that strconv gives.
func shortDecimal(text string) (number float64, decimals int, ok bool) {
	if text == "" || len(text) > 15 {
		return 0, 0, false
	}
	var digits int64
	for i := range len(text) {
		switch b := text[i]; {
		case isDigit(b):
			digits = digits*10 + int64(b-'0')
		case b == '.' && decimals == 0 && i > 0 && i < len(text)-1:
			decimals = len(text) - 1 - i
		default:
			return 0, 0, false
		}
	}
	return float64(digits) / math.Pow10(decimals), decimals, true
}

// Plain returns a cell's number with all its digits, in the notation of strconv.
func (n *Numbers) Plain(cell table.Cell) (string, error) {
	if cell.Type == table.Number {
		return cell.Text, nil
	}
	read := n.readings(cell.Text)
	plain, other := read.point, read.comma
	if n.usesComma() {
		plain, other = other, plain
	}
	switch {
	case plain == "" && other != "":
		return "", fmt.Errorf("%.60q does not have the column's decimal mark (see --decimal)", cell.Text)
	case plain == "":
		return "", fmt.Errorf("%.60q is not a number", cell.Text)
	case read.currency != "" && read.currency != n.currency:
		return "", fmt.Errorf("%.60q is in another currency than the column's %s", cell.Text, n.currency)
	}
	return plain, nil
}

// readings is a cell read with either decimal mark. One that fails is empty.
type readings struct{ point, comma, currency string }

func (n *Numbers) readings(text string) readings {
	unsigned := strings.TrimPrefix(text, "-")
	whole := leadingDigits(unsigned)
	switch rest := unsigned[whole:]; {
	case whole > 0 && rest == "":
		return readings{point: text, comma: text}
	case whole > 0 && rest[0] == '.' && len(rest) != 4 && allDigits(rest[1:]):
		n.needPoint.add(text)
		return readings{point: text}
	}
	sign, body, currency := undress(text)
	read := readings{regroup(sign, body, '.'), regroup(sign, body, ','), currency}
	switch {
	case read.point == "" && read.comma == "":
		return read
	case read.comma == "":
		n.needPoint.add(text)
	case read.point == "":
		n.needComma.add(text)
	case read.point != read.comma:
		n.either.add(text)
	}
	if n.currency == "" {
		n.currency = strings.Clone(currency)
	}
	n.mixedCurrency = n.mixedCurrency || currency != "" && currency != n.currency
	return read
}

// Observe reports whether a cell is a quantity: a number under either decimal
// mark, that a float64 holds unrounded, and that is not written like a code.
func (n *Numbers) Observe(cell table.Cell) bool {
	plain := cell.Text
	if cell.Type != table.Number {
		read := n.readings(cell.Text)
		if plain = read.point; plain == "" {
			plain = read.comma
		}
		// A phone number or an address can pass for one with a sign or with groups.
		if plain == "" || cell.Text[0] == '+' && allDigits(plain) && len(plain) > 6 || isAddress(cell.Text) {
			return false
		}
	}
	unsigned := strings.TrimPrefix(plain, "-")
	return (len(unsigned) < 2 || unsigned[0] != '0' || !isDigit(unsigned[1])) && !Rounds(plain)
}

// IsNumber is Observe for any number, also one that is written like a code or that a float64 would round.
func IsNumber(cell table.Cell) bool {
	read := new(Numbers).readings(cell.Text)
	return cell.Type == table.Number || (read.point != "" || read.comma != "") && !isAddress(cell.Text)
}

// Settled returns the reader without its evidence, so that columns with the same conventions have equal readers.
func (n *Numbers) Settled() Numbers {
	return Numbers{Decimal: n.Decimal, comma: n.comma, currency: n.currency}
}

func isAddress(text string) bool {
	if strings.Count(text, ".") != 3 {
		return false
	}
	_, err := netip.ParseAddr(text)
	return err == nil
}

// Consistent reports whether the cells so far agree on their decimal mark and currency.
func (n *Numbers) Consistent() bool {
	return (n.needPoint.count == 0 || n.needComma.count == 0) && !n.mixedCurrency
}

// Rounds reports whether a float64 would lose digits of a number in Plain notation.
func Rounds(plain string) bool {
	const safeDigits = 15
	if len(plain) <= safeDigits && !strings.ContainsAny(plain, "eE") {
		return false
	}
	number, err := strconv.ParseFloat(plain, 64)
	mantissa, _, _ := strings.Cut(strings.ToLower(plain), "e")
	digits := strings.TrimLeft(strings.ReplaceAll(mantissa, ".", ""), "-0")
	if !allDigits(strings.TrimPrefix(plain, "-")) {
		digits = strings.TrimRight(digits, "0")
	}
	if err != nil || digits == "" || len(digits) > 400 {
		return digits != ""
	}
	same := func(precision int) bool {
		stored, _, _ := strings.Cut(strconv.FormatFloat(math.Abs(number), 'e', precision, 64), "e")
		return strings.Replace(stored, ".", "", 1) == digits
	}
	return !same(len(digits)-1) && !same(-1)
}

// Settle chooses the decimal mark.
func (n *Numbers) Settle(file File) (Decision, error) {
	if n.Decimal != 0 {
		return Decision{}, nil
	}
	point, comma, either := n.needPoint.count, n.needComma.count, n.either.count
	var note string
	switch {
	case either == 0:
		n.comma = comma > point
	case point > 0 && comma > 0:
		return Decision{}, fmt.Errorf("%s has a decimal point and %s a decimal comma, so %s could be read either way; pass --decimal point or --decimal comma",
			n.needPoint.first, n.needComma.first, n.either.first)
	case point > 0:
	case comma > 0 && (file.Delimiter == ";" || comma*20 > either): // a lone slip must not scale a column by 1000
		n.comma = true
	case comma == 0 && file.Delimiter != ";" && !strings.Contains(n.either.first, ","):
	case comma == 0 && file.Delimiter == ",":
		note = fmt.Sprintf("read the comma in %s as a thousands separator; --decimal comma says otherwise", n.either.first)
	default:
		mark := file.decimalMark()
		if n.comma = mark == ','; comma > 0 || mark == 0 {
			return Decision{}, fmt.Errorf("%s could have decimals or a thousands separator; pass --decimal point or --decimal comma", n.either.first)
		}
		note = fmt.Sprintf("read %s with the decimal mark of the other columns; --decimal says otherwise", n.either.first)
	}
	if n.comma && note == "" && file.Delimiter != ";" {
		note = fmt.Sprintf("read %s with a decimal comma", n.needComma.first)
	}
	return Decision{Changed: n.comma, Note: note}, nil
}
