// Package syntax parses the ranking language. It knows the grammar and no names.
//
// The parser is written by hand because its errors are the product's: each says
// what was expected, or what the writer probably meant, at an exact place.
package syntax

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/tidaldb/tidal/api"
)

// Kind says what a Node is.
type Kind byte

// The kinds of node, with the members that each uses.
const (
	Number   Kind = iota // Number, and Whole if it is written without a point or an exponent
	Duration             // Micros, and Offset if one follows
	Text                 // Text
	Bool                 // Number is 1 or 0
	Null
	Name     // Text
	Call     // Text, Args
	Operator // Text is the operator as in the reference, "neg" or "is null"; Args. The list of "in" is Args[1:]
	Param    // Text, without the $
	Member   // Args are a Name, and the Name or Call after its dot
	Selector // Text is the signal; Via, Condition or both
)

// Node is part of an expression.
type Node struct {
	Kind   Kind
	Text   string
	Number float64
	// Whole is the magnitude of an integer literal, with all its 64 bits.
	Whole          uint64
	IsWhole        bool
	Micros, Offset int64
	Args           []*Node
	// Via is the Name "actor", or a Member of two Names.
	Via, Condition *Node
	// Param names the parameter that a literal stands in for, if any.
	Param string
	// Start and End are byte offsets into the source. At is where an error about the node points.
	Start, End, At int
}

// Source is an expression and the key of the query that holds it.
type Source struct{ Place, Text string }

// excerptRunes is how much of a long line an error shows on each side of the caret.
const excerptRunes = 50

// Errorf returns an error that shows a byte offset with a caret.
func (s Source) Errorf(offset int, format string, args ...any) error {
	oneLine := func(text string) []rune {
		return []rune(strings.Map(func(r rune) rune {
			if unicode.IsControl(r) {
				return ' '
			}
			return r
		}, text))
	}
	before, after := oneLine(s.Text[:offset]), oneLine(s.Text[offset:])
	before, after = before[max(0, len(before)-excerptRunes):], after[:min(len(after), excerptRunes)]
	position := utf8.RuneCountInString(s.Text[:offset]) + 1
	message := fmt.Sprintf("%s (position %d)\n  %s%s\n  %s^",
		fmt.Sprintf(format, args...), position, string(before), string(after), strings.Repeat(" ", len(before)))
	return &api.Error{Class: api.ErrInvalid, Place: s.Place, Position: position, Message: message}
}

// Quote returns text as a literal.
func Quote(text string) string {
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(text) + `"`
}

// QuoteName returns a name as it must be written.
func QuoteName(name string) string {
	var token Node
	if classifyWord(&token, name); token.Kind == Name && name != "" && !startsNumber(name) && strings.TrimFunc(name, isNameRune) == "" {
		return name
	}
	return "`" + strings.ReplaceAll(name, "`", "``") + "`"
}
