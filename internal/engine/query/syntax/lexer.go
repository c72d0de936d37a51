package syntax

import (
	"cmp"
	"math"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/tidaldb/tidal/signal"
)

// A token is a literal or a name, as a Node, or else an Operator whose Text is
// a symbol, a reserved word, or empty at the end of the source.
type lexer struct {
	Source
	offset int
}

var (
	unitMicros = map[string]float64{"s": 1e6, "m": 60e6, "h": 3600e6, "d": 24 * 3600e6, "w": 7 * 24 * 3600e6}
	escapes    = map[byte]string{'\\': `\`, '"': `"`, '\'': "'", 'n': "\n", 't': "\t", 'r': "\r"}
	// Longer symbols come before their prefixes.
	symbols      = []string{"!=", "<=", ">=", "=", "<", ">", "+", "-", "*", "/", "^", "(", ")", "[", "]", ",", "{", "}", "."}
	otherSymbols = [][2]string{{"==", "="}, {"<>", "!="}, {"&&", "and"}, {"||", "or"}, {"**", "^"}}
)

func isNameRune(r rune) bool {
	return r == '_' || unicode.IsLetter(r) || unicode.IsDigit(r) || unicode.IsMark(r)
}

func startsNumber(text string) bool {
	text = strings.TrimPrefix(text, ".")
	return text != "" && '0' <= text[0] && text[0] <= '9'
}

// numeral returns the number that text starts with. It is written out because a query whose bounds move is parsed each time.
func numeral(text string) string {
	const decimal = "0123456789"
	skip := func(from int, digits string) int { return len(text) - len(strings.TrimLeft(text[from:], digits)) }
	has := func(at int, choices string) bool { return at < len(text) && strings.IndexByte(choices, text[at]) >= 0 }
	if has(0, "0") && has(1, "xX") && has(2, decimal+"abcdefABCDEF") {
		return text[:skip(2, decimal+"abcdefABCDEF")]
	}
	end := skip(0, decimal)
	if has(end, ".") {
		end = skip(end+1, decimal)
	}
	exponent := end + 1
	if has(exponent, "+-") {
		exponent++
	}
	if has(end, "eE") && has(exponent, decimal) {
		end = skip(exponent, decimal)
	}
	return text[:end]
}

func (l *lexer) rest() string { return l.Text[l.offset:] }

func (l *lexer) word() string {
	rest := l.rest()
	word := rest[:len(rest)-len(strings.TrimLeftFunc(rest, isNameRune))]
	l.offset += len(word)
	return word
}

func (l *lexer) next() (*Node, error) {
	l.offset = len(l.Text) - len(strings.TrimLeftFunc(l.rest(), unicode.IsSpace))
	token := &Node{Kind: Operator, Start: l.offset, At: l.offset}
	var err error
	switch first, _ := utf8.DecodeRuneInString(l.rest()); {
	case l.rest() == "":
	case first == '"' || first == '\'':
		err = l.text(token)
	case first == '`':
		err = l.quotedName(token)
	case first == '$':
		err = l.param(token)
	case startsNumber(l.rest()):
		err = l.number(token)
	case isNameRune(first):
		classifyWord(token, l.word())
	default:
		err = l.symbol(token, first)
	}
	token.End = l.offset
	return token, err
}

func (l *lexer) param(token *Node) error {
	l.offset++
	if token.Kind, token.Text = Param, l.word(); token.Text == "" {
		return l.Errorf(token.At, "a parameter is a $ and a name, such as $country")
	}
	return nil
}

func classifyWord(token *Node, word string) {
	switch token.Text = word; word {
	case "and", "or", "not", "in", "has", "starts", "is":
	case "null":
		token.Kind = Null
	case "true":
		token.Kind, token.Number = Bool, 1
	case "false":
		token.Kind = Bool
	default:
		token.Kind = Name
	}
}

func (l *lexer) symbol(token *Node, first rune) error {
	for _, other := range otherSymbols {
		if strings.HasPrefix(l.rest(), other[0]) {
			return l.Errorf(l.offset, "write %s instead of %s", other[1], other[0])
		}
	}
	for _, symbol := range symbols {
		if strings.HasPrefix(l.rest(), symbol) {
			token.Text = symbol
			l.offset += len(symbol)
			return nil
		}
	}
	return l.Errorf(l.offset, "unexpected %q; %s", first, cmp.Or(habitualSymbols[first], "a name with such a character goes in backticks"))
}

func (l *lexer) number(token *Node) (err error) {
	digits := numeral(l.rest())
	l.offset += len(digits)
	token.Kind = Number
	if hex, isHex := strings.CutPrefix(strings.ToLower(digits), "0x"); isHex {
		token.Whole, err = strconv.ParseUint(hex, 16, 64)
		token.Number, token.IsWhole = float64(token.Whole), true
	} else {
		token.Whole, err = strconv.ParseUint(digits, 10, 64)
		token.IsWhole = err == nil
		token.Number, err = strconv.ParseFloat(digits, 64)
	}
	if err != nil {
		return l.Errorf(token.At, "this number is too large")
	}
	unit := l.word()
	if unit == "" {
		return nil
	}
	if advice := durationAdvice(digits, unit); unitMicros[unit] == 0 && advice != "" {
		return l.Errorf(token.At, "%s%s is not a duration: the units are s, m, h, d and w; %s", digits, unit, advice)
	} else if unitMicros[unit] == 0 {
		return l.Errorf(token.At, "%s%s is not a duration: the units are s, m, h, d and w; a name that starts with a digit goes in backticks", digits, unit)
	}
	micros := math.Round(token.Number * unitMicros[unit])
	if micros < 1 || micros > float64(signal.MaxDuration) {
		return l.Errorf(token.At, "a duration must be between a microsecond and 36,000 years")
	}
	token.Kind, token.Micros = Duration, int64(micros)
	return nil
}

func (l *lexer) text(token *Node) error {
	quote := l.Text[l.offset]
	var text strings.Builder
	for l.offset++; l.offset < len(l.Text); l.offset++ {
		switch c := l.Text[l.offset]; {
		case c == quote:
			l.offset++
			token.Kind, token.Text = Text, text.String()
			return nil
		case c != '\\':
			text.WriteByte(c)
		case l.offset+1 < len(l.Text) && escapes[l.Text[l.offset+1]] != "":
			l.offset++
			text.WriteString(escapes[l.Text[l.offset]])
		default:
			r, _, tail, err := strconv.UnquoteChar(l.rest(), quote)
			if err != nil || !strings.HasPrefix(l.rest(), `\u`) {
				return l.Errorf(l.offset, `unknown escape; write \\ for a backslash`)
			}
			text.WriteRune(r)
			l.offset = len(l.Text) - len(tail) - 1
		}
	}
	return l.Errorf(token.At, "this text has no closing %c", quote)
}

// quotedName reads a name in backticks, where two backticks stand for one.
func (l *lexer) quotedName(token *Node) error {
	var parts []string
	for strings.HasPrefix(l.rest(), "`") {
		part, _, closed := strings.Cut(l.rest()[1:], "`")
		if !closed {
			return l.Errorf(token.At, "this name has no closing backtick")
		}
		parts = append(parts, part)
		l.offset += len(part) + 2
	}
	if token.Kind, token.Text = Name, strings.Join(parts, "`"); token.Text == "" {
		return l.Errorf(token.At, "a name cannot be empty")
	}
	return nil
}
