package datalog

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/alecthomas/participle/v2"
	"github.com/alecthomas/participle/v2/lexer"

	"github.com/tidaldb/tidal/api"
)

// erasedWord is written where an erased entity stood. It matches nothing.
const erasedWord = "erased"

// The grammar does not nest, so parsing needs no bound on depth. It takes any
// word anywhere, which lets the checks say what was expected there.
type (
	programText struct {
		Statements []*statement `parser:"@@*"`
	}
	statement struct {
		Mapping *mapping `parser:"  '@map' @@ '.'"`
		Clause  *clause  `parser:"| @@ '.'"`
	}
	mapping struct {
		Name    *word   `parser:"@@"`
		Args    []*word `parser:"'(' @@ (',' @@)* ')'"`
		Pattern []*part `parser:"'=' '[' @@ (',' @@)* ']'"`
	}
	part struct {
		Kind *word `parser:"@@ ':'"`
		Name *word `parser:"@@"`
	}
	clause struct {
		Name *word        `parser:"@@"`
		Args []*word      `parser:"'(' @@ (',' @@)* ')'"`
		Body []*condition `parser:"(':-' @@ (',' @@)*)?"`
	}
	// condition is an atom named First, or a comparison of First with Second.
	condition struct {
		Negated  bool    `parser:"@'not'?"`
		First    *word   `parser:"@@"`
		Args     []*word `parser:"( '(' @@ (',' @@)* ')'"`
		Operator string  `parser:"| @('=' | '!=')"`
		Second   *word   `parser:"  @@ )"`
	}
	goalText struct {
		Body []*condition `parser:"'?-'? @@ (',' @@)* ('.' | '?')?"`
	}
	word struct {
		Pos  lexer.Position
		Text string `parser:"@(Word | Quoted | Backticked)"`
		// entity is what a constant is bound to.
		entity id
	}
)

var (
	tokens = lexer.MustSimple([]lexer.SimpleRule{
		{Name: "space", Pattern: `[\s\x{FEFF}\x{A0}]+|%[^\n]*`},
		{Name: "Word", Pattern: `[\p{L}\p{N}_]+`},
		{Name: "Quoted", Pattern: `"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'`},
		{Name: "Backticked", Pattern: "`(?:``|[^`\n])*`"},
		{Name: "Mark", Pattern: `@map\b|:-|\?-|!=|.`},
	})
	programParser = participle.MustBuild[programText](participle.Lexer(tokens), participle.UseLookahead(0))
	goalParser    = participle.MustBuild[goalText](participle.Lexer(tokens), participle.UseLookahead(0))
)

func (w *word) isQuoted() bool   { return w.Text[0] == '"' || w.Text[0] == '\'' }
func (w *word) isConstant() bool { return w.isQuoted() || w.Text == erasedWord }
func (w *word) isAnything() bool { return w.Text == "_" }

func (w *word) isVariable() bool {
	first, _ := utf8.DecodeRuneInString(w.Text)
	return unicode.IsUpper(first)
}

// name returns the predicate that w names.
func (w *word) name() string {
	if w.Text[0] == '`' {
		return strings.ReplaceAll(w.Text[1:len(w.Text)-1], "``", "`")
	}
	return w.Text
}

// unquoted returns the text of a quoted word.
func (w *word) unquoted() (string, bool) {
	var text strings.Builder
	for rest := w.Text[1 : len(w.Text)-1]; rest != ""; {
		if len(rest) > 1 && rest[0] == '\\' && strings.ContainsRune(`"'/`, rune(rest[1])) {
			text.WriteByte(rest[1])
			rest = rest[2:]
			continue
		}
		char, _, tail, err := strconv.UnquoteChar(rest, w.Text[0])
		if err != nil {
			return "", false
		}
		text.WriteRune(char)
		rest = tail
	}
	return text.String(), true
}

func (c *condition) isAtom() bool { return c.Operator == "" }

// equates reports whether c is a comparison that holds of equal terms.
func (c *condition) equates() bool { return !c.isAtom() && (c.Operator == "=") != c.Negated }

func (c *condition) terms() []*word {
	if c.isAtom() {
		return c.Args
	}
	return []*word{c.First, c.Second}
}

func termsOf(body []*condition) (terms []*word) {
	for _, c := range body {
		terms = append(terms, c.terms()...)
	}
	return terms
}

// head returns the predicate that s defines, and its arguments.
func (s *statement) head() (name *word, args []*word) {
	if s.Mapping != nil {
		return s.Mapping.Name, s.Mapping.Args
	}
	return s.Clause.Name, s.Clause.Args
}

// mention is a quoted entity. In a pattern its kind stands outside the quotes.
type mention struct {
	*word
	kind string
}

func (m mention) ref() string {
	text, _ := m.unquoted()
	if m.kind == "" {
		return text
	}
	return m.kind + ":" + text
}

func mentionsIn(terms []*word) (mentions []mention) {
	for _, w := range terms {
		if w.isQuoted() {
			mentions = append(mentions, mention{word: w})
		}
	}
	return mentions
}

// mentions lists the quoted entities in the order of the text.
func (p *programText) mentions() (mentions []mention) {
	for _, s := range p.Statements {
		if s.Clause != nil {
			mentions = append(mentions, mentionsIn(s.Clause.Args)...)
			mentions = append(mentions, mentionsIn(termsOf(s.Clause.Body))...)
			continue
		}
		for _, part := range s.Mapping.Pattern {
			if part.Name.isQuoted() {
				mentions = append(mentions, mention{part.Name, part.Kind.Text})
			}
		}
	}
	return mentions
}

// input is a program or a goal, under the name that errors give it.
type input struct {
	place, text string
}

func parse[T any](parser *participle.Parser[T], in input, maxBytes int) (*T, error) {
	if len(in.text) > maxBytes {
		return nil, api.Errorf(api.ErrTooLarge, in.place, "%d bytes is over the limit of %d KiB for a %s", len(in.text), maxBytes>>10, in.place)
	}
	if !utf8.ValidString(in.text) {
		return nil, api.Errorf(api.ErrInvalid, in.place, "the text is not valid UTF-8")
	}
	tree, err := parser.ParseString("", in.text)
	if err == nil {
		return tree, nil
	}
	if unexpected, ok := errors.AsType[*participle.UnexpectedTokenError](err); ok {
		return nil, in.unexpected(unexpected.Unexpected)
	}
	if failure, ok := errors.AsType[participle.Error](err); ok {
		return nil, in.refuseAt(failure.Position().Offset, "%s", failure.Message())
	}
	return nil, api.Errorf(api.ErrInvalid, in.place, "%v", err)
}

func (in input) unexpected(token lexer.Token) error {
	hint := `a rule reads head(A, B) :- first(A, X), second(X, B). and ends in a full stop`
	switch {
	case token.Value == `"` || token.Value == `'` || token.Value == "`":
		hint = "it is not closed on this line"
	case token.Value == "-":
		hint = "put a name with a hyphen in backticks, and an entity in quotes"
	case token.Value == ":":
		hint = `an entity goes in quotes, as in "user:ann"`
	case in.place == "goal":
		hint = `a goal reads follows("user:ann", X), not blocks(X, _)`
	case strings.HasPrefix(strings.TrimSpace(in.text[strings.LastIndexByte(in.text[:token.Pos.Offset], '\n')+1:]), "@"):
		hint = `a mapping reads @map wrote(A, B) = [rel:"wrote", author:A, book:B]. and ends in a full stop`
	}
	if token.EOF() {
		return in.refuseAt(len(strings.TrimRightFunc(in.text, unicode.IsSpace)), "the %s ends too soon; %s", in.place, hint)
	}
	return in.refuseAt(token.Pos.Offset, "unexpected %.80q; %s", token.Value, hint)
}

func (in input) refuse(at *word, format string, args ...any) error {
	return in.refuseAt(at.Pos.Offset, format, args...)
}

// refuseAt returns an error that gives the line, the cause, and the text around offset over a caret.
func (in input) refuseAt(offset int, format string, args ...any) error {
	const context = 60
	before, after := in.text[:offset], in.text[offset:]
	left := []rune(before[strings.LastIndexByte(before, '\n')+1:])
	left = left[max(0, len(left)-context):]
	right, _, _ := strings.Cut(after, "\n")
	excerpt := strings.ReplaceAll(fmt.Sprintf("%s%.*s", string(left), context, strings.TrimRight(right, "\r")), "\t", " ")
	return &api.Error{
		Class:    api.ErrInvalid,
		Place:    in.place,
		Position: utf8.RuneCountInString(before) + 1,
		Message: fmt.Sprintf("line %d: %s\n  %s\n  %s^",
			strings.Count(before, "\n")+1, fmt.Sprintf(format, args...), excerpt, strings.Repeat(" ", len(left))),
	}
}
